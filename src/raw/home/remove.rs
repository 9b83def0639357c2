//! Removing an entry from a locked home, and bringing spilled ones closer.

use std::ptr;

use super::locked::Home;
use super::route::Site;
use super::stripes::Change;
use super::yard::Lane;
use crate::raw::lock::{Exclusive, Flag, StrandedLine};
use crate::raw::table::backyard::Lanes;
use crate::raw::table::frontyard::filter_bit;
use crate::raw::table::overflow::Node;
use crate::raw::table::position::TagClass;
use crate::raw::table::slot::Slot;
use crate::sync::{Relaxed, reached};

impl<'a, S: Slot> Home<'a, S> {
    /// Ends the removal of an entry that nobody held, and that has been taken out.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn remove(self, site: Site<'a, S>) {
        if self.give_up_plainly(site) {
            self.core.stripes.count(Change::Removed);
        } else {
            self.in_registers().vacate_slowly(site, None, true);
        }
    }

    /// Ends the removal of a held entry whose key has been taken out. A reservation was never `counted`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn vacate(self, site: Site<'a, S>, hold: Exclusive<'a>, counted: bool) {
        let core = self.core;
        match (hold.vacate(), site) {
            (None, Site::Front(index))
                if self.guard.has(Flag::Pinned) || !self.tags().has_spilled() =>
            {
                self.bucket().empty(index);
                core.stripes.count_many(Change::Removed, counted.into());
            }
            (line, _) => self.in_registers().vacate_slowly(site, line, counted),
        }
    }

    #[inline(never)]
    fn vacate_slowly(mut self, site: Site<'a, S>, line: Option<StrandedLine<'a>>, counted: bool) {
        let vacated = line.map(StrandedLine::tell);
        if vacated.as_ref().is_some_and(|vacated| vacated.is_awaited) {
            self.guard.set(Flag::Awaited, true);
        }
        self.give_up(site);
        self.core.stripes.count_many(Change::Removed, counted.into());
        drop(self);
        drop(vacated);
    }

    /// Removes an entry that nobody holds, without dropping it, and keeps the home locked.
    pub(in crate::raw) fn discard(&mut self, site: Site<'a, S>) {
        self.give_up(site);
        self.core.stripes.count(Change::Removed);
    }

    /// Gives up the slot of an entry that the caller has taken out.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn give_up(&mut self, site: Site<'a, S>) {
        if self.give_up_plainly(site) {
            return;
        }
        match site {
            Site::Front(_) => {}
            Site::Back(lane) => lane.give_up(),
            Site::Listed(node) => {
                // A pointer, as the node may be freed before the last comparison.
                let target = ptr::from_ref(node);
                self.list().retain(|node| !ptr::eq(node, target), |node| self.core.delist(node));
            }
        }
        // Nothing may move in a pinned home, which is tidied as its last pin goes.
        if !self.guard.has(Flag::Pinned) {
            self.tidy();
        }
    }

    /// The same, or returns false if that takes a full `tidy`. It empties a front slot either way.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn give_up_plainly(&self, site: Site<'a, S>) -> bool {
        match site {
            Site::Front(index) => {
                self.bucket().empty(index);
                !self.bucket().has_spilled() || self.bring_one_home(index)
            }
            Site::Back(lane) => {
                let yard = self.route.yard().filter(|_| !self.guard.has(Flag::Listed));
                yard.map(|yard| self.leave_lane(lane, yard.lanes())).is_some()
            }
            Site::Listed(_) => false,
        }
    }

    /// Fills a vacant slot from the backyard, or returns false if that takes a full `tidy`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn bring_one_home(&self, index: usize) -> bool {
        let is_plain = !self.guard.has(Flag::Listed) && !self.guard.has(Flag::Pinned);
        let Some(yard) = self.route.yard().filter(|_| is_plain) else { return false };
        let lanes = yard.lanes();
        let Some(lane) = lanes.own().next().map(|number| yard.lane(number)) else { return false };
        let came = self.bring_home(lane, index);
        if came {
            self.leave_lane(lane, lanes);
        }
        came
    }

    /// Gives up one of its `lanes`, and that tag's bit of the filter unless another needs it.
    /// The list is empty.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn leave_lane(&self, lane: Lane<'a, S>, lanes: Lanes) {
        let tag = lane.tag();
        if lanes.of_class(TagClass::near(tag)).bits() == 1 << lane.number {
            self.bucket().take_from_filter(tag);
        }
        lane.give_up();
    }

    /// Empties both yards without dropping anything, or returns false if an entry is in use.
    /// The list is empty.
    #[inline]
    pub(in crate::raw) fn wipe_if_unused(&self) -> bool {
        let sites = self.sites(TagClass::ANY);
        let is_unused = |number: usize| self.slot(self.route.site(number)).state().is_unused();
        if !S::READ_UNLOCKED && !sites.clone().all(is_unused) {
            return false;
        }
        if let Some(yard) = self.tags().has_spilled().then(|| self.route.yard()).flatten() {
            yard.lanes().own().for_each(|number| yard.lane(number).give_up());
        }
        self.bucket().clear();
        self.core.stripes.count_many(Change::Removed, sites.len() as u64);
        reached("home wiped");
        true
    }

    /// Tidies if that could move anything.
    #[inline]
    pub(in crate::raw) fn tidy_if_due(&mut self) {
        let tags = self.tags();
        if self.guard.has(Flag::Listed) || tags.has_spilled() && !tags.vacant().is_empty() {
            self.tidy();
        }
    }

    /// Brings spilled entries closer to home where a slot is vacant, and rebuilds
    /// the filter. Without this, churn would flood the backyard.
    #[inline(never)]
    pub(in crate::raw) fn tidy(&mut self) {
        let tags = self.tags();
        if !tags.has_spilled() {
            return;
        }
        let mut vacant = self.vacant_front_slots(tags);
        let mut filter = 0;
        if let Some(yard) = self.route.yard() {
            for lane in yard.lanes().own().map(|number| yard.lane(number)) {
                match vacant.first_from(0).filter(|&index| self.bring_home(lane, index)) {
                    Some(index) => {
                        vacant.remove(index);
                        lane.give_up();
                    }
                    None => filter |= filter_bit(lane.tag()),
                }
            }
        }
        self.bucket().set_filter(filter);
        if self.guard.has(Flag::Listed) {
            self.tidy_list();
        }
    }

    /// Moves the entry of one of its lanes to a vacant slot, or returns false if it must stay.
    /// The caller then gives up the lane.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn bring_home(&self, lane: Lane<'a, S>, index: usize) -> bool {
        if !lane.slot().state().is_unused() {
            return false;
        }
        self.bucket().fill(index, lane.tag());
        reached("backyard entry came home");
        // SAFETY: this home's lock is held, the entry's key lock is unused, and the slot was vacant.
        unsafe {
            let (from, to) = (lane.slot(), self.route.front_slot(index));
            from.move_to(to);
            if let Some(position) = self.route.noted_position(from, || lane.tag()) {
                self.route.note_position(to, position);
            }
        }
        true
    }

    /// Tidies if a stray is free to move, as it slows lookups and keeps its old shard.
    pub(in crate::raw) fn collect_strays(&mut self) {
        let is_free = |node: &Node<S>| node.stray().is_some() && node.is_movable();
        if self.core.strays.load(Relaxed) > 0 && self.nodes().any(is_free) {
            reached("lookup collected a stray");
            self.tidy();
        }
    }

    #[cold]
    fn tidy_list(&mut self) {
        let mut has_vacancy = true;
        let stays = |node: &'a Node<S>| {
            if has_vacancy && node.is_movable() {
                if let Some(slot) = self.take_yard_slot(self.tags(), node.position()) {
                    // SAFETY: this home's lock is held, nobody uses the entry, and the slot was vacant.
                    unsafe { node.slot().move_to(slot) };
                    reached("listed entry came home");
                    return false;
                }
                has_vacancy = false;
            }
            self.bucket().add_to_filter(node.position().tag());
            true
        };
        self.list().retain(stays, |node| self.core.delist(node));
        let listed = !self.list().is_empty();
        self.guard.set(Flag::Listed, listed);
    }
}
