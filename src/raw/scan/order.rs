//! The order in which every scan meets the homes.
//!
//! People evict whatever a scan yields first, or copy it into a clone, which has the same seed. In
//! the order of memory, either would crowd a few homes. So a scan that users can watch steps by a
//! stride near the golden ratio of the table's size, which spreads any run of its steps evenly.

use std::ops::Range;

use crate::raw::home::Route;
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::{self, BLOCK};

/// A cycle through the numbers below `homes`.
#[derive(Clone, Copy)]
pub(in crate::raw) struct ScanOrder {
    pub homes: usize,
    /// A scan takes this many homes in a row, and then goes `stride` on from the first of them.
    pub block: usize,
    pub stride: usize,
}

impl ScanOrder {
    /// The order of memory, for a scan that users cannot watch.
    pub const fn straight(homes: usize) -> Self {
        Self { homes, block: 1, stride: 1 }
    }

    /// The order that users see.
    #[inline]
    pub fn strided(table: &Table) -> Self {
        Self { stride: table.stride, ..Self::straight(table.homes) }
    }

    /// The order that users see, for a table with `len` entries. If it is sparse, a whole block of
    /// homes has fewer entries than one home would, so the scan can cross it in the order of memory.
    pub fn for_len(table: &Table, len: usize) -> Self {
        let homes = table.homes;
        if len < homes / 4 && homes % BLOCK == 0 {
            return Self { homes, block: BLOCK, stride: geometry::stride(homes / BLOCK) * BLOCK };
        }
        Self::strided(table)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn after(&self, home: usize) -> usize {
        let in_block = home & (self.block - 1);
        if in_block + 1 < self.block {
            return home + 1;
        }
        let next = home - in_block + self.stride;
        if next >= self.homes { next - self.homes } else { next }
    }

    /// The home that lies this many `strides` on from `first`.
    pub fn strides_on(&self, first: usize, strides: usize) -> usize {
        let onward = first as u128 + strides as u128 * self.stride as u128;
        onward.checked_rem(self.homes as u128).unwrap_or(0) as usize
    }

    /// Which steps of a whole cycle fall to one of `count` parts.
    #[cfg(feature = "rayon")]
    pub fn part(&self, number: usize, count: usize) -> Range<usize> {
        let start = |number: usize| (number as u128 * self.homes as u128 / count as u128) as usize;
        start(number)..start(number + 1)
    }

    /// Starts to fetch the homes of `table` that come a few steps after `home`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn look_ahead(&self, table: &Table, home: usize) {
        let soon = self.after(self.after(home));
        Route::prefetch_for_scan(table, soon, self.after(self.after(soon)));
    }

    /// A whole cycle, from the home with the most `entries`. Repeated evictions of the first
    /// entries then keep any one home from filling without bound.
    pub fn starting_at_fullest(self, mut entries: impl FnMut(usize) -> usize) -> Steps {
        let next = (0..self.homes).max_by_key(|&home| entries(home)).unwrap_or(0);
        Steps { next, ..self.steps() }
    }

    /// A whole cycle, from the first home.
    pub fn steps(self) -> Steps {
        Steps { order: self, next: 0, left: self.homes }
    }
}

/// Yields the homes of a run of an order that has no blocks.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Steps {
    pub order: ScanOrder,
    next: usize,
    left: usize,
}

impl Steps {
    /// Keeps only this range of the remaining steps, cut short if it runs past their end.
    #[inline]
    pub fn only(self, steps: Range<usize>) -> Self {
        let next = self.order.strides_on(self.next, steps.start);
        Self { next, left: steps.end.min(self.left).saturating_sub(steps.start), ..self }
    }
}

impl Iterator for Steps {
    type Item = usize;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<usize> {
        self.left = self.left.checked_sub(1)?;
        let after = self.order.after(self.next);
        Some(std::mem::replace(&mut self.next, after))
    }
}
