//! Locking each entry once, while the table changes.
//!
//! A cursor follows a `Scan`. At each home it notes the entries, and *pins* them. A pin blocks
//! nobody. It only makes sure that a noted site holds the noted entry or nothing: a pinned home
//! fills no slots and moves no entries, and if the home itself moves, its entries stay in their
//! slots as forwarded entries.

use std::mem;

use super::listed::PinnedNodes;
use super::segments::{Scan, Segment};
use crate::raw::home::{Held, Home, OptimisticRead, Route, Site, Sites};
use crate::raw::lock::{Attempt, Busy, Flag, Hold, KeyLock, Loads, Turn, Version, block};
use crate::raw::resize::Rehash;
use crate::raw::state::Core;
use crate::raw::table::geometry::SLOTS;
use crate::raw::table::position::TagClass;
use crate::raw::table::slot::SlotRef;
use crate::sync::reached;

pub(in crate::raw) struct Cursor<'a> {
    pub core: &'a Core,
    pub scan: Scan,
    pinned: Option<PinnedHome<'a>>,
    loads: Loads,
}

/// The entries of one home that are still to come.
struct PinnedHome<'a> {
    core: &'a Core,
    route: Route<'a>,
    /// While the home has this version, every noted site is occupied.
    seen: Version,
    sites: Sites,
    first_site: usize,
    /// The home's list nodes. They are pinned one by one, as nodes outlast their home's move.
    nodes: Option<PinnedNodes>,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(core: &'a Core, scan: Scan, loads: Loads) -> Self {
        Self { core, scan, pinned: None, loads }
    }

    /// Locks the next entry of the frontyard, if the home is as it was and nobody is in the way.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn next_quickly<H: Hold<'a>>(&mut self) -> Option<Held<H>> {
        let pinned = self.pinned.as_mut()?;
        let index = pinned.sites.first_from(pinned.first_site).filter(|&number| number < SLOTS)?;
        let held = pinned.hold(pinned.route.front_slot(index))?;
        pinned.sites.remove(index);
        Some(held)
    }

    /// Locks the next entry, waiting if it must.
    #[inline(never)]
    pub fn next<H: Hold<'a>>(&mut self, hash: &dyn Rehash) -> Option<Held<H>> {
        block(|turn| self.attempt_next(hash, turn))
    }

    /// Ends `hold`, and does what [`Self::next_quickly`] does, at less cost than the two apart.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn next_after<H: Hold<'a>>(&mut self, hold: H) -> Option<(usize, Held<H>)> {
        let pinned = self.pinned.as_mut()?;
        let index = pinned.sites.in_front().next()?;
        // SAFETY: the key locks lie within one bucket, which is one cache line.
        let hold = unsafe { hold.hand_over(&pinned.route.bucket().key_locks, index) }?;
        // `seen` is never biased, so while it stands no reader holds a key by announcement alone.
        if !pinned.optimistic_read().is_unchanged() {
            return None;
        }
        pinned.sites.remove(index);
        let (slot, position) = (pinned.route.front_slot(index).pointer, pinned.route.position());
        Some((index, Held { slot, hold, position }))
    }

    /// Skips up to `most` empty segments if the cursor has finished with its home, and returns how many.
    pub fn skip_empty(&mut self, most: usize, hash: &dyn Rehash) -> usize {
        if let Some(nodes) = self.pinned.as_mut().and_then(|pinned| pinned.nodes.as_mut()) {
            // Only a look for the next node shows that the last has gone.
            nodes.next(self.core);
        }
        let is_between_homes = self.pinned.as_ref().is_none_or(PinnedHome::is_over);
        if is_between_homes { self.scan.skip_empty(self.core, most, hash) } else { 0 }
    }

    /// Goes past the entry for which the last attempt was busy.
    pub fn skip(&mut self) {
        self.pinned.iter_mut().for_each(PinnedHome::skip_site);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn attempt_next<H: Hold<'a>>(
        &mut self,
        hash: &dyn Rehash,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<H>>> {
        loop {
            if let Some(pinned) = self.pinned.as_mut().filter(|pinned| !pinned.is_over()) {
                if let Some(held) = pinned.attempt_next(self.loads, turn).map_err(Busy::nested)? {
                    return Ok(Some(held));
                }
            }
            if !self.enter_next_home(hash) {
                return Ok(None);
            }
            if let Some(held) = self.next_quickly() {
                return Ok(Some(held));
            }
        }
    }

    /// Leaves the pinned home for the next that has entries, or returns false if there is none.
    #[inline(never)]
    fn enter_next_home(&mut self, hash: &dyn Rehash) -> bool {
        let Self { core, scan, pinned, .. } = self;
        // Unpin first. `replace` below then returns `None`, and forgetting that saves its drop code.
        *pinned = None;
        let first_site = scan.first_site.into();
        scan.find(
            core,
            hash,
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |segment| {
                PinnedHome::begin(segment, first_site, hash)
                    .map(|begun| mem::forget(pinned.replace(begun)))
            },
        )
        .is_some()
    }

    /// Where the entry just yielded was noted, unless that was in a list.
    #[inline]
    pub fn origin(&self, lock: &KeyLock) -> Option<(&Route<'a>, Site<'a>)> {
        let route = &self.pinned.as_ref()?.route;
        Some((route, route.site_with(lock)?))
    }

    /// Locks the home of the entry just yielded, unless that has moved.
    pub fn lock_home_of(&mut self, lock: &KeyLock) -> Option<(Home<'a>, Site<'a>)> {
        let home = self.pinned.as_mut()?.catch_up()?;
        let site = home.site_of(lock)?;
        Some((home, site))
    }

    /// Locks the home of the entry just yielded, if that is in the frontyard of an unchanged home.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn lock_unchanged_home_of(&mut self, lock: &KeyLock) -> Option<(Home<'a>, Site<'a>)> {
        let pinned = self.pinned.as_mut()?;
        let index = pinned.route.bucket().index_of(lock.address())?;
        Some((pinned.lock_unchanged()?, Site::Front(index)))
    }
}

