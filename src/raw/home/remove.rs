//! Removing an entry from a locked home, and bringing spilled ones closer.

use std::ptr;

use super::backyard::Lane;
use super::locked::Home;
use super::route::Site;
use crate::raw::lock::{Exclusive, Flag, OrphanedQueue};
use crate::raw::state::Change;
use crate::raw::table::backyard::Lanes;
use crate::raw::table::frontyard::filter_bit;
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Tag, TagClass};
use crate::sync::{Relaxed, reached};

impl<'a> Home<'a> {
    /// Ends the removal of an entry that nobody held, and that has been taken out.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn remove(&mut self, site: Site<'a>) {
        self.give_up(site);
        self.core.stripes.count(Change::Removed);
    }

    /// Ends the removal of a held entry whose key has been taken out, and unlocks the home before
    /// waking any waiters. `counted` is false for a reservation, which was never in `len`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn vacate(mut self, site: Site<'a>, hold: Exclusive<'a>, counted: bool) {
        let vacated = hold.vacate().map(OrphanedQueue::tell);
        if vacated.as_ref().is_some_and(|vacated| vacated.is_awaited) {
            self.guard.set(Flag::Awaited, true);
        }
        self.give_up(site);
        self.core.stripes.count_many(Change::Removed, counted.into());
        drop(self);
        if let Some(vacated) = vacated {
            drop(vacated);
        }
    }

    /// Gives up the slot of an entry that the caller has taken out.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn give_up(&mut self, site: Site<'a>) {
        match site {
            Site::Front(index) if self.guard.has(Flag::Pinned) || !self.bucket().has_spilled() => {
                self.bucket().empty(index)
            }
            _ => self.give_up_and_tidy(site),
        }
    }

    fn give_up_and_tidy(&mut self, site: Site<'a>) {
        match site {
            Site::Front(index) => {
                self.bucket().empty(index);
                if !self.guard.has(Flag::Listed) {
                    return self.refill(index);
                }
            }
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

    /// Fills a vacant slot from the backyard, in a home that has no list or pin.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn refill(&self, index: usize) {
        let Some(backyard) = self.route.backyard() else { return };
        let lanes = backyard.lanes();
        for lane in lanes.own().map(|number| backyard.lane(number)) {
            if let Some(tag) = self.bring_home(lane, index) {
                return self.leave_lane(lane, tag, lanes);
            }
        }
        if lanes.own().is_empty() {
            self.bucket().set_filter(0);
        }
    }

    /// Gives up one of the home's `lanes`, and clears the filter's bit for `tag` unless another lane
    /// needs it. The list must be empty, as its nodes share the filter.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn leave_lane(&self, lane: Lane<'a>, tag: Tag, lanes: Lanes) {
        if !lanes.share_filter_bit(tag) {
            self.bucket().take_from_filter(tag);
        }
        lane.give_up();
    }

    /// Empties the home's frontyard and backyard slots without dropping anything, or returns false if
    /// an entry is in use. The list must be empty.
    pub fn wipe_if_unused(&self) -> bool {
        let sites = self.sites(TagClass::ANY);
        if !self.route.kind.read_unlocked && !self.route.key_states().is_unused() {
            return false;
        }
        if let Some(backyard) = self.tags().has_spilled().then(|| self.route.backyard()).flatten() {
            backyard.lanes().own().for_each(|number| backyard.lane(number).give_up());
        }
        self.bucket().clear();
        self.core.stripes.count_many(Change::Removed, sites.len() as u64);
        reached("home wiped");
        true
    }

    /// Calls [`Self::tidy`] if that could move anything.
    #[inline]
    pub fn tidy_if_due(&mut self) {
        let tags = self.tags();
        if self.guard.has(Flag::Listed) || tags.has_spilled() && !tags.vacant().is_empty() {
            self.tidy();
        }
    }

    /// Brings spilled entries closer to home where a slot is vacant, and rebuilds
    /// the filter. Without this, churn would flood the backyard.
    #[inline(never)]
    pub fn tidy(&mut self) {
        let tags = self.tags();
        if !tags.has_spilled() {
            return;
        }
        let mut vacant = self.vacant_front_slots(tags);
        let mut filter = 0;
        if let Some(backyard) = self.route.backyard() {
            for lane in backyard.lanes().own().map(|number| backyard.lane(number)) {
                match vacant.first_from(0).filter(|&index| self.bring_home(lane, index).is_some()) {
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

    /// Moves the entry in `lane` to the vacant frontyard slot `index` and returns its tag, or `None`
    /// if its key lock is in use. After a move the caller gives up the lane.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn bring_home(&self, lane: Lane<'a>, index: usize) -> Option<Tag> {
        let (from, to) = (self.slot(Site::Back(lane)), self.route.front_slot(index));
        if !from.state().is_unused() {
            return None;
        }
        let tag = lane.tag();
        self.bucket().fill(index, tag);
        reached("backyard entry came home");
        // SAFETY: this home's lock is held, the entry's key lock is unused, and the slot was vacant.
        unsafe {
            from.move_to(to);
            if let Some(position) = self.route.noted_position(from, || tag) {
                self.route.note_position(to, position);
            }
        }
        Some(tag)
    }

    /// Tidies if a forwarded entry is free to move, as it slows lookups and keeps its old shard in use.
    pub fn collect_forwarded(&mut self) {
        let is_free = |node: &Node| node.forwarding().is_some() && node.is_movable(self.route.kind);
        if self.core.forwarded.load(Relaxed) > 0 && self.nodes().any(is_free) {
            reached("lookup collected a forwarded entry");
            self.tidy();
        }
    }

    #[cold]
    fn tidy_list(&mut self) {
        let mut has_vacancy = true;
        let stays = |node: &'a Node| {
            if has_vacancy && node.is_movable(self.route.kind) {
                if let Some(slot) = self.take_bucket_slot(node.position()) {
                    // SAFETY: this home's lock is held, nobody uses the entry, and the slot was vacant.
                    unsafe { node.slot(self.route.kind).move_to(slot) };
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
