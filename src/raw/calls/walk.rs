//! Visiting each entry once, while the table changes.
//!
//! A walk advances by position, which means the same in every table. It locks
//! the home of that position, notes the entries there, and *pins* them. A pin
//! blocks nobody. It only makes sure that a noted site holds the noted entry or
//! nothing: a pinned home fills no slots and moves no entries, and if the home
//! itself moves, its entries stay behind as strays.
//!
//! Keys are hashed only if the home has entries outside the walk's span, which
//! takes a resize or a split for rayon.

use std::ptr;

use crate::raw::cpu::prefetch;
use crate::raw::home::{Core, Held, Home, Route, Sighting, Site};
use crate::raw::lock::{Attempt, Busy, Flag, Hold, Loads, Turn, Version, block};
use crate::raw::table::frontyard::SlotSet;
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Position, Span};
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::reached;

pub(in crate::raw) struct Walk<'a, S: Slot> {
    pub(in crate::raw) core: &'a Core<S>,
    /// The positions after those of `visit`.
    rest: Option<Span>,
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
    front: SlotSet,
    /// Pinned one by one, as nodes outlast their home's move.
    spilled: Vec<Site<'a, S>>,
}

impl<'a, S: Slot> Walk<'a, S> {
    pub(in crate::raw) fn new(core: &'a Core<S>, span: Span, loads: Loads) -> Self {
        Self { core, rest: Some(span), visit: None, loads }
    }

    /// Locks the next entry, waiting if it must.
    #[inline(always)]
    pub(in crate::raw) fn next<H: Hold<'a>>(
        &mut self,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Option<Held<S, H>> {
        if let Some(visit) = &mut self.visit {
            if let Some(held) = visit.next_quickly() {
                return Some(held);
            }
        }
        self.next_slowly(hash).map(Held::in_registers)
    }

    #[inline(never)]
    fn next_slowly<H: Hold<'a>>(&mut self, hash: &impl Fn(&S::Key) -> u64) -> Option<Held<S, H>> {
        block(|turn| self.attempt_next(hash, turn))
    }

    /// Goes past the entry for which the last attempt was busy.
    pub(in crate::raw) fn skip(&mut self) {
        self.visit.iter_mut().for_each(Visit::pass_site);
    }

    pub(in crate::raw) fn attempt_next<H: Hold<'a>>(
        &mut self,
        hash: &impl Fn(&S::Key) -> u64,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        loop {
            if let Some(visit) = &mut self.visit {
                if let Some(held) = visit.attempt_next(self.loads, turn).map_err(Busy::nested)? {
                    return Ok(Some(held));
                }
            }
            let buffer = self.visit.take().map(|mut visit| std::mem::take(&mut visit.spilled));
            let Some(rest) = self.rest else { return Ok(None) };
            let home = self.core.lock_home(rest.first);
            home.route.prefetch_later_home(prefetch);
            let span = Span { last: home.reach(rest.first).min(rest.last), ..rest };
            self.visit = Visit::begin(home, span, hash, buffer.unwrap_or_default());
            self.rest = rest.after(span.last);
        }
    }
}

