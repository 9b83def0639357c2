//! Moving one home to the next table.
//!
//! The mover holds the old home's lock throughout, and locks new homes in rising order, or one at
//! a time. Nobody else holds two bucket locks of one map, so this cannot deadlock.
//!
//! 1. It allocates, and *deals* the entries: copies them to vacant slots of their new frontyards, with
//!    no tags yet (`deal`). A failed allocation or a panic in `Hash` changes nothing.
//! 2. It sets their tags, and moves the rest one by one. An entry that a guard, a waiter or an iterator
//!    needs is *forwarded*: it stays where it is, and its new home lists a node that points to it.
//! 3. It marks the old home as moved, which sends every later call onward.
//!
//! Until step 3, calls for these keys still come to the old home, and wait for
//! its lock. So a key is never missing, and never in two places.

use std::mem;
use std::ops::Range;
use std::ptr;

use super::deal::{Deal, Destination, Rehash};
use crate::raw::home::{Home, Route, Site};
use crate::raw::lock::Flag;
use crate::raw::state::Core;
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS};
use crate::raw::table::ledger::Fallible;
use crate::raw::table::nodes::NodeReserve;
use crate::raw::table::overflow::{Forwarding, List};
use crate::raw::table::position::{Span, TagClass};
use crate::sync::{AcqRel, Acquire, MODELLED, Release, reached};

/// The homes of one shard that a mover has marked as moved. They are subtracted from the shard's count
/// together as this drops, since all movers share that count.
struct MovedHomes<'a> {
    core: &'a Core,
    /// The route to any home of the shard.
    route: Option<Route<'a>>,
    count: usize,
}

impl Drop for MovedHomes<'_> {
    fn drop(&mut self) {
        let was_last = |route: &Route<'_>| self.count > 0 && route.shard.homes_moved(self.count);
        if let Some(route) = self.route.filter(was_last) {
            retire_shard(self.core, &route);
        }
    }
}

/// Aborts on a panic in a half-moved home, whose entries would drop twice if it were unlocked. Only an
/// allocation outside the table can unwind there, such as a mutex's when its thread first sleeps.
struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        // Loom reports a failed model by unwinding.
        if !MODELLED {
            std::process::abort();
        }
    }
}

/// Moves homes for one thread.
pub(in crate::raw) struct Mover<'a> {
    core: &'a Core,
    hash: &'a dyn Rehash,
    nodes: NodeReserve<'a>,
    deal: Deal<'a>,
}

impl<'a> Mover<'a> {
    pub fn new(core: &'a Core, hash: &'a dyn Rehash) -> Self {
        let nodes = NodeReserve::new(&core.pool.nodes, &core.pool.ledger);
        Self { core, hash, nodes, deal: Deal::UNDEALT }
    }

    /// Moves some homes of one shard of `table`, and returns false if none needed it.
    pub fn move_homes(&mut self, table: &'a Table, homes: Range<usize>) -> Fallible<bool> {
        assert!(
            homes.end <= table.homes && homes.start / SHARD_HOMES == (homes.end - 1) / SHARD_HOMES
        );
        let mut moved = MovedHomes { core: self.core, route: None, count: 0 };
        for number in homes.clone() {
            let Some((old, next)) = self.lock_unmoved(table, number) else { continue };
            // Give the new homes their shards. Once is enough: the resize lasts until `moved` drops.
            if moved.count == 0 {
                moved.route = Some(old.route);
                let span = Span::of_homes(number..homes.end, table.homes);
                next.cells()[next.shards_of(span)]
                    .iter()
                    .try_for_each(|cell| self.core.pool.fill(cell, next))?;
            }
            self.move_home(old, next)?;
            moved.count += 1;
        }
        Ok(moved.count > 0)
    }

    fn move_home(&mut self, old: Home<'a>, next: &'a Table) -> Fallible<()> {
        self.nodes.prepare()?;
        self.deal(&old, next);
        let half_moved = AbortOnUnwind;
        mem::take(&mut self.deal.left).for_each(|number| self.move_entry(&old, number, next));
        if old.guard.has(Flag::Listed) {
            self.move_list(old.list(), next);
        }
        let Home { route, guard, .. } = old;
        if guard.has(Flag::Pinned) {
            // The pinned entries stay in this shard, which the last pin to go releases.
            route.shard.retain();
        }
        guard.mark_moved();
        mem::forget(half_moved);
        reached("transfer");
        Ok(())
    }

