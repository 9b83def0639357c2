//! Adding an entry to a locked home, in the first level that has a slot for it.

use super::locked::Home;
use super::stripes::Change;
use crate::raw::lock::Flag;
use crate::raw::table::frontyard::{SlotSet, Tags};
use crate::raw::table::ledger::Fallible;
use crate::raw::table::overflow::{Node, Stray};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::Relaxed;

impl<'a, S: Slot> Home<'a, S> {
    /// Adds an entry whose key is absent.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn add(&mut self, position: Position, key: S::Key, value: S::Value) {
        let core = self.core;
        let slot = self.take_slot(position, || core.spare_node());
        // SAFETY: the slot was just taken.
        unsafe { self.fill(slot, position, key, value) };
    }

    /// Adds a bitwise copy of the entry in `source`, whose key is absent here.
    ///
    /// # Safety
    /// `source` has an entry of another table, and nobody else is using that.
    pub(in crate::raw) unsafe fn add_copy(
        &mut self,
        position: Position,
        source: SlotRef<'_, S>,
    ) -> Fallible<()> {
        let slot = match self.take_yard_slot(self.tags(), position) {
            Some(slot) => slot,
            None => {
                let node = self.core.pool.nodes.take(&self.core.pool.ledger)?;
                self.enlist(node, position, None);
                node.own_slot()
            }
        };
        // SAFETY: the slot was just taken, and the rest is the caller's condition.
        unsafe { source.get().move_to(slot.get()) };
        slot.mark(position);
        self.core.stripes.count(Change::Inserted);
        Ok(())
    }

    /// # Safety
    /// `slot` is one that this home has just taken.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn fill(
        &self,
        slot: SlotRef<'a, S>,
        position: Position,
        key: S::Key,
        value: S::Value,
    ) {
        // SAFETY: the slot is empty, and nobody can validate a lock on it until the home is unlocked.
        unsafe { slot.get().put(key, value) };
        slot.mark(position);
        self.core.stripes.count(Change::Inserted);
    }

    /// The slots of the frontyard that may be filled.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn vacant_front_slots(&self, tags: Tags) -> SlotSet {
        if self.guard.has(Flag::Pinned) { SlotSet::default() } else { tags.vacant() }
    }

    /// Takes a vacant slot of the frontyard. The caller fills it before unlocking.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn take_front_slot(
        &self,
        index: usize,
        position: Position,
    ) -> SlotRef<'a, S> {
        let slot = self.route.front_slot(index);
        self.bucket().fill(index, position.tag());
        // SAFETY: the home is locked, and has just taken the slot.
        unsafe { self.route.note_position(slot, position) };
        slot
    }

    /// The same, in the backyard if that has one.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn take_back_slot(&self, position: Position) -> Option<SlotRef<'a, S>> {
        let yard = self.route.yard().filter(|_| !self.guard.has(Flag::Pinned))?;
        let slot = yard.take(position)?.slot();
        self.bucket().add_to_filter(position.tag());
        // SAFETY: the home is locked, and has just taken the slot.
        unsafe { self.route.note_position(slot, position) };
        Some(slot)
    }

    /// The same, in the first yard that has one. The frontyard's `tags` are as they stand.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn take_yard_slot(
        &self,
        tags: Tags,
        position: Position,
    ) -> Option<SlotRef<'a, S>> {
        match self.vacant_front_slots(tags).first_from(position.preferred_slot::<S>()) {
            Some(index) => Some(self.take_front_slot(index, position)),
            None => self.take_back_slot(position),
        }
    }

    /// The same, in the first level that has one.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn take_slot(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> &'a Node<S>,
    ) -> SlotRef<'a, S> {
        if let Some(slot) = self.take_yard_slot(self.tags(), position) {
            return slot;
        }
        let node = spare();
        self.enlist(node, position, None);
        node.own_slot()
    }

    /// Adds a spare node to the list.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn enlist(
        &mut self,
        spare: &'a Node<S>,
        position: Position,
        stray: Option<Stray<S>>,
    ) {
        if stray.is_some() {
            self.core.strays.fetch_add(1, Relaxed);
        }
        // SAFETY: the node is spare.
        unsafe { spare.enlist(position, stray) };
        self.link(spare);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn link(&mut self, node: &'a Node<S>) {
        self.list().push(node);
        self.guard.set(Flag::Listed, true);
        self.bucket().add_to_filter(node.position().tag());
    }
}
