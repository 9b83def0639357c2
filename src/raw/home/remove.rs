//! Removing an entry from a locked home, and bringing spilled ones closer.

use std::ptr;

use super::locked::Home;
use super::route::Site;
use super::stripes::Change;
use crate::raw::lock::{Exclusive, Flag, Vacated};
use crate::raw::table::frontyard::{SlotSet, filter_bit};
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Tag, TagClass};
use crate::raw::table::slot::Slot;
use crate::sync::{Relaxed, reached};

impl<'a, S: Slot> Home<'a, S> {
    /// Ends the removal of an entry whose key has been taken out. A reservation was never `counted`.
    #[inline(always)]
    pub(in crate::raw) fn vacate(
        self,
        site: Site<'a, S>,
        hold: Option<Exclusive<'a>>,
        counted: bool,
    ) {
        match hold.and_then(Exclusive::vacate) {
            None => self.empty(site, counted),
            Some(vacated) => self.in_registers().empty_awaited(site, counted, vacated),
        }
    }

    /// The waiters wake after the home is unlocked.
    #[cold]
    fn empty_awaited(mut self, site: Site<'a, S>, counted: bool, vacated: Vacated) {
        if vacated.is_awaited {
            self.guard.set(Flag::Awaited, true);
        }
        self.empty(site, counted);
    }

    #[inline(always)]
    fn empty(self, site: Site<'a, S>, counted: bool) {
        match site {
            Site::Front(index) if self.guard.has(Flag::Pinned) || !self.tags().has_spilled() => {
                self.bucket().empty(index);
                self.count_removal(counted);
            }
            _ => self.in_registers().give_up(site, counted),
        }
    }

    #[inline(always)]
    fn count_removal(&self, counted: bool) {
        if counted {
            self.core.stripes.count(Change::Removed);
        }
    }

    /// Gives up the slot of an entry that the caller has taken out.
    fn give_up(mut self, site: Site<'a, S>, counted: bool) {
        match site {
            Site::Front(index) => self.bucket().empty(index),
            Site::Back { bucket, lane } => self.route.back_bucket(bucket).give_up(lane),
            Site::Listed(node) => {
                self.list().retain(|listed| !ptr::eq(listed, node), |node| self.core.delist(node))
            }
        }
        self.count_removal(counted);
        // Nothing may move in a pinned home, which is tidied as its last pin goes.
        if !self.guard.has(Flag::Pinned) {
            self.tidy();
        }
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
        if self.tags().has_spilled() {
            self.for_each_in_backyard(|bucket, lane, _| {
                self.route.back_bucket(bucket).give_up(lane)
            });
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
    pub(in crate::raw) fn tidy(&mut self) {
        let tags = self.tags();
        if !tags.has_spilled() {
            return;
        }
        let mut vacant = self.vacant_front_slots(tags);
        let mut filter = 0;
        self.for_each_in_backyard(|bucket, lane, tag| {
            if vacant.is_empty() || !self.bring_home(bucket, lane, tag, &mut vacant) {
                filter |= filter_bit(tag);
            }
        });
        self.bucket().set_filter(filter);
        if self.guard.has(Flag::Listed) {
            self.tidy_list();
        }
    }

    /// Moves an entry from the backyard to a `vacant` slot, or returns false if it must stay.
    #[inline(always)]
    fn bring_home(&self, bucket: usize, lane: usize, tag: Tag, vacant: &mut SlotSet) -> bool {
        let (back, from) = (self.route.back_bucket(bucket), self.route.back_slot(bucket, lane));
        let Some(index) = from.state().is_unused().then(|| vacant.next()).flatten() else {
            return false;
        };
        self.bucket().fill(index, tag);
        reached("backyard entry came home");
        // SAFETY: this home's lock is held, the entry's key lock is unused, and the slot was vacant.
        unsafe { from.move_to(self.route.front_slot(index)) };
        back.give_up(lane);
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
                if let Some(site) = self.take_site(node.position()) {
                    // SAFETY: this home's lock is held, nobody uses the entry, and the slot was vacant.
                    unsafe { node.slot().move_to(self.slot(site)) };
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