    fn lock_unmoved(&self, table: &'a Table, number: usize) -> Option<(Home<'a>, &'a Table)> {
        loop {
            let generation = self.core.generation.load(Acquire);
            let next = table.next().filter(|_| ptr::eq(table, self.core.current()))?;
            let route = Route::to(generation, table, number)?;
            let guard = route.bucket().lock.lock(&self.core.generation)?;
            if self.core.is_valid(&route) {
                return Some((Home::new(self.core, route, guard), next));
            }
        }
    }

    /// Deals the entries of `old` to the frontyards of its first three new homes, and leaves the rest
    /// to `move_entry`. If `Hash` panics, dropping the mover unlocks those homes.
    /// A pinned home gets no destination, so the deal only finds positions, and leaves every entry.
    fn deal(&mut self, old: &Home<'a>, next: &'a Table) {
        let (sites, new_homes) = (old.sites(TagClass::ANY), old.route.new_homes_in(next.homes));
        (self.deal.seed, self.deal.new_homes, self.deal.first) =
            (self.core.seed, next.homes, new_homes.start);
        if !sites.is_empty() && !old.guard.has(Flag::Pinned) {
            for (destination, number) in self.deal.destinations.iter_mut().zip(new_homes) {
                destination.join(lock_new(self.core, next, number));
            }
        }
        // SAFETY: the hasher is the map's, and the sites are the old home's.
        unsafe { self.hash.deal(old, sites, &mut self.deal) };
        self.deal.destinations.iter_mut().for_each(Destination::publish);
    }

    /// Moves an entry that the deal left, or forwards it if a guard, a waiter or an iterator needs it.
    fn move_entry(&mut self, old: &Home<'a>, number: usize, next: &'a Table) {
        let (route, site, mut position) =
            (&old.route, old.route.site(number), *self.deal.position(number));
        if position.home(route.table.homes) != route.home {
            // The key's `Hash` has changed its answer. Its position must stay within the old home's span.
            position = route.span().first;
        }
        let (from, mut new) =
            (route.slot(site), lock_new(self.core, next, position.home(next.homes)));
        if !old.guard.has(Flag::Pinned) && from.state().is_unused() {
            let to = new.take_slot(position, || self.nodes.take());
            // SAFETY: both homes are locked, the entry's key lock is unused, and the slot was vacant.
            unsafe { from.move_to(to) };
            return to.mark(position);
        }
        // The node names the slot by its number in the old shard, whose slots it keeps allocated.
        let (shard, home) = (route.shard, route.local_home() as u16);
        let number = match (site, route.backyard()) {
            (Site::Back(lane), Some(backyard)) => {
                shard.homes() * SLOTS + backyard.slot_number(lane.number)
            }
            _ => route.front_number(number),
        };
        shard.retain();
        reached("entry forwarded");
        new.enlist(
            self.nodes.take(),
            position,
            Some(Forwarding { shard, home, number: number as u16 }),
        );
    }

    /// Moves a list. Each node knows its position, so this runs no user code and allocates nothing.
    #[cold]
    fn move_list(&self, list: List<'a>, next: &'a Table) {
        while let Some(node) = list.pop() {
            let mut new = lock_new(self.core, next, node.position().home(next.homes));
            let take = || new.take_bucket_slot(node.position());
            match node.is_movable(next.kind).then(take).flatten() {
                Some(slot) => {
                    // SAFETY: both homes are locked, nobody uses the entry, and the slot is empty.
                    unsafe { node.slot(next.kind).move_to(slot) };
                    self.core.delist(node);
                }
                None => new.link(node),
            }
        }
    }
}

/// Locks a home of the next table. The caller has an old home locked, so the resize cannot end, and
/// the route needs no generation.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn lock_new<'a>(core: &'a Core, next: &'a Table, number: usize) -> Home<'a> {
    let route = Route::to(0, next, number).expect("its shard was installed");
    let guard =
        route.bucket().lock.lock(&core.generation).expect("the next table has no moved homes");
    Home::new(core, route, guard)
}

/// Takes a shard whose homes have all moved out of its table. The last one ends the resize.
fn retire_shard(core: &Core, route: &Route<'_>) {
    let table = route.table;
    // The generation advances after the shard is unreachable, and before it can be reused.
    table.cells()[route.home / SHARD_HOMES].clear();
    core.generation.fetch_add(1, Release);
    core.pool.release_shard(route.shard);
    if core.shards_left.fetch_sub(1, AcqRel) == 1 {
        let _only_finisher = core.resize_lock.lock();
        let next = table.next().expect("the table is moving");
        core.current.store(ptr::from_ref(next).cast_mut(), Release);
        core.generation.fetch_add(1, Release);
        core.resizing.store(false, Release);
        core.pool.end_resize();
        // This comes last, as `finish` takes it for the end, and must then see the new current table.
        table.set_next(None);
        reached("resize ended");
    }
}
