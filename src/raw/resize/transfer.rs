//! Moving one home to the next table.
//!
//! The mover holds the old home's lock throughout, and the lock of one new
//! home at a time. Nobody else holds two bucket locks, so this cannot deadlock.
//!
//! 1. It allocates, and hashes the home's keys unless they have stubs. If either fails, nothing has changed.
//! 2. It moves each entry. One that a guard, a waiter or an iterator needs stays
//!    where it is, as a stray, and its new home lists a node that points to it.
//! 3. It marks the old home as moved, which sends every later call onward.
//!
//! Until step 3, calls for these keys still come to the old home, and wait for
//! its lock. So a key is never missing, and never in two places.

use std::convert::identity;
use std::mem;
use std::num::NonZeroU64;
use std::ops::Range;
use std::ptr::{self, NonNull};

use crate::raw::cpu::{Group, prefetch_to_write};
use crate::raw::home::{Core, FIRST_LANE, Home, Route, Site};
use crate::raw::lock::{Flag, State};
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS};
use crate::raw::table::ledger::Fallible;
use crate::raw::table::nodes::NodeReserve;
use crate::raw::table::overflow::{List, Stray};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::{AcqRel, Acquire, MODELLED, Release, reached};

/// The mover indexes the entries of a home's yards by the numbers of their sites.
const MOST_ENTRIES: usize = 64;

/// An entry that is about to move.
struct Leaver<S> {
    position: Position,
    slot: NonNull<S>,
}

impl<S> Clone for Leaver<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Leaver<S> {}

impl<S: Slot> Leaver<S> {
    /// # Safety
    /// As for [`Slot::move_to`].
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn move_to(self, target: SlotRef<'_, S>) {
        // SAFETY: this is the caller's condition.
        unsafe { self.slot.as_ref().move_to(target.get()) };
        target.mark(self.position);
    }
}

/// The position of an entry of `home` whose `Hash` has changed its answer. It must stay within the home's.
#[cold]
fn stand_in(home: usize, homes: usize) -> Position {
    Position::first_of(home, homes)
}

/// What is in a home that is about to move, by index.
struct Manifest {
    waiting: u64,
    /// False if no guard, waiter or iterator needs any of them where it is.
    may_be_held: bool,
    /// The low byte of each entry's new home, to be matched as tags are.
    bound_for: [Group; 2],
}

/// Some entries of the home that is moving, as a bit for each index.
#[derive(Clone, Copy)]
struct Leavers(u64);

impl Leavers {
    #[inline]
    fn peek(mut self) -> Option<usize> {
        self.next()
    }
}

impl Iterator for Leavers {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let lowest = NonZeroU64::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(lowest as usize)
    }
}

/// The homes of one shard that a mover has closed. They are counted out
/// together as this drops, since all movers share that count.
struct Closed<'a, S: Slot> {
    core: &'a Core<S>,
    last: Option<Route<'a, S>>,
    count: usize,
}

impl<S: Slot> Drop for Closed<'_, S> {
    fn drop(&mut self) {
        if let Some(route) = self.last.filter(|route| route.shard.homes_moved(self.count)) {
            retire_shard(self.core, &route);
        }
    }
}

/// Guards a half-moved home, whose entries would drop twice if it were unlocked. Only an allocation
/// outside the table can unwind there, such as a mutex's when its thread first sleeps.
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
pub(in crate::raw) struct Mover<'a, S: Slot, H> {
    core: &'a Core<S>,
    hash: &'a H,
    nodes: NodeReserve<'a, S>,
    /// The entries of the home that is moving.
    leavers: [Leaver<S>; MOST_ENTRIES],
}

impl<'a, S: Slot, H: Fn(&S::Key) -> u64> Mover<'a, S, H> {
    pub(in crate::raw) fn new(core: &'a Core<S>, hash: &'a H) -> Self {
        Self {
            core,
            hash,
            nodes: NodeReserve::new(&core.pool.nodes, &core.pool.ledger),
            leavers: [Leaver { position: Position::FIRST, slot: NonNull::dangling() };
                MOST_ENTRIES],
        }
    }

