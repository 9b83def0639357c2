//! A locked home: locking it, and finding its entries in all three levels.

use std::ptr::{self, NonNull};

use super::core::Core;
use super::route::{Route, Site};
use super::yard::Lane;
use crate::raw::lock::{Access, Attempt, BucketGuard, Busy, Flag, Hold, KeyLock, Turn};
use crate::raw::table::frontyard::{Bucket, Tags};
use crate::raw::table::overflow::{List, Node};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::{Acquire, Backoff, MODELLED};

/// An entry, and the key lock that keeps it in its slot.
pub(in crate::raw) struct Held<S, H> {
    pub(in crate::raw) slot: NonNull<S>,
    pub(in crate::raw) hold: H,
    /// A position of the home where it was found.
    pub(in crate::raw) position: Position,
}

impl<'a, S, H: Hold<'a>> Held<S, H> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn in_registers(self) -> Self {
        Self { slot: self.slot, hold: self.hold.in_registers(), position: self.position }
    }
}

/// A home whose bucket lock is held, with every reader counted in its key lock.
/// Its shard and table stay in use until it is dropped.
pub(in crate::raw) struct Home<'a, S: Slot> {
    pub(in crate::raw) core: &'a Core<S>,
    pub(in crate::raw) route: Route<'a, S>,
    pub(in crate::raw) guard: BucketGuard<'a>,
}

