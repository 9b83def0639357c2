//! Locking each entry once, while the table changes.
//!
//! A walk follows a `tour`. At each home it notes the entries, and *pins* them. A pin blocks
//! nobody. It only makes sure that a noted site holds the noted entry or nothing: a pinned home
//! fills no slots and moves no entries, and if the home itself moves, its entries stay behind as
//! strays.

use std::ptr;

use super::tour::{Stop, Tour};
use crate::raw::home::{Core, Held, Home, Route, Sighting, Site, Sites};
use crate::raw::lock::{Attempt, Busy, Flag, Hold, KeyLock, Loads, Turn, Version, block};
use crate::raw::table::geometry::SLOTS;
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::reached;

pub(in crate::raw) struct Walk<'a, S: Slot> {
    pub(in crate::raw) core: &'a Core<S>,
    pub(in crate::raw) tour: Tour,
    visit: Option<Visit<'a, S>>,
    loads: Loads,
}

/// The entries of one home that are still to come.
struct Visit<'a, S: Slot> {
    core: &'a Core<S>,
    route: Route<'a, S>,
    first: Position,
    /// While the home has this version, every noted site is occupied.
    seen: Version,
    sites: Sites,
    first_site: u8,
    /// Pinned one by one, as nodes outlast their home's move.
    nodes: Vec<&'a Node<S>>,
}

impl<'a, S: Slot> Walk<'a, S> {
    #[inline]
    pub(in crate::raw) fn new(core: &'a Core<S>, tour: Tour, loads: Loads) -> Self {
        Self { core, tour, visit: None, loads }
    }

    /// Locks the next entry, waiting if it must.
    #[inline(always)]
    pub(in crate::raw) fn next<H: Hold<'a>>(
        &mut self,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Option<Held<S, H>> {
        self.next_quickly().or_else(|| self.next_slowly(hash).map(Held::in_registers))
    }

    /// Locks the next entry of the frontyard, if the home is as it was and nobody is in the way.
    #[inline(always)]
    pub(in crate::raw) fn next_quickly<H: Hold<'a>>(&mut self) -> Option<Held<S, H>> {
        let visit = self.visit.as_mut()?;
        let index = visit.sites.first_from(visit.first_site).filter(|&number| number < SLOTS)?;
        let held = visit.hold(visit.route.front_slot(index), true)?;
        visit.sites.remove(index);
        Some(held)
    }

    #[inline(never)]
    fn next_slowly<H: Hold<'a>>(&mut self, hash: &impl Fn(&S::Key) -> u64) -> Option<Held<S, H>> {
        block(|turn| self.attempt_next(hash, turn))
    }

    /// Passes each remaining entry to `step`, with a home's free entries in a loop of their own.
    #[inline(always)]
    pub(in crate::raw) fn fold<H: Hold<'a>, B>(
        &mut self,
        hash: &impl Fn(&S::Key) -> u64,
        mut state: B,
        mut step: impl FnMut(B, Held<S, H>) -> B,
    ) -> B {
        while let Some(held) = self.next_slowly(hash) {
            state = step(state, held.in_registers());
            let Some(visit) = self.visit.as_mut().filter(|it| it.first_site == 0) else { continue };
            let (sighting, position, mut sites) = (visit.sighting(), visit.first, visit.sites);
            while let Some(index) = sites.next().filter(|&number| number < SLOTS) {
                let slot = sighting.route.front_slot(index);
                let Some(hold) = sighting.hold(slot, true) else { break };
                visit.sites = sites;
                state = step(state, Held { slot: slot.pointer, hold, position });
            }
        }
        state
    }

    /// Goes past the entry for which the last attempt was busy.
    pub(in crate::raw) fn skip(&mut self) {
        self.visit.iter_mut().for_each(Visit::pass_site);
    }

    #[inline]
    pub(in crate::raw) fn attempt_next<H: Hold<'a>>(
        &mut self,
        hash: &impl Fn(&S::Key) -> u64,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        loop {
            if let Some(held) = self.next_quickly() {
                return Ok(Some(held));
            }
            if let Some(visit) = &mut self.visit {
                if let Some(held) = visit.attempt_next(self.loads, turn).map_err(Busy::nested)? {
                    return Ok(Some(held));
                }
            }
            self.visit = None;
            let first_site = self.tour.first_site;
            self.visit =
                self.tour.find(self.core, hash, |stop| Visit::begin(stop, first_site, hash));
            if self.visit.is_none() {
                return Ok(None);
            }
        }
    }

    /// Where the entry that it has just yielded was noted, unless that was in a list.
    #[inline]
    pub(in crate::raw) fn origin(&self, lock: &KeyLock) -> Option<(&Route<'a, S>, Site<'a, S>)> {
        let route = &self.visit.as_ref()?.route;
        Some((route, route.site_with(lock)?))
    }

    /// Locks the home of the entry that it has just yielded, unless that has moved.
    #[inline]
    pub(in crate::raw) fn lock_home_of(
        &mut self,
        lock: &KeyLock,
    ) -> Option<(Home<'a, S>, Site<'a, S>)> {
        let home = self.visit.as_mut()?.catch_up()?;
        let site = home.site_of(lock)?;
        Some((home, site))
    }
}

