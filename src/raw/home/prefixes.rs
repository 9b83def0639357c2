//! Hash prefixes: enough of each entry's position that it can move with no call to `Hash`.
//!
//! They cost four bytes a slot, so only keys that are slow to hash have them. They lie in an array of
//! their own. A node needs none, as it has its whole position.
//!
//! A prefix also rules out nearly every chance match of a tag, before `Eq` follows a pointer.

use super::route::Route;
use crate::raw::table::geometry::shard_slots;
use crate::raw::table::position::{Position, Tag};
use crate::raw::table::shard::Shard;
use crate::raw::table::slot::{HashPrefix, SlotRef};

impl<'a> Route<'a> {
    /// # Safety
    /// The map has prefixes, and `slot` is a frontyard or backyard slot of this home, whose shard is
    /// in use.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn prefix(&self, slot: SlotRef<'a>) -> &'a HashPrefix {
        let (kind, homes) = (self.kind, self.table.shard_homes());
        let number = (slot.pointer.addr().get() - self.slots.addr()) / kind.size();
        debug_assert!(kind.has_prefix && number < shard_slots(homes));
        // SAFETY: the shard is in use, so it has a prepared prefix for each slot, and `number` is one.
        unsafe { &*Shard::prefixes(kind, self.slots, homes).add(number) }
    }

    /// Stores the hash prefix of the entry that a slot is about to get, if the map has prefixes.
    ///
    /// # Safety
    /// The caller has the home to itself, and has just taken `slot` in its frontyard or backyard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn note_position(&self, slot: SlotRef<'a>, position: Position) {
        if self.kind.has_prefix {
            // SAFETY: the map has prefixes, and the caller has just taken the slot, so nobody reads
            // this one.
            unsafe { self.prefix(slot).put(position.prefix()) };
        }
    }

    /// False if the hash prefix shows that the entry in `slot` is not at `position`, which spares `Eq`.
    ///
    /// # Safety
    /// The entry is in this home's frontyard or backyard, and the home's lock or its own keeps it there.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn prefix_allows(&self, slot: SlotRef<'a>, position: Position) -> bool {
        // SAFETY: the prefix was written as the slot was taken, and is fixed while the entry stays.
        !self.kind.has_prefix
            || unsafe { self.prefix(slot).reading().0.read() } == position.prefix()
    }

    /// The position of the entry in `slot`, if the map has hash prefixes.
    ///
    /// # Safety
    /// The entry is in this home's frontyard or backyard, and the home's lock or its own keeps it there.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn noted_position(
        &self,
        slot: SlotRef<'a>,
        tag: impl FnOnce() -> Tag,
    ) -> Option<Position> {
        // SAFETY: the prefix was written as the slot was taken, and is fixed while the entry stays.
        self.kind
            .has_prefix
            .then(|| Position::from_prefix(unsafe { self.prefix(slot).reading().0.read() }, tag()))
    }
}
