//! Adding an entry to a locked home, in the first level that has a slot for it.

use super::backyard::Backyard;
use super::locked::Home;
use crate::raw::lock::Flag;
use crate::raw::state::Change;
use crate::raw::table::backyard::Lanes;
use crate::raw::table::frontyard::{SlotSet, Tags};
use crate::raw::table::ledger::Fallible;
use crate::raw::table::overflow::{Forwarding, Node, Spare};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::Relaxed;

impl<'a> Home<'a> {
    /// Adds a bitwise copy of the entry in `source`, whose key is absent here.
    ///
    /// # Safety
    /// `source` has an entry of another table, and nobody else is using that.
    pub unsafe fn add_copy(&mut self, position: Position, source: SlotRef<'_>) -> Fallible<()> {
        let slot = match self.take_bucket_slot(position) {
            Some(slot) => slot,
            None => self.enlist(self.core.pool.nodes.take(&self.core.pool.ledger)?, position, None),
        };
        // SAFETY: the slot was just taken, so is empty, and nobody else uses the entry in `source`.
        unsafe { source.move_to(slot) };
        slot.mark(position);
        self.core.stripes.count(Change::Inserted);
        Ok(())
    }

    /// # Safety
    /// `slot` is an `S` that this home has just taken.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn fill<S: Slot>(
        &self,
        slot: SlotRef<'a>,
        position: Position,
        key: S::Key,
        value: S::Value,
    ) {
        // SAFETY: the slot is empty, and nobody can validate a lock on it until the home is unlocked.
        unsafe { slot.get::<S>().put(key, value) };
        slot.mark(position);
        self.core.stripes.count(Change::Inserted);
    }

    /// The slots of the frontyard that may be filled: none, while the home is pinned.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn vacant_front_slots(&self, tags: Tags) -> SlotSet {
        if self.guard.has(Flag::Pinned) { SlotSet::default() } else { tags.vacant() }
    }

    /// Takes a vacant slot of the frontyard. The caller fills it before unlocking.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn take_front_slot(&self, index: usize, position: Position) -> SlotRef<'a> {
        let slot = self.route.front_slot(index);
        self.bucket().fill(index, position.tag());
        // SAFETY: the home is locked, and has just taken the slot.
        unsafe { self.route.note_position(slot, position) };
        slot
    }

    /// Takes a vacant slot of the backyard, in a home that is not pinned. The caller fills it before unlocking.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn take_back_slot(
        &self,
        backyard: &Backyard<'a>,
        lanes: Lanes,
        position: Position,
    ) -> Option<SlotRef<'a>> {
        let slot = backyard.take(lanes, position)?.slot(self.route.kind);
        self.bucket().add_to_filter(position.tag());
        // SAFETY: the home is locked, and has just taken the slot.
        unsafe { self.route.note_position(slot, position) };
        Some(slot)
    }

    /// Takes a vacant slot in the frontyard, or else the backyard. The caller fills it before unlocking.
    pub fn take_bucket_slot(&self, position: Position) -> Option<SlotRef<'a>> {
        match self.route.nearest(self.vacant_front_slots(self.tags()), position) {
            Some(index) => Some(self.take_front_slot(index, position)),
            None => {
                let backyard = self.route.backyard().filter(|_| !self.guard.has(Flag::Pinned))?;
                self.take_back_slot(&backyard, backyard.lanes(), position)
            }
        }
    }

    /// Takes a slot in the first level that has one. The caller fills it before unlocking.
    pub fn take_slot(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> Spare<'a>,
    ) -> SlotRef<'a> {
        self.take_bucket_slot(position).unwrap_or_else(|| self.enlist(spare(), position, None))
    }

    /// Adds a spare node to the list, and gives its own slot.
    pub fn enlist(
        &mut self,
        spare: Spare<'a>,
        position: Position,
        forwarding: Option<Forwarding>,
    ) -> SlotRef<'a> {
        if forwarding.is_some() {
            self.core.forwarded.fetch_add(1, Relaxed);
        }
        let node = spare.enlist(position, forwarding);
        self.link(node);
        node.own_slot(self.route.kind)
    }

    pub fn link(&mut self, node: &'a Node) {
        self.list().push(node);
        self.guard.set(Flag::Listed, true);
        self.bucket().add_to_filter(node.position().tag());
    }
}
