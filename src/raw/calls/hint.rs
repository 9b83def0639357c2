//! Making room for the entries that a size hint announces, as far as they prove to be new.
//!
//! Millions of rows may have a hundred keys, so a hint alone earns only a small table. Each time
//! that fills with keys that were nearly all new, the hint earns a few times as much again.

use std::hash::{BuildHasher, Hash};

use super::root::Root;
use crate::raw::table::geometry;
use crate::raw::table::slot::Slot;
use crate::sync::{AtomicBool, Relaxed, Statistic};

/// The entries that a hint earns room for at first.
const FIRST_ROOM: usize = 1 << 16;

/// A hint of no more entries than this earns nothing.
const FEW: usize = 32;
const GROWTH: usize = 8;

pub(crate) struct Hint {
    /// The entries announced. They may include all that the map has, so its `len` is not added.
    total: usize,
    len_before: usize,
    /// Gives the number of homes for a number of entries.
    size: fn(usize) -> Option<usize>,
    arrived: Statistic,
    /// Whether one of the threads that share the hint is making room.
    is_making_room: AtomicBool,
}

impl<S: Slot<Key: Hash>> Root<S> {
    /// Makes the first room for `incoming` entries, unless they are few. A failed allocation is
    /// ignored and, unlike `try_reserve`, this does not keep the room from a later shrink.
    pub(crate) fn expect(&self, incoming: usize, hasher: &impl BuildHasher) -> Option<Hint> {
        let total = Some(incoming).filter(|&incoming| incoming > FEW)?;
        // A map that is being collected ends as one that was sized in advance does. Any other
        // keeps to standard sizes, whose tables the pool can reuse.
        let size =
            if self.get().is_none() { geometry::exact_homes } else { geometry::standard_homes };
        let (arrived, is_making_room) = (Statistic::new(0), AtomicBool::new(false));
        let hint = Hint { total, len_before: self.len(), size, arrived, is_making_room };
        self.make_room_for(&hint, hasher);
        Some(hint)
    }

    /// Notes that `count` of the announced entries are in, and makes more room if that is due.
    pub(crate) fn note_arrivals(&self, hint: &Hint, count: usize, hasher: &impl BuildHasher) {
        let arrived = hint.arrived.fetch_add(count, Relaxed).saturating_add(count);
        let (len, capacity) = (self.len(), self.capacity());
        let were_new = len.saturating_sub(hint.len_before) >= arrived - arrived / 16;
        let is_filling = len > capacity - capacity / 8 && hint.total > capacity;
        if were_new && is_filling && !hint.is_making_room.swap(true, Relaxed) {
            self.make_room_for(hint, hasher);
            hint.is_making_room.store(false, Relaxed);
        }
    }

    /// Reserves the room that `hint` has earned so far. Reserving moves the whole map in one call,
    /// so a batch that is smaller than the map gets none, and the map grows in the usual steps.
    fn make_room_for(&self, hint: &Hint, hasher: &impl BuildHasher) {
        let len = self.len();
        let entries = hint.total.min(len.saturating_mul(GROWTH).max(FIRST_ROOM));
        if entries > len && !self.get().is_some_and(|core| core.is_being_saved()) {
            let _ = self.make_room(entries - len, hint.size, hasher);
        }
    }
}
