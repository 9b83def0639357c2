//! A locked home: locking it, and finding its entries in all three levels.

use std::ptr::{self, NonNull};

use super::backyard::{Backyard, Lane};
use super::lookup::OptimisticRead;
use super::route::{Route, Site};
use crate::raw::lock::{Access, Attempt, BucketGuard, Busy, Flag, Hold, KeyLock, Turn, Version};
use crate::raw::state::Core;
use crate::raw::table::backyard::Lanes;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, Tags};
use crate::raw::table::kind::Kind;
use crate::raw::table::overflow::{List, Node};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::slot::{AnySlot, SlotRef, Wanted};
use crate::sync::{Acquire, Backoff};

/// An entry, and the key lock that keeps it in its slot.
pub(in crate::raw) struct Held<H, S = AnySlot> {
    pub slot: NonNull<S>,
    pub hold: H,
    /// A position of the home where it was found.
    pub position: Position,
}

impl<H> Held<H> {
    /// # Safety
    /// The slot is an `S`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn typed<S>(self) -> Held<H, S> {
        Held { slot: self.slot.cast(), hold: self.hold, position: self.position }
    }
}

/// A home whose bucket lock is held and whose bias has ended, so that its key locks show every reader.
/// Its shard and table stay in use until it is dropped.
pub(in crate::raw) struct Home<'a> {
    pub core: &'a Core,
    pub route: Route<'a>,
    pub guard: BucketGuard<'a>,
}

/// A locked home with no flag, on its way from a write's first tier to its second, in two registers.
#[must_use = "the home stays locked until this is resumed"]
pub(in crate::raw) struct SuspendedHome<'a> {
    table: &'a Table,
    version: Version,
}

impl<'a> SuspendedHome<'a> {
    /// # Safety
    /// `self` was suspended from the home of `position` in `core`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn resume(
        self,
        core: &'a Core,
        kind: &'static Kind,
        position: Position,
    ) -> Home<'a> {
        // SAFETY: a locked home cannot move, so its shard is still in its cell and the route exists.
        let route = unsafe { Route::of_present(self.table, position) }.of_kind(kind);
        debug_assert!(route.bucket().lock.version().is_locked());
        Home { core, route, guard: route.bucket().lock.resume(self.version) }
    }
}

impl<'a> OptimisticRead<'a> {
    /// Locks the home if it has no flag and is still as it was seen, so the tags read since are current.
    /// As the guard is known to have no flag, the compiler drops the caller's later checks of them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn lock_at_once(self) -> Option<Home<'a>> {
        let Self { core, route, seen } = self;
        let guard = route.bucket().lock.try_lock_as(seen.without_flags())?;
        core.is_valid(&route).then_some(Home { core, route, guard })
    }
}