    /// Moves some homes of one shard of `table`, and returns false if none needed it.
    pub(in crate::raw) fn move_homes(
        &mut self,
        table: &'a Table<S>,
        homes: Range<usize>,
    ) -> Fallible<bool> {
        assert!(
            homes.end <= table.homes && homes.start / SHARD_HOMES == (homes.end - 1) / SHARD_HOMES
        );
        let mut closed = Closed { core: self.core, last: None, count: 0 };
        for number in homes.clone() {
            let Some((old, next)) = self.lock_unmoved(table, number) else { continue };
            // Once is enough: the resize cannot end until the closed homes are counted out.
            if closed.count == 0 {
                let span = Span::of_homes(number..homes.end, table.homes);
                for cell in &next.cells()[next.shards_of(span)] {
                    self.core.pool.fill(cell, next)?;
                }
            }
            closed.last = Some(self.move_home(old, next)?);
            closed.count += 1;
        }
        Ok(closed.count > 0)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn move_home(&mut self, old: Home<'a, S>, next: &'a Table<S>) -> Fallible<Route<'a, S>> {
        old.route.prefetch_home(2, prefetch_to_write);
        let manifest = self.take_manifest(&old, next);
        self.nodes.prepare()?;
        let half_moved = AbortOnUnwind;
        self.move_yards(&old, manifest, next);
        if old.guard.has(Flag::Listed) {
            self.move_list(old.list(), next);
        }
        let Home { route, guard, .. } = old;
        if guard.has(Flag::Pinned) {
            // The last pin to go releases it.
            route.shard.retain();
        }
        guard.close();
        mem::forget(half_moved);
        reached("transfer");
        Ok(route)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn lock_unmoved(
        &self,
        table: &'a Table<S>,
        number: usize,
    ) -> Option<(Home<'a, S>, &'a Table<S>)> {
        assert!(number < table.homes);
        loop {
            let epoch = self.core.epoch.load(Acquire);
            let next = table.next().filter(|_| ptr::eq(table, self.core.current()))?;
            // SAFETY: the number was checked above.
            let route = unsafe { Route::to(epoch, table, number) }?;
            let guard = route.bucket().lock.lock(&self.core.epoch)?;
            if self.core.is_valid(&route) {
                return Some((Home::new(self.core, route, guard), next));
            }
        }
    }

    /// The old home is locked, so the resize cannot end and this home cannot move.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn lock_new(&self, next: &'a Table<S>, position: Position) -> Home<'a, S> {
        let route = Route::of(0, next, position).expect("its shard was installed");
        let guard =
            route.bucket().lock.lock(&self.core.epoch).expect("the next table has no moved homes");
        Home::new(self.core, route, guard)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn move_yards(&mut self, old: &Home<'a, S>, manifest: Manifest, next: &'a Table<S>) {
        let Manifest { mut waiting, may_be_held, bound_for } = manifest;
        if may_be_held {
            waiting = self.leave_held_behind(old, Leavers(waiting), next);
        }
        let bytes_suffice = next.homes >> 7 < old.route.table.homes;
        while let Some(first) = Leavers(waiting).next() {
            let new = self.lock_new(next, self.leavers[first].position);
            new.route.prefetch_home(2, prefetch_to_write);
            let [low, high] =
                bound_for.map(|homes| u64::from(homes.matching(new.route.home as u8)));
            let mut leaving = waiting & (low | high << 32);
            if !bytes_suffice {
                Leavers(leaving)
                    .filter(|&index| {
                        self.leavers[index].position.home(next.homes) != new.route.home
                    })
                    .for_each(|index| leaving ^= 1 << index);
            }
            waiting ^= leaving;
            let surplus = self.deliver(Leavers(leaving), &new);
            if surplus.0 != 0 {
                self.spill(surplus, new.in_registers());
            }
        }
    }

    /// Finds the positions of the entries of both yards, and changes nothing in the table.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn take_manifest(&mut self, old: &Home<'a, S>, next: &Table<S>) -> Manifest {
        let (route, tags, hash, seed) = (old.route, old.tags(), self.hash, self.core.seed);
        let (old_homes, new_homes) = (route.table.homes, next.homes);
        let (mut states, mut bound_for) = (State::UNUSED, [[0; 32]; 2]);
        // Only an argument can have the attribute.
        let mut note = identity(
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |index: usize, site: Site<'a, S>| {
                let slot = route.slot(site);
                // SAFETY: this is an entry of the old home, whose lock is held.
                let mut position = unsafe {
                    let noted = route.noted_position(slot, || route.tag(site));
                    noted.unwrap_or_else(|| Position::mix(slot.get().with_key(hash), seed))
                };
                if !S::HAS_STUB && position.home(old_homes) != route.home {
                    position = stand_in(route.home, old_homes);
                }
                self.leavers[index] = Leaver { position, slot: slot.pointer };
                bound_for.as_flattened_mut()[index] = position.home(new_homes) as u8;
                states = states.or(slot.state());
            },
        );
        let mut waiting = u64::from(tags.occupied().bits());
        for index in tags.occupied() {
            note(index, Site::Front(index));
        }
        if let Some(yard) = tags.has_spilled().then(|| route.yard()).flatten() {
            let lanes = yard.lanes().own();
            waiting |= u64::from(lanes.bits()) << FIRST_LANE;
            for lane in lanes {
                note(FIRST_LANE + lane, Site::Back(yard.lane(lane)));
            }
        }
        let may_be_held = !states.is_unused() || old.guard.has(Flag::Pinned);
        Manifest { waiting, may_be_held, bound_for: bound_for.map(Group::from) }
    }

    /// Moves entries that nobody holds to the frontyard of their new home, and returns those that do not fit.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn deliver(&self, mut leavers: Leavers, new: &Home<'a, S>) -> Leavers {
        let route = new.route;
        let mut vacant = new.vacant_front_slots(new.tags());
        let mut new_tags = [0; 32];
        while let Some(entry) = leavers.peek().map(|index| self.leavers[index]) {
            let Some(index) = vacant.first_from(entry.position.preferred_slot::<S>()) else {
                break;
            };
            leavers.next();
            vacant.remove(index);
            new_tags[index] = entry.position.tag();
            let slot = route.front_slot(index);
            // SAFETY: both homes are locked, the entry's key lock is unused, and the slot was vacant.
            unsafe {
                route.note_position(slot, entry.position);
                entry.move_to(slot);
            }
        }
        route.bucket().fill_all(new_tags.into());
        leavers
    }

    /// Moves the rest to its other levels.
    #[inline(never)]
    fn spill(&mut self, leavers: Leavers, mut new: Home<'a, S>) {
        for index in leavers {
            let entry = self.leavers[index];
            // SAFETY: as in `deliver`.
            unsafe { entry.move_to(new.take_slot(entry.position, || self.nodes.take())) };
        }
    }

    /// Makes strays of the entries that a guard, a waiter or an iterator needs, and returns the others.
    #[cold]
    fn leave_held_behind(
        &mut self,
        old: &Home<'a, S>,
        leavers: Leavers,
        next: &'a Table<S>,
    ) -> u64 {
        let (shard, home) = (old.route.shard, old.route.local_home() as u16);
        let mut free = 0;
        for index in leavers {
            if !old.guard.has(Flag::Pinned) && old.slot(old.route.site(index)).state().is_unused() {
                free |= 1 << index;
                continue;
            }
            let number = match index.checked_sub(FIRST_LANE).zip(old.route.yard()) {
                Some((lane, yard)) => shard.homes() * SLOTS + yard.slot_number(lane),
                None => old.route.front_number(index),
            };
            let position = self.leavers[index].position;
            let mut new = self.lock_new(next, position);
            shard.retain();
            reached("stray");
            new.enlist(
                self.nodes.take(),
                position,
                Some(Stray { shard, home, number: number as u16 }),
            );
        }
        free
    }

    /// Each node knows its position, so this runs no user code and allocates nothing.
    #[cold]
    fn move_list(&self, list: List<'a, S>, next: &'a Table<S>) {
        while let Some(node) = list.pop() {
            let mut new = self.lock_new(next, node.position());
            let take = || new.take_yard_slot(new.tags(), node.position());
            match node.is_movable().then(take).flatten() {
                Some(slot) => {
                    // SAFETY: both homes are locked, nobody uses the entry, and the slot is empty.
                    unsafe { node.slot().move_to(slot) };
                    self.core.delist(node);
                }
                None => new.link(node),
            }
        }
    }
}

/// Takes a shard whose homes have all moved out of its table. The last one ends the resize.
fn retire_shard<S: Slot>(core: &Core<S>, route: &Route<'_, S>) {
    let table = route.table;
    table.cells()[route.home / SHARD_HOMES].clear();
    core.epoch.fetch_add(1, Release);
    core.pool.release_shard(route.shard);
    if table.shards_left.fetch_sub(1, AcqRel) == 1 {
        let _only_finisher = core.resize_lock.lock();
        let next = table.next().expect("the table is moving");
        core.current.store(ptr::from_ref(next).cast_mut(), Release);
        core.epoch.fetch_add(1, Release);
        core.resizing.store(false, Release);
        core.pool.end_resize();
        table.set_next(None);
        reached("resize ended");
    }
}