impl<S: Slot> Core<S> {
    /// Locks the home of `position`, if nobody else has it or has just moved it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn try_lock_home(&self, position: Position) -> Option<Home<'_, S>> {
        let route = self.direct_route(position)?;
        let guard = route.bucket().lock.try_lock(&self.epoch)?;
        self.is_valid(&route).then(|| Home::new(self, route, guard))
    }

    /// Locks the home of `position`, and starts to fetch its backyard if a write may need that.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lock_to_write(&self, position: Position) -> Home<'_, S> {
        let home = self.try_lock_home(position).unwrap_or_else(|| self.lock_home(position));
        if !MODELLED {
            home.route.prefetch_backyard_if_full(home.tags(), position);
        }
        home
    }

    /// The same with no wait, if the home is *plain*: it has no list, pin or line. It gives the tags too.
    ///
    /// The compiler then drops all that deals with those from what the caller does next.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lock_plain(&self, position: Position) -> Option<(Home<'_, S>, Tags)> {
        let route = self.direct_route(position)?;
        let (seen, tags) = (route.bucket().lock.version(), route.bucket().tags());
        if seen.has(Flag::Listed) || seen.has(Flag::Pinned) || seen.has(Flag::Awaited) {
            return None;
        }
        route.prefetch_backyard_if_full(tags, position);
        let guard = route.bucket().lock.try_lock_as(seen, &self.epoch)?;
        self.is_valid(&route)
            .then(|| (Home::new(self, route, guard.without_flags_but_bias()), tags))
    }

    #[inline(never)]
    pub(in crate::raw) fn lock_home(&self, position: Position) -> Home<'_, S> {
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

    /// Locks the home that `route` leads to, unless it has moved or the route is stale.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lock_route<'a>(&'a self, route: Route<'a, S>) -> Option<Home<'a, S>> {
        let guard = route.bucket().lock.lock(&self.epoch)?;
        self.is_valid(&route).then(|| Home::new(self, route, guard))
    }

    /// Searches the homes of `span` for the entry whose key lock is `lock`.
    pub(in crate::raw) fn find_lock(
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
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn new(
        core: &'a Core<S>,
        route: Route<'a, S>,
        mut guard: BucketGuard<'a>,
    ) -> Self {
        if guard.has(Flag::Biased) {
            Self::count_announced_readers(core, route.in_registers());
            guard.set(Flag::Biased, false);
        }
        if guard.has(Flag::Awaited) {
            let Span { first, last } = route.span();
            guard.set(Flag::Awaited, core.waiters.await_any(first.0..=last.0));
        }
        Self { core, route, guard }
    }

    /// The same, copied field by field. A rare branch passes this on, and the common one then
    /// need not keep the home in memory.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn in_registers(self) -> Self {
        Self { core: self.core, route: self.route.in_registers(), guard: self.guard.in_registers() }
    }

    /// Its route, which the lock shows to be good in this epoch too.
    pub(in crate::raw) fn fresh_route(&self) -> Route<'a, S> {
        let mut route = self.route;
        route.epoch = self.core.epoch.load(Acquire);
        route
    }

    #[inline]
    pub(in crate::raw) fn bucket(&self) -> &'a Bucket {
        self.route.bucket()
    }

    #[inline]
    pub(in crate::raw) fn tags(&self) -> Tags {
        self.bucket().tags()
    }

    #[inline]
    pub(in crate::raw) fn slot(&self, site: Site<'a, S>) -> SlotRef<'a, S> {
        self.route.slot(site)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn list(&self) -> List<'a, S> {
        self.route.list()
    }

    /// The nodes of the list, without a look at its head if there are none.
    pub(in crate::raw) fn nodes(&self) -> impl Iterator<Item = &'a Node<S>> + use<'a, S> {
        self.guard.has(Flag::Listed).then(|| self.list().iter()).into_iter().flatten()
    }

    /// The last position, from `position` on, for which this home has every entry.
    /// In a resize a new home may still be waiting for its later ones.
    pub(in crate::raw) fn reach(&self, position: Position) -> Position {
        let (last, old) = (self.route.span().last, self.core.current());
        if ptr::eq(old, self.route.table) {
            return last;
        }
        let (home, homes) = (position.home(old.homes), old.shard_homes());
        let has_left = |&shard: &usize| old.cells()[shard].shard().is_none();
        let gone = old.shards_of(Span { first: position, last }).take_while(has_left).last();
        let last_moved = gone.map_or(home, |shard| shard * homes + homes - 1);
        last.min(Span::of_home(last_moved, old.homes).last)
    }

    /// Unlocks nothing: the waiter that receives this does.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn busy(self, lock: &'a KeyLock, access: Access) -> Busy<'a> {
        Busy::new(self.guard, &self.core.waiters, Some(lock), access)
    }

    /// Whether a caller must ask the lines before it adds an absent key, as others may wait to.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn is_awaited(&self, turn: Turn) -> bool {
        self.guard.has(Flag::Awaited) && turn != Turn::Cleared
    }

    /// What [`Self::busy`] does, for such a caller.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn busy_to_add(self, position: Position, access: Access) -> Busy<'a> {
        Busy::new(self.guard, &self.core.waiters, None, access).adding(position.0)
    }

    /// Takes the key lock of one of this home's entries, and unlocks the home.
    #[inline]
    pub(in crate::raw) fn hold<H: Hold<'a>>(
        self,
        slot: SlotRef<'a, S>,
        position: Position,
        turn: Turn,
    ) -> Attempt<'a, Held<S, H>> {
        match H::take(slot.lock, &self.core.waiters, turn) {
            Some(hold) => Ok(Held { slot: slot.pointer, hold, position }),
            None => Err(self.busy(slot.lock, H::ACCESS)),
        }
    }

    /// Shows `action` the key of one of this home's entries.
    #[inline]
    pub(in crate::raw) fn with_key<R>(
        &self,
        slot: SlotRef<'a, S>,
        action: impl FnOnce(&S::Key) -> R,
    ) -> R {
        // SAFETY: callers pass the slot of an entry of this home, whose lock is held.
        unsafe { slot.get().with_key(action) }
    }

    /// # Safety
    /// `slot` has an entry of this home, and is in a yard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn has_key(
        &self,
        slot: SlotRef<'a, S>,
        position: Position,
        is_key: impl FnOnce(&S::Key) -> bool,
    ) -> bool {
        // SAFETY: this is the caller's condition, and the home is locked.
        let stub_allows = || unsafe { self.route.stub_allows(slot, position) };
        slot.may_have(position) && stub_allows() && self.with_key(slot, is_key)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn find(
        &self,
        position: Position,
        is_key: impl FnMut(&S::Key) -> bool,
    ) -> Option<Site<'a, S>> {
        self.find_by(self.tags(), position, is_key)
    }

    /// The same, given its tags as they stand.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn find_by(
        &self,
        tags: Tags,
        position: Position,
        mut is_key: impl FnMut(&S::Key) -> bool,
    ) -> Option<Site<'a, S>> {
        // SAFETY: a slot with a tag has an entry.
        let has_key = |&index: &usize| unsafe {
            self.has_key(self.route.front_slot(index), position, &mut is_key)
        };
        match tags.matching(position).find(has_key) {
            Some(index) => Some(Site::Front(index)),
            None if tags.may_have_spilled(position) => self.find_spilled(position, &mut is_key),
            None => None,
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn find_spilled(
        &self,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Option<Site<'a, S>> {
        if let Some(yard) = self.route.yard() {
            // SAFETY: the yard shows only lanes that this home has.
            let if_key = |lane: Lane<'a, S>| unsafe {
                self.has_key(lane.slot(), position, &mut *is_key).then_some(lane)
            };
            if let Some(lane) = yard.find(position, if_key) {
                return Some(Site::Back(lane));
            }
        }
        let mut nodes = self.guard.has(Flag::Listed).then(|| self.list().iter())?;
        nodes
            .find(|node| node.position() == position && self.with_key(node.slot(), &mut *is_key))
            .map(Site::Listed)
    }

    /// The site of the entry whose key lock is `lock`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn site_of(&self, lock: &KeyLock) -> Option<Site<'a, S>> {
        match self.bucket().index_of(lock.address()) {
            Some(index) => (self.bucket().tag(index) != 0).then_some(Site::Front(index)),
            None => self.spilled_site_of(lock),
        }
    }

    fn spilled_site_of(&self, lock: &KeyLock) -> Option<Site<'a, S>> {
        let in_yard = self.route.yard().and_then(|yard| {
            yard.lane_with(lock).filter(|lane| yard.lanes().own().any(|own| own == lane.number))
        });
        let listed = || self.nodes().find(|node| ptr::eq(node.slot().lock, lock));
        in_yard.map(Site::Back).or_else(|| listed().map(Site::Listed))
    }
}