impl<'a, S: Slot> Visit<'a, S> {
    /// Notes and pins the entries of a stop, if there are any.
    #[inline]
    fn begin(
        mut stop: Stop<'a, S>,
        first_site: u8,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Option<Self> {
        // What the end of this visit would move must move now, or the next would find another order.
        stop.home.tidy_if_due();
        let (sites, first) = (stop.sites(hash), stop.first_position());
        let is_listed = stop.home.guard.has(Flag::Listed);
        let nodes = if is_listed { Vec::from_iter(stop.nodes()) } else { Vec::new() };
        if sites.is_empty() && nodes.is_empty() {
            return None;
        }
        let Home { core, route, mut guard } = stop.home;
        nodes.iter().for_each(|node| node.pin());
        route.shard.retain();
        route.shard.pin(route.local_home());
        guard.set(Flag::Pinned, true);
        Some(Self { core, route, first, seen: guard.next_version(), sites, first_site, nodes })
    }

    #[inline(always)]
    fn sighting(&self) -> Sighting<'a, S> {
        Sighting { core: self.core, route: self.route, seen: self.seen }
    }

    #[inline(always)]
    fn hold<H: Hold<'a>>(&self, slot: SlotRef<'a, S>, in_front: bool) -> Option<Held<S, H>> {
        let hold = self.sighting().hold(slot, in_front)?;
        Some(Held { slot: slot.pointer, hold, position: self.first })
    }

    fn attempt_next<H: Hold<'a>>(
        &mut self,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        loop {
            let (found, position) = if let Some(number) = self.sites.first_from(self.first_site) {
                let site = self.route.site(number);
                if let Some(held) = self.hold(self.route.slot(site), number < SLOTS) {
                    self.pass_site();
                    return Ok(Some(held));
                }
                let found = match self.catch_up() {
                    Some(_) if !self.sites.contains(number) => continue,
                    Some(home) => Some((home, site)),
                    None => self.find_stray(self.route.slot(site)),
                };
                (found, self.first)
            } else if let Some(&node) = self.nodes.last() {
                let home = self.core.lock_home(node.position());
                let is_listed = home.nodes().any(|listed| ptr::eq(listed, node));
                (is_listed.then_some((home, Site::Listed(node))), node.position())
            } else {
                return Ok(None);
            };
            let held = match found.map(|(home, site)| (home.slot(site), home)) {
                Some((slot, home)) if !loads.hides(slot.state()) => {
                    Some(home.hold(slot, position, turn)?)
                }
                _ => None,
            };
            self.pass_site();
            if held.is_some() {
                return Ok(held);
            }
        }
    }

    fn pass_site(&mut self) {
        match self.sites.first_from(self.first_site) {
            Some(number) => self.sites.remove(number),
            None => self.nodes.pop().into_iter().for_each(|node| self.core.pool.release_node(node)),
        }
    }

    /// Locks the pinned home, unless it has moved, and forgets the entries that have gone.
    /// The caller may empty a site that is no longer noted, and change nothing else.
    #[inline]
    fn catch_up(&mut self) -> Option<Home<'a, S>> {
        let home = self.lock_pinned()?;
        if !home.guard.was(self.seen) || !self.core.is_valid(&self.route) {
            reached("walk caught up");
            self.sites = self.sites.also_in(home.sites(TagClass::ANY));
            self.route = home.fresh_route();
        }
        self.seen = home.guard.next_version();
        Some(home)
    }

    /// The stray that the pinned home left at `slot`. A backyard slot may have
    /// passed to another home, whose strays can be listed in the same new one.
    #[cold]
    fn find_stray(&self, slot: SlotRef<'a, S>) -> Option<(Home<'a, S>, Site<'a, S>)> {
        let span = self.route.span();
        self.core.find_lock(slot.lock, span).filter(
            |(_, site)| matches!(site, Site::Listed(node) if span.contains(node.position())),
        )
    }

    /// Locks the pinned home, unless it has moved. The pin keeps its shard from being reused.
    #[inline]
    fn lock_pinned(&self) -> Option<Home<'a, S>> {
        Some(Home::new(self.core, self.route, self.route.bucket().lock.lock(&self.core.epoch)?))
    }
}

impl<S: Slot> Drop for Visit<'_, S> {
    #[inline]
    fn drop(&mut self) {
        let (shard, local_home) = (self.route.shard, self.route.local_home());
        self.nodes.iter().for_each(|node| self.core.pool.release_node(node));
        let home = self.lock_pinned();
        shard.unpin(local_home);
        if let Some(mut home) = home.filter(|_| !shard.is_pinned(local_home)) {
            home.guard.set(Flag::Pinned, false);
            home.tidy_if_due();
        }
        self.core.pool.release_shard(shard);
    }
}
