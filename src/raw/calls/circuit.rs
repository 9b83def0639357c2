//! The order in which a pass meets the homes of a table that nobody is changing.
//!
//! A clone has the seed of its original, so what such a pass yields first may be put into, or
//! evicted from, a table with the same positions. Like a `tour`, it therefore goes by the table's
//! stride, which spreads any run of it evenly. It opens at the fullest home, so that evictions
//! which are repeated let no home fill for ever.

use std::ops::Range;

use crate::raw::home::Route;
use crate::raw::table::directory::Table;

/// Yields numbers below `stops`, each at most once.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Circuit {
    stops: usize,
    stride: usize,
    next: usize,
    left: usize,
}

impl Circuit {
    /// The order of memory, for a pass that users cannot watch.
    #[inline]
    pub(in crate::raw) fn straight(stops: usize) -> Self {
        Self { stops, stride: 1, next: 0, left: stops }
    }

    /// An order in which any run of turns is spread evenly over the table.
    pub(in crate::raw) fn strided(table: &Table) -> Self {
        Self { stride: table.stride, ..Self::straight(table.homes) }
    }

    /// The order that users see, given a count of each home's entries.
    pub(in crate::raw) fn scattered(
        table: &Table,
        mut entries: impl FnMut(usize) -> usize,
    ) -> Self {
        let next = (0..table.homes).max_by_key(|&home| entries(home)).unwrap_or(0);
        Self { next, ..Self::strided(table) }
    }

    /// Those of the `turns` to come that exist.
    #[inline]
    pub(in crate::raw) fn part(self, turns: Range<usize>) -> Self {
        let onward = self.next as u128 + turns.start as u128 * self.stride as u128;
        let next = onward.checked_rem(self.stops as u128).unwrap_or(0) as usize;
        Self { next, left: turns.end.min(self.left).saturating_sub(turns.start), ..self }
    }

    /// Starts to fetch the stops of `table` that come soon, unless the processor will by itself.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn look_ahead(&self, table: &Table) {
        if self.stride > 1 {
            let soon = self.after(self.next);
            Route::prefetch_for_scan(table, soon, self.after(self.after(soon)));
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn after(&self, stop: usize) -> usize {
        let next = stop + self.stride;
        if next >= self.stops { next - self.stops } else { next }
    }
}

impl Iterator for Circuit {
    type Item = usize;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<usize> {
        self.left = self.left.checked_sub(1)?;
        let stop = self.next;
        self.next = self.after(stop);
        Some(stop)
    }
}