impl<'a, S: Slot> Visit<'a, S> {
    /// Notes and pins the entries of `home` in `span`, if there are any.
    fn begin(
        mut home: Home<'a, S>,
        span: Span,
        hash: &impl Fn(&S::Key) -> u64,
        mut spilled: Vec<Site<'a, S>>,
    ) -> Option<Self> {
        let (core, route, tags) = (home.core, home.route, home.tags());
        let whole = span == route.span();
        let wanted = |slot: SlotRef<'a, S>| {
            whole || home.with_key(slot, |key| span.contains(core.position(hash(key))))
        };
        let mut front = tags.occupied();
        if !whole {
            reached("walk filtered by hash");
            front
                .filter(|&index| !wanted(route.front_slot(index)))
                .for_each(|index| front.remove(index));
        }
        if tags.has_spilled() {
            home.for_each_in_backyard(|site, _| {
                spilled.extend(wanted(home.slot(site)).then_some(site))
            });
            spilled.extend(
                home.nodes().filter(|node| span.contains(node.position())).map(Site::Listed),
            );
        }
        if front.is_empty() && spilled.is_empty() {
            return None;
        }
        nodes(&spilled).for_each(Node::pin);
        route.shard.retain();
        route.shard.pin(route.local_home());
        home.guard.set(Flag::Pinned, true);
        Some(Self {
            core,
            route,
            first: span.first,
            seen: home.guard.next_version(),
            front,
            spilled,
        })
    }

    #[inline]
    fn sighting(&self) -> Sighting<'a, S> {
        Sighting { core: self.core, route: self.route, seen: self.seen }
    }

    #[inline(always)]
    fn next_quickly<H: Hold<'a>>(&mut self) -> Option<Held<S, H>> {
        let mut rest = self.front;
        let slot = self.route.front_slot(rest.next()?);
        let hold = self.sighting().hold(slot, true)?;
        self.front = rest;
        Some(Held { slot: slot.pointer, hold, position: self.first })
    }

    fn attempt_next<H: Hold<'a>>(
        &mut self,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        if let Some(held) = self.next_quickly() {
            return Ok(Some(held));
        }
        while let Some(site) =
            self.front.clone().next().map(Site::Front).or(self.spilled.last().copied())
        {
            let held = self.attempt_site(site, loads, turn)?;
            self.pass_site();
            if held.is_some() {
                return Ok(held);
            }
        }
        Ok(None)
    }

    fn pass_site(&mut self) {
        if self.front.next().is_none() {
            nodes(self.spilled.pop().as_slice()).for_each(|node| self.core.pool.release_node(node));
        }
    }

    /// Locks the entry that was noted at `site`, unless it has been removed.
    fn attempt_site<H: Hold<'a>>(
        &self,
        site: Site<'a, S>,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        let (found, position) = if let Site::Listed(node) = site {
            let home = self.core.lock_home(node.position());
            let listed = home.nodes().any(|listed| ptr::eq(listed, node));
            (listed.then_some((home, site)), node.position())
        } else {
            let slot = self.route.slot(site);
            if let Some(hold) = self.sighting().hold(slot, matches!(site, Site::Front(_))) {
                return Ok(Some(Held { slot: slot.pointer, hold, position: self.first }));
            }
            let found = match self.lock_pinned() {
                Some(home) => home.site_of(slot.lock).map(|site| (home, site)),
                None => self.find_stray(slot),
            };
            (found, self.first)
        };
        match found.map(|(home, site)| (home.slot(site), home)) {
            Some((slot, home)) if !loads.hides(slot.state()) => {
                home.hold(slot, position, turn).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The stray that the pinned home left at `slot`. A backyard slot may have
    /// passed to another home, whose strays can be listed in the same new one.
    fn find_stray(&self, slot: SlotRef<'a, S>) -> Option<(Home<'a, S>, Site<'a, S>)> {
        let span = self.route.span();
        self.core.find_lock(slot.lock, span).filter(
            |(_, site)| matches!(site, Site::Listed(node) if span.contains(node.position())),
        )
    }

    /// Locks the pinned home, unless it has moved. The pin keeps its shard from being reused.
    fn lock_pinned(&self) -> Option<Home<'a, S>> {
        Some(Home::new(self.core, self.route, self.route.bucket().lock.lock(&self.core.epoch)?))
    }
}

impl<S: Slot> Drop for Visit<'_, S> {
    fn drop(&mut self) {
        let (shard, local_home) = (self.route.shard, self.route.local_home());
        nodes(&self.spilled).for_each(|node| self.core.pool.release_node(node));
        let home = self.lock_pinned();
        shard.unpin(local_home);
        if let Some(mut home) = home.filter(|_| !shard.is_pinned(local_home)) {
            home.guard.set(Flag::Pinned, false);
            if home.guard.has(Flag::Listed) || !home.tags().vacant().is_empty() {
                home.tidy();
            }
        }
        self.core.pool.release_shard(shard);
    }
}

fn nodes<'a, S>(sites: &[Site<'a, S>]) -> impl Iterator<Item = &'a Node<S>> {
    sites.iter().filter_map(|site| if let Site::Listed(node) = site { Some(*node) } else { None })
}