impl<'a> PinnedHome<'a> {
    /// Notes and pins the entries of a segment, if there are any.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn begin(mut segment: Segment<'a>, first_site: usize, hash: &dyn Rehash) -> Option<Self> {
        // Unpinning tidies the home. Do that first, or the next scan would find another order.
        segment.home.tidy_if_due();
        let sites = segment.sites(hash);
        let is_listed = segment.home.guard.has(Flag::Listed);
        let nodes = if is_listed { PinnedNodes::of(&segment) } else { None };
        if sites.is_empty() && nodes.is_none() {
            return None;
        }
        let Home { core, route, mut guard } = segment.home;
        route.shard.pin(route.local_home());
        guard.set(Flag::Pinned, true);
        Some(Self { core, route, seen: guard.next_version(), sites, first_site, nodes })
    }

    #[inline]
    fn is_over(&self) -> bool {
        self.sites.is_empty() && self.nodes.as_ref().is_none_or(PinnedNodes::is_over)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn optimistic_read(&self) -> OptimisticRead<'a> {
        OptimisticRead { core: self.core, route: self.route, seen: self.seen }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn hold<H: Hold<'a>>(&self, slot: SlotRef<'a>) -> Option<Held<H>> {
        let hold = self.optimistic_read().hold(slot)?;
        Some(Held { slot: slot.pointer, hold, position: self.route.position() })
    }

    #[inline(never)]
    fn attempt_next<H: Hold<'a>>(
        &mut self,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<H>>> {
        loop {
            let (found, position) = if let Some(number) = self.sites.first_from(self.first_site) {
                let site = self.route.site(number);
                if let Some(held) = self.hold(self.route.slot(site)) {
                    self.skip_site();
                    return Ok(Some(held));
                }
                let found = match self.catch_up() {
                    Some(_) if !self.sites.contains(number) => continue,
                    Some(home) => Some((home, site)),
                    None => self.find_forwarded(self.route.slot(site)),
                };
                (found, self.route.position())
            } else if let Some((home, node)) = self.nodes.as_mut().and_then(|it| it.next(self.core))
            {
                (Some((home, Site::Listed(node))), node.position())
            } else {
                return Ok(None);
            };
            let held = match found.map(|(home, site)| (home.slot(site), home)) {
                Some((slot, home)) if !loads.hides(slot.state()) => {
                    Some(home.hold(slot, position, turn)?)
                }
                _ => None,
            };
            self.skip_site();
            if held.is_some() {
                return Ok(held);
            }
        }
    }

    fn skip_site(&mut self) {
        match self.sites.first_from(self.first_site) {
            Some(number) => self.sites.remove(number),
            None => self.nodes.iter_mut().for_each(PinnedNodes::pass),
        }
    }

    /// Locks the pinned home, unless it has moved, and forgets the entries that have gone.
    /// The caller may empty a site that is no longer noted, and change nothing else.
    fn catch_up(&mut self) -> Option<Home<'a>> {
        self.lock_unchanged().or_else(|| {
            // The pin keeps its shard from being reused.
            let guard = self.route.bucket().lock.lock(&self.core.generation)?;
            let home = Home::new(self.core, self.route, guard);
            reached("cursor caught up");
            self.sites = Sites::of(self.sites.bits() & home.sites(TagClass::ANY).bits());
            (self.route, self.seen) = (home.fresh_route(), home.guard.next_version());
            Some(home)
        })
    }

    /// Locks the pinned home, if nobody else has locked it since this cursor did.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn lock_unchanged(&mut self) -> Option<Home<'a>> {
        let Self { core, route, seen, .. } = *self;
        let guard = route.bucket().lock.try_lock_as(seen)?;
        core.is_valid(&route).then(|| {
            self.seen = guard.next_version();
            Home { core, route, guard }
        })
    }

    /// Removes one pin from the locked home. The last to go lets its entries move again.
    #[inline]
    fn unpin(mut home: Home<'a>) {
        if home.route.shard.unpin(home.route.local_home()) {
            home.guard.set(Flag::Pinned, false);
            home.tidy_if_due();
        }
    }

    #[cold]
    fn end_slowly(&mut self) {
        let Self { core, route, .. } = *self;
        self.nodes.take().into_iter().for_each(|nodes| nodes.unpin(core));
        match self.catch_up() {
            Some(home) => Self::unpin(home),
            None if route.shard.unpin_moved(route.local_home()) => {
                core.pool.release_shard(route.shard)
            }
            None => {}
        }
    }

    /// Finds the forwarded entry that the pinned home left at `slot`. The position is checked as a
    /// backyard slot may have passed to another home, whose entries can be forwarded to the same
    /// new one.
    #[cold]
    fn find_forwarded(&self, slot: SlotRef<'a>) -> Option<(Home<'a>, Site<'a>)> {
        let span = self.route.span();
        self.core.find_lock(slot.lock, span).filter(
            |(_, site)| matches!(site, Site::Listed(node) if span.contains(node.position())),
        )
    }
}

impl Drop for PinnedHome<'_> {
    #[inline]
    fn drop(&mut self) {
        match self.nodes.is_none().then(|| self.lock_unchanged()).flatten() {
            Some(home) => Self::unpin(home),
            None => self.end_slowly(),
        }
    }
}
