//! Stubs: enough of each entry's position that it can move with no call to `Hash`.
//!
//! They cost four bytes a slot, so only keys that are dear to hash have them. They lie in an array
//! of their own. A node needs none, as it has its whole position.
//!
//! A stub also tells nearly every chance match of a tag from the key, before `Eq` follows a pointer.

use super::route::Route;
use crate::raw::table::geometry::shard_slots;
use crate::raw::table::position::{Position, Tag};
use crate::raw::table::shard::Shard;
use crate::raw::table::slot::{HashPrefix, SlotRef};

impl<'a> Route<'a> {
    /// # Safety
    /// The map has stubs, and `slot` is in a yard of this home, whose shard is in use.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn prefix(&self, slot: SlotRef<'a>) -> &'a HashPrefix {
        let (kind, homes) = (self.kind, self.table.shard_homes());
        let number = (slot.pointer.addr().get() - self.slots.addr()) / kind.size();
        debug_assert!(kind.has_prefix && number < shard_slots(homes));
        // SAFETY: the shard has a prepared stub for each slot.
        unsafe { &*Shard::prefixes(kind, self.slots, homes).add(number) }
    }

    /// Notes the position of the entry that a slot is about to get, if there are stubs.
    ///
    /// # Safety
    /// The caller has just taken `slot`, in a yard of this home, and has the home to itself.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn note_position(&self, slot: SlotRef<'a>, position: Position) {
        if self.kind.has_prefix {
            // SAFETY: these are the caller's conditions.
            unsafe { self.prefix(slot).put(position.prefix()) };
        }
    }

    /// False if its stub rules out that the entry in `slot` has `position`. That spares `Eq` its cache misses.
    ///
    /// # Safety
    /// The entry is in a yard of this home, and the home's lock or its own keeps it there.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn prefix_allows(&self, slot: SlotRef<'a>, position: Position) -> bool {
        // SAFETY: as in `noted_position`.
        !self.kind.has_prefix
            || unsafe { self.prefix(slot).reading().0.read() } == position.prefix()
    }

    /// The position of the entry in `slot`, if there are stubs.
    ///
    /// # Safety
    /// The entry is in a yard of this home, and the home's lock or its own keeps it there.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn noted_position(
        &self,
        slot: SlotRef<'a>,
        tag: impl FnOnce() -> Tag,
    ) -> Option<Position> {
        // SAFETY: the stub was written as the slot was taken, and is not while the entry stays.
        self.kind
            .has_prefix
            .then(|| Position::from_prefix(unsafe { self.prefix(slot).reading().0.read() }, tag()))
    }
}
