//! All that the table knows of a map's key and value types: a layout and a few functions.
//!
//! Code that sees only a [`Kind`] is compiled once for all maps. A hot path names its kind as the
//! constant `S::KIND` instead, and once it is inlined the compiler reads that at compile time.
//!
//! Each map has one kind. All of `raw` relies on one rule that the compiler cannot check: a kind, a
//! `Wanted` or a `Rehash` that is made for slots `S` is used only with the core of a `Root<S>`.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr::NonNull;

use super::geometry::{LANES, SLOTS};
use super::position::Position;
use super::slot::{AnySlot, Slot};

/// The layout and functions of one [`Slot`] type, for code that is not generic over it.
pub(crate) struct Kind {
    pub(in crate::raw) layout: Layout,
    /// Whether readers take no lock, which is true of `OptimisticMap` alone. See [`Slot::READ_UNLOCKED`].
    pub(in crate::raw) read_unlocked: bool,
    /// See [`Slot::HAS_PREFIX`].
    pub(in crate::raw) has_prefix: bool,
    /// [`Slot::prepare`], for some slots of an array.
    pub(super) prepare: unsafe fn(*mut AnySlot, Range<usize>),
    /// [`Slot::discard`], for some slots of an array.
    pub(super) discard: unsafe fn(*mut AnySlot, Range<usize>),
    /// [`Slot::move_to`].
    pub(super) move_to: unsafe fn(NonNull<AnySlot>, NonNull<AnySlot>),
    /// How many cache lines of a home's frontyard slots a scan or a move prefetches.
    pub(in crate::raw) front_lines: usize,
    slot_lines: &'static [u8; 256],
    lane_lines: &'static [u8; 256],
}

impl Kind {
    pub(super) const fn of<S: Slot>() -> Self {
        #[cfg_attr(not(iceberg_map_debug), inline(always))]
        unsafe fn move_to<S: Slot>(from: NonNull<AnySlot>, to: NonNull<AnySlot>) {
            // SAFETY: callers pass two slots `S` that they may change, of which only `to` is empty.
            unsafe { from.cast::<S>().as_ref().move_to(to.cast().as_ref()) }
        }
        // SAFETY: callers pass an array of `S` that they have to themselves, and a run within it.
        let (prepare, discard) = unsafe {
            (
                |first: *mut AnySlot, run: Range<usize>| {
                    run.for_each(|at| S::prepare(first.cast::<S>().add(at)))
                },
                |first: *mut AnySlot, run: Range<usize>| {
                    run.for_each(|at| (*first.cast::<S>().add(at)).discard())
                },
            )
        };
        Self {
            layout: Layout::new::<S>(),
            read_unlocked: S::READ_UNLOCKED,
            has_prefix: S::HAS_PREFIX,
            prepare,
            discard,
            move_to: move_to::<S>,

            front_lines: if size_of::<S>() < 1024 / SLOTS {
                (size_of::<S>() * SLOTS).div_ceil(64)
            } else {
                16
            },
            slot_lines: const { &line_starts(size_of::<S>(), SLOTS) },
            lane_lines: const { &line_starts(size_of::<S>(), LANES) },
        }
    }

    /// The bytes of one slot.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn size(&self) -> usize {
        self.layout.size()
    }

    /// The slot that is `count` on from `first`. It wraps, as a stale route's slots may have been freed.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn step(&self, first: *mut AnySlot, count: usize) -> *mut AnySlot {
        first.wrapping_byte_add(count.wrapping_mul(self.size()))
    }

    /// The position of a hash. With hash prefixes it is built from the prefix and the tag alone, so
    /// that a move can rebuild it exactly.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn position(&self, hash: u64, seed: u64) -> Position {
        let mixed = Position::mix(hash, seed);
        if self.has_prefix { Position::from_prefix(mixed.prefix(), mixed.tag()) } else { mixed }
    }

    /// The index in a frontyard bucket of the first slot of the key's preferred cache line.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn preferred_slot(&self, position: Position) -> usize {
        self.slot_lines[usize::from(position.second_tag())].into()
    }

    /// The lane in a backyard bucket of the first slot of the key's preferred cache line.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn preferred_lane(&self, position: Position) -> usize {
        self.lane_lines[usize::from(position.second_tag())].into()
    }
}

/// Maps each second tag to the first slot of a cache line, with every line about as likely as the next.
const fn line_starts(slot_size: usize, slots: usize) -> [u8; 256] {
    let per_line = match slot_size {
        0 => 64,
        1..=64 => 64 / slot_size,
        _ => 1,
    };
    let (mut starts, mut byte) = ([0; 256], 0);
    while byte < 256 {
        starts[byte] = (byte * slots.div_ceil(per_line) / 256 * per_line) as u8;
        byte += 1;
    }
    starts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_preferred_slot_exists_for_every_slot_size() {
        let last = |size| line_starts(size, SLOTS)[255];
        assert_eq!([0, 16, 12, 4096].map(last), [0, 24, 25, 27]);
    }
}
