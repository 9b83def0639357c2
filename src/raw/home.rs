//! A locked home: finding, adding and removing its entries in all three levels.

use std::ptr;

use super::core::{Core, Route};
use super::frontyard::{Bucket, SlotSet, Tags, filter_bit};
use super::lock::{Access, BucketGuard, Busy, Flag, KeyLock};
use super::overflow::{List, Node, Stray};
use super::position::{Position, Span, Tag};
use super::slot::{Place, Slot};
use super::tags::prefetch_to_write;
use crate::sync::{Backoff, MODELLED, reached};

/// Where a home keeps an entry.
pub(super) enum Site<'a, S> {
    Front(usize),
    Back { bucket: usize, lane: usize },
    Listed(&'a Node<S>),
}

impl<S> Clone for Site<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Site<'_, S> {}

impl<'a, S: Slot> Site<'a, S> {
    #[inline]
    pub(super) fn place(self, route: &Route<'a, S>) -> Place<'a, S> {
        match self {
            Self::Front(slot) => route.front_place(slot),
            Self::Back { bucket, lane } => route.back_place(bucket, lane),
            Self::Listed(node) => node.place(),
        }
    }
}

/// A home whose bucket lock is held, with every reader counted in its key lock.
/// Its shard and table stay in use until it is dropped.
pub(super) struct Home<'a, S: Slot> {
    pub(super) core: &'a Core<S>,
    pub(super) route: Route<'a, S>,
    pub(super) guard: BucketGuard<'a>,
}

impl<S: Slot> Core<S> {
    /// Locks the home of `position`, if nobody else has it or has just moved it.
    #[inline(always)]
    pub(super) fn try_lock_home(&self, position: Position) -> Option<Home<'_, S>> {
        let route = self.direct_route(position)?;
        if !MODELLED && route.bucket().tags().vacant().is_empty() {
            route.prefetch_backyard(position, prefetch_to_write);
        }
        let guard = route.bucket().lock.try_lock(&self.epoch)?;
        self.is_valid(&route).then(|| Home::new(self, route, guard))
    }

    #[inline(never)]
    pub(super) fn lock_home(&self, position: Position) -> Home<'_, S> {
        let mut backoff = Backoff::new();
        loop {
            let home = self.route(position).and_then(|route| {
                let (route, guard) = match route.bucket().lock.lock(&self.epoch) {
                    Some(guard) => (route, guard),
                    None => route
                        .onward(position)
                        .and_then(|next| Some((next, next.bucket().lock.lock(&self.epoch)?)))?,
                };
                self.is_valid(&route).then(|| Home::new(self, route, guard))
            });
            match home {
                Some(home) => return home,
                None => backoff.wait(),
            }
        }
    }

    /// Searches the homes of `span` for the entry whose key lock is `lock`.
    pub(super) fn find_lock(
        &self,
        lock: &KeyLock,
        span: Span,
    ) -> Option<(Home<'_, S>, Site<'_, S>)> {
        let mut rest = span;
        loop {
            let home = self.lock_home(rest.first);
            if let Some(site) = home.site_of(lock) {
                return Some((home, site));
            }
            rest = rest.after(home.reach(rest.first))?;
        }
    }
}

impl<'a, S: Slot> Home<'a, S> {
    /// The caller knows that `route` is right, and `guard` holds its bucket.
    #[inline(always)]
    pub(super) fn new(core: &'a Core<S>, route: Route<'a, S>, mut guard: BucketGuard<'a>) -> Self {
        if guard.has(Flag::Biased) {
            core.count_announced_readers(route.bucket());
            guard.set(Flag::Biased, false);
        }
        Self { core, route, guard }
    }

