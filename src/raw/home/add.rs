//! Adding an entry to a locked home, in the first level that has a slot for it.

use super::locked::Home;
use super::route::Site;
use super::stripes::Change;
use crate::raw::lock::Flag;
use crate::raw::table::frontyard::{SlotSet, Tags};
use crate::raw::table::overflow::{Node, Stray};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::Relaxed;

impl<'a, S: Slot> Home<'a, S> {
    /// Adds an entry whose key is absent.
    #[inline]
    pub(in crate::raw) fn add(&mut self, position: Position, key: S::Key, value: S::Value) {
        let core = self.core;
        let slot = self.take_slot(position, || core.spare_node());
        // SAFETY: the slot was just taken.
        unsafe { self.fill(slot, position, key, value) };
    }

    /// # Safety
    /// `slot` is one that this home has just taken.
    #[inline(always)]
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
    #[inline(always)]
    pub(in crate::raw) fn vacant_front_slots(&self, tags: Tags) -> SlotSet {
        if self.guard.has(Flag::Pinned) { SlotSet::default() } else { tags.vacant() }
    }

    /// Takes an empty slot of the frontyard. The caller fills it before unlocking.
    #[inline(always)]
    fn take_front_index(&self, position: Position) -> Option<usize> {
        let index =
            self.vacant_front_slots(self.tags()).first_from(position.preferred_slot::<S>())?;
        self.bucket().fill(index, position.tag());
        Some(index)
    }

    /// Takes an empty slot of either yard. The caller fills it before unlocking.
    pub(in crate::raw) fn take_site(&self, position: Position) -> Option<Site<'a, S>> {
        self.take_front_index(position).map(Site::Front).or_else(|| self.take_back_site(position))
    }

    #[inline(always)]
    fn take_back_site(&self, position: Position) -> Option<Site<'a, S>> {
        let lane = self.route.yard().filter(|_| !self.guard.has(Flag::Pinned))?.take(position)?;
        self.bucket().add_to_filter(position.tag());
        Some(Site::Back(lane))
    }

    /// Takes a slot in the first level that has any. The caller fills it before unlocking.
    #[inline]
    pub(in crate::raw) fn take_slot(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> &'a Node<S>,
    ) -> SlotRef<'a, S> {
        match self.take_front_index(position) {
            Some(index) => self.route.front_slot(index),
            None => self.take_spill_slot(position, spare),
        }
    }

    /// Takes a slot outside the frontyard. The caller fills it before unlocking.
    #[inline(never)]
    pub(in crate::raw) fn take_spill_slot(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> &'a Node<S>,
    ) -> SlotRef<'a, S> {
        if let Some(site) = self.take_back_site(position) {
            return self.slot(site);
        }
        let site = self.enlist(spare(), position, None);
        self.slot(site)
    }

    /// Adds a spare node to the list.
    #[cold]
    pub(in crate::raw) fn enlist(
        &mut self,
        spare: &'a Node<S>,
        position: Position,
        stray: Option<Stray<S>>,
    ) -> Site<'a, S> {
        if stray.is_some() {
            self.core.strays.fetch_add(1, Relaxed);
        }
        // SAFETY: the node is spare.
        unsafe { spare.enlist(position, stray) };
        self.link(spare);
        Site::Listed(spare)
    }

    pub(in crate::raw) fn link(&mut self, node: &'a Node<S>) {
        self.list().push(node);
        self.guard.set(Flag::Listed, true);
        self.bucket().add_to_filter(node.position().tag());
    }
}