impl Core {
    /// Reads the version and tags of the home of `position`, and prefetches what a write will touch.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn read_before_write(
        &self,
        kind: &'static Kind,
        position: Position,
    ) -> Option<(OptimisticRead<'_>, Tags)> {
        let route = self.direct_route(position)?.of_kind(kind);
        route.prefetch_to_write(position);
        Some((OptimisticRead::of(self, route), route.bucket().tags()))
    }

    /// Locks the home of `position` whatever its flags, waiting for other holders and following a move.
    #[inline]
    pub fn lock_home(&self, position: Position) -> Home<'_> {
        let mut backoff = Backoff::new();
        loop {
            let route = self.route(position);
            if let Some(home) = route.and_then(|route| self.lock_route(route)) {
                return home;
            }
            match route.and_then(|route| self.lock_onward(route, position)) {
                Some(home) => return home,
                None => backoff.wait(),
            }
        }
    }

    #[cold]
    fn lock_onward<'a>(&'a self, route: Route<'a>, position: Position) -> Option<Home<'a>> {
        route.has_moved().then(|| self.lock_route(route.onward(position)?))?
    }

    /// Locks the home that `route` leads to, unless it has moved or the route is stale.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn lock_route<'a>(&'a self, route: Route<'a>) -> Option<Home<'a>> {
        let guard = route.bucket().lock.lock(&self.generation)?;
        self.is_valid(&route).then(|| Home::new(self, route, guard))
    }

    /// Searches the homes of `span` for the entry whose key lock is `lock`.
    pub fn find_lock(&self, lock: &KeyLock, span: Span) -> Option<(Home<'_>, Site<'_>)> {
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

impl<'a> Home<'a> {
    /// Wraps a locked bucket, ending any bias and refreshing `Flag::Awaited`. The caller knows that
    /// `route` is not stale, and `guard` holds its bucket.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn new(core: &'a Core, route: Route<'a>, mut guard: BucketGuard<'a>) -> Self {
        if guard.has(Flag::Biased) {
            // A copy of the route, so that the original need not leave its registers for this rare call.
            Self::count_announced_readers(core, route.of_kind(route.kind));
            guard.set(Flag::Biased, false);
        }
        if guard.has(Flag::Awaited) {
            let Span { first, last } = route.span();
            guard.set(Flag::Awaited, core.waiters.await_any(first.0..=last.0));
        }
        Self { core, route, guard }
    }

    /// Keeps a home from [`OptimisticRead::lock_at_once`] locked, for the second tier.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn suspend(self) -> SuspendedHome<'a> {
        SuspendedHome { table: self.route.table, version: self.guard.suspend() }
    }

    /// The home's route with the current generation, in which the held lock shows it to be good.
    pub fn fresh_route(&self) -> Route<'a> {
        let mut route = self.route;
        route.generation = self.core.generation.load(Acquire);
        route
    }

    #[inline]
    pub fn bucket(&self) -> &'a Bucket {
        self.route.bucket()
    }

    #[inline]
    pub fn tags(&self) -> Tags {
        self.bucket().tags()
    }

    #[inline]
    pub fn slot(&self, site: Site<'a>) -> SlotRef<'a> {
        self.route.slot(site)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn list(&self) -> List<'a> {
        self.route.list()
    }

    /// The nodes of the list, without a look at its head if there are none.
    pub fn nodes(&self) -> impl Iterator<Item = &'a Node> + use<'a> {
        self.guard.has(Flag::Listed).then(|| self.list().iter()).into_iter().flatten()
    }

    /// The last position up to which this home has all its entries, from the `position` that the caller
    /// locked it by. In a resize, later positions may still be in old homes. Only the old home of
    /// `position`, and old shards whose cells are null, are known to have moved.
    pub fn reach(&self, position: Position) -> Position {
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

    /// Reports that the key behind `lock` is held. The home stays locked until the waiter unlocks it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn busy(self, lock: &'a KeyLock, access: Access) -> Busy<'a> {
        Busy::new(self.guard, &self.core.waiters, Some(lock), access)
    }

    /// Whether a caller must ask the wait queues before adding an absent key, as others may wait to
    /// add it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn is_awaited(&self, turn: Turn) -> bool {
        self.guard.has(Flag::Awaited) && turn != Turn::Cleared
    }

    /// Reports that others may be queued to add the key. The home stays locked until the waiter
    /// unlocks it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn busy_to_add(self, position: Position, access: Access) -> Busy<'a> {
        Busy::new(self.guard, &self.core.waiters, None, access).adding(position.0)
    }

    /// Takes an entry's key lock and unlocks the home, or returns [`Busy`] with the home still locked.
    #[inline]
    pub fn hold<H: Hold<'a>>(
        self,
        slot: SlotRef<'a>,
        position: Position,
        turn: Turn,
    ) -> Attempt<'a, Held<H>> {
        match H::take(slot.lock, &self.core.waiters, turn) {
            Some(hold) => Ok(Held { slot: slot.pointer, hold, position }),
            None => Err(self.busy(slot.lock, H::ACCESS)),
        }
    }

    /// Whether `site` has the key.
    ///
    /// # Safety
    /// The home has an entry at `site`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn has_key(&self, site: Site<'a>, position: Position, key: impl Wanted) -> bool {
        let slot = self.slot(site);
        // SAFETY: the caller guarantees an entry at `site`, and the home's lock keeps it there.
        unsafe {
            let may_have = match site {
                Site::Listed(node) => node.position() == position,
                _ => slot.may_have(position) && self.route.prefix_allows(slot, position),
            };
            may_have && key.is_in(slot.pointer)
        }
    }

    /// The site of a key, in any level.
    pub fn find(&self, position: Position, key: &dyn Wanted) -> Option<Site<'a>> {
        self.route.search(
            (self.tags(), self.guard.has(Flag::Listed)),
            position,
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            // SAFETY: the search shows only sites that have entries, as the home is locked.
            |site| unsafe { self.has_key(site, position, key) }.then_some(site),
        )
    }

    /// The index of a key in the frontyard. `tags` must be the home's current ones.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn find_in_front(&self, tags: Tags, position: Position, key: impl Wanted) -> Option<usize> {
        // SAFETY: a slot with a tag has an entry.
        tags.matching(position)
            .find(|&index| unsafe { self.has_key(Site::Front(index), position, &key) })
    }

    /// The lane of a key in the backyard. `lanes` must be the home's current ones.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn find_in_back(
        &self,
        backyard: &Backyard<'a>,
        lanes: Lanes,
        position: Position,
        key: impl Wanted,
    ) -> Option<Lane<'a>> {
        let mut matches = lanes.matching(position.tag()).map(|number| backyard.lane(number));
        // SAFETY: a lane with this home's number has an entry.
        matches.find(|&lane| unsafe { self.has_key(Site::Back(lane), position, &key) })
    }

    /// The site of the entry whose key lock is `lock`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn site_of(&self, lock: &KeyLock) -> Option<Site<'a>> {
        match self.bucket().index_of(lock.address()) {
            Some(index) => (self.bucket().tag(index) != 0).then_some(Site::Front(index)),
            None => self.spilled_site_of(lock),
        }
    }

    fn spilled_site_of(&self, lock: &KeyLock) -> Option<Site<'a>> {
        let in_backyard = self.route.backyard().and_then(|backyard| {
            backyard
                .lane_with(lock)
                .filter(|lane| backyard.lanes().own().any(|own| own == lane.number))
        });
        let listed = || self.nodes().find(|node| ptr::eq(node.slot(self.route.kind).lock, lock));
        in_backyard.map(Site::Back).or_else(|| listed().map(Site::Listed))
    }
}