    #[inline]
    pub(super) fn bucket(&self) -> &'a Bucket {
        self.route.bucket()
    }

    #[inline]
    pub(super) fn tags(&self) -> Tags {
        self.bucket().tags()
    }

    #[inline]
    pub(super) fn place(&self, site: Site<'a, S>) -> Place<'a, S> {
        site.place(&self.route)
    }

    pub(super) fn list(&self) -> List<'a, S> {
        self.route.shard.list(self.route.local_home())
    }

    /// The nodes of the list, without a look at its head if there are none.
    pub(super) fn nodes(&self) -> impl Iterator<Item = &'a Node<S>> + use<'a, S> {
        self.guard.has(Flag::Listed).then(|| self.list().iter()).into_iter().flatten()
    }

    /// Calls `action` with the site and tag of each of its entries in the backyard.
    #[inline]
    pub(super) fn for_each_in_backyard(&self, mut action: impl FnMut(Site<'a, S>, Tag)) {
        for (bucket, back) in self.route.choices().into_iter().flatten() {
            let lanes = back.lanes();
            for lane in lanes.of_home(self.route.local_home()) {
                action(Site::Back { bucket, lane }, lanes.tag(lane));
            }
        }
    }

    /// The last position, from `position` on, for which this home has every entry.
    /// In a resize a new home may still be waiting for its later ones.
    pub(super) fn reach(&self, position: Position) -> Position {
        let (last, old) = (self.route.span().last, self.core.current());
        if ptr::eq(old, self.route.table) {
            return last;
        }
        let (home, homes) = (position.home(old.homes), old.shard_homes());
        let whole_shard_moved = old.cells()[home / homes].shard().is_none();
        let last_moved = if whole_shard_moved { home / homes * homes + homes - 1 } else { home };
        last.min(Span::of_home(last_moved, old.homes).last)
    }

    /// Unlocks nothing: the waiter that receives this does.
    pub(super) fn busy(self, lock: &'a KeyLock, access: Access) -> Busy<'a> {
        Busy { bucket: self.guard, lock, waiters: &self.core.waiters, access }
    }

    #[inline]
    pub(super) fn has_key(
        &self,
        place: Place<'a, S>,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> bool {
        // SAFETY: callers pass the place of an entry of this home, whose lock is held.
        unsafe { place.slot.as_ref().with_key(is_key) }
    }

    #[inline(always)]
    pub(super) fn find_in_front(
        &self,
        tags: Tags,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Option<usize> {
        tags.matching(position).find(|&slot| {
            let place = self.route.front_place(slot);
            place.may_have(position) && self.has_key(place, is_key)
        })
    }

    #[inline]
    pub(super) fn find(
        &self,
        position: Position,
        mut is_key: impl FnMut(&S::Key) -> bool,
    ) -> Option<Site<'a, S>> {
        let tags = self.tags();
        match self.find_in_front(tags, position, &mut is_key) {
            Some(slot) => Some(Site::Front(slot)),
            None if tags.may_have_spilled(position) => self.find_spilled(position, &mut is_key),
            None => None,
        }
    }

    fn find_spilled(
        &self,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Option<Site<'a, S>> {
        for (bucket, back) in self.route.choices().into_iter().flatten() {
            for lane in back.lanes().matching(self.route.local_home(), position.tag()) {
                let place = self.route.back_place(bucket, lane);
                if place.may_have(position) && self.has_key(place, is_key) {
                    return Some(Site::Back { bucket, lane });
                }
            }
        }
        self.nodes()
            .find(|node| node.position() == position && self.has_key(node.place(), is_key))
            .map(Site::Listed)
    }

    /// The site of the entry whose key lock is `lock`.
    pub(super) fn site_of(&self, lock: &KeyLock) -> Option<Site<'a, S>> {
        if let Some(slot) = self.bucket().slot_of(lock.address()) {
            return self.tags().occupied().contains(slot).then_some(Site::Front(slot));
        }
        let mut found =
            self.nodes().find(|node| ptr::eq(node.place().lock, lock)).map(Site::Listed);
        self.for_each_in_backyard(|site, _| {
            if ptr::eq(self.place(site).lock, lock) {
                found = Some(site);
            }
        });
        found
    }

    /// The slots of the frontyard that may be filled.
    #[inline(always)]
    pub(super) fn vacant_front_slots(&self, tags: Tags) -> SlotSet {
        if self.guard.has(Flag::Pinned) { SlotSet::default() } else { tags.vacant() }
    }

    /// Takes an empty slot of the frontyard. The caller fills it before unlocking.
    #[inline(always)]
    fn take_front_slot(&self, position: Position) -> Option<usize> {
        let slot =
            self.vacant_front_slots(self.tags()).first_from(position.preferred_slot::<S>())?;
        self.bucket().fill(slot, position.tag());
        Some(slot)
    }

    /// Takes an empty slot of either yard. The caller fills it before unlocking.
    pub(super) fn take_slot(&self, position: Position) -> Option<Site<'a, S>> {
        self.take_front_slot(position).map(Site::Front).or_else(|| self.take_back_slot(position))
    }

    #[inline(always)]
    fn take_back_slot(&self, position: Position) -> Option<Site<'a, S>> {
        let choices = self.route.choices().filter(|_| !self.guard.has(Flag::Pinned))?;
        let [(first, first_back), (second, second_back)] = choices;
        loop {
            let (in_first, in_second) = (first_back.lanes().vacant(), second_back.lanes().vacant());
            let (bucket, back, vacant) = if in_second.len() > in_first.len() {
                (second, second_back, in_second)
            } else {
                (first, first_back, in_first)
            };
            let lane = vacant.first_from(position.preferred_lane::<S>())?;
            if back.try_take(lane, self.route.local_home(), position.tag()) {
                self.bucket().add_to_filter(position.tag());
                return Some(Site::Back { bucket, lane });
            }
        }
    }

    /// Takes room in the first level that has any. The caller fills it before unlocking.
    #[inline]
    pub(super) fn take_room(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> &'a Node<S>,
    ) -> Place<'a, S> {
        match self.take_front_slot(position) {
            Some(slot) => self.route.front_place(slot),
            None => self.take_spill_room(position, spare),
        }
    }

    /// Takes room outside the frontyard. The caller fills it before unlocking.
    #[inline(never)]
    pub(super) fn take_spill_room(
        &mut self,
        position: Position,
        spare: impl FnOnce() -> &'a Node<S>,
    ) -> Place<'a, S> {
        let site =
            self.take_back_slot(position).unwrap_or_else(|| self.enlist(spare(), position, None));
        self.place(site)
    }

    /// Adds a spare node to the list.
    #[cold]
    pub(super) fn enlist(
        &mut self,
        spare: &'a Node<S>,
        position: Position,
        stray: Option<Stray<S>>,
    ) -> Site<'a, S> {
        // SAFETY: the node is spare.
        unsafe { spare.enlist(position, stray) };
        self.link(spare);
        Site::Listed(spare)
    }

    pub(super) fn link(&mut self, node: &'a Node<S>) {
        self.list().push(node);
        self.guard.set(Flag::Listed, true);
        self.bucket().add_to_filter(node.position().tag());
    }

    /// Gives up the room of an entry that the caller has taken out.
    pub(super) fn give_up(&mut self, site: Site<'a, S>) {
        match site {
            Site::Front(slot) => self.bucket().empty(slot),
            Site::Back { bucket, lane } => self.route.back_bucket(bucket).give_up(lane),
            Site::Listed(node) => {
                self.list().retain(|listed| !ptr::eq(listed, node), |node| self.core.delist(node))
            }
        }
        self.tidy();
    }

    /// Brings spilled entries closer to home where there is room, and rebuilds
    /// the filter. Without this, churn would flood the backyard.
    pub(super) fn tidy(&mut self) {
        let tags = self.tags();
        if !tags.has_spilled() {
            return;
        }
        let mut vacant = self.vacant_front_slots(tags);
        let mut filter = 0;
        self.for_each_in_backyard(|site, tag| {
            let (from, Site::Back { bucket, lane }) = (self.place(site), site) else {
                unreachable!()
            };
            let Some(slot) = from.state().is_unused().then(|| vacant.next()).flatten() else {
                filter |= filter_bit(tag);
                return;
            };
            self.bucket().fill(slot, tag);
            reached("backyard entry came home");
            // SAFETY: this home's lock is held, the entry's key lock is unused, and the slot was vacant.
            unsafe { from.move_to(self.route.front_place(slot)) };
            self.route.back_bucket(bucket).give_up(lane);
        });
        self.bucket().set_filter(filter);
        if self.guard.has(Flag::Listed) {
            self.tidy_list();
        }
    }

    /// Tidies if a stray is free to move, as it slows lookups and keeps its old shard.
    pub(super) fn collect_strays(&mut self) {
        if self.nodes().any(|node| node.stray().is_some() && node.is_movable()) {
            reached("lookup collected a stray");
            self.tidy();
        }
    }

    #[cold]
    fn tidy_list(&mut self) {
        let mut has_room = true;
        let stays = |node: &'a Node<S>| {
            if has_room && node.is_movable() {
                if let Some(site) = self.take_slot(node.position()) {
                    // SAFETY: this home's lock is held, nobody uses the entry, and the slot was vacant.
                    unsafe { node.place().move_to(self.place(site)) };
                    reached("listed entry came home");
                    return false;
                }
                has_room = false;
            }
            self.bucket().add_to_filter(node.position().tag());
            true
        };
        self.list().retain(stays, |node| self.core.delist(node));
        let listed = !self.list().is_empty();
        self.guard.set(Flag::Listed, listed);
    }
}

impl<S: Slot> Core<S> {
    /// Lets go of a node that has left its list and lost its entry.
    pub(super) fn delist(&self, node: &Node<S>) {
        if let Some(stray) = node.stray() {
            self.pool.release_shard(stray.shard);
        }
        self.pool.release_node(node);
    }

    /// A spare node for a call that cannot report failure.
    #[cold]
    pub(super) fn spare_node(&self) -> &Node<S> {
        self.pool.node().unwrap_or_else(|error| error.abort())
    }
}
