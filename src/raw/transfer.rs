//! Moving one home to the next table.
//!
//! The mover holds the old home's lock throughout, and the lock of one new
//! home at a time. Nobody else holds two bucket locks, so this cannot deadlock.
//!
//! 1. It hashes the home's keys and allocates. If either fails, nothing has changed.
//! 2. It moves each entry. One that a guard, a waiter or an iterator needs stays
//!    where it is, as a stray, and its new home lists a node that points to it.
//! 3. It marks the old home as moved, which sends every later call onward.
//!
//! Until step 3, calls for these keys still come to the old home, and wait for
//! its lock. So a key is never missing, and never in two places.

use std::num::NonZeroU64;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::core::{Core, Route};
use super::directory::Table;
use super::geometry::{LANES, SHARD_HOMES, SLOTS};
use super::home::Home;
use super::lock::Flag;
use super::memory::Fallible;
use super::overflow::{List, Node, Stray};
use super::position::{Position, Span};
use super::slot::{Place, Slot};
use super::tags::{Group, prefetch_to_write};
use crate::sync::{Acquire, AtomicPtr, reached};

/// Each entry of a home's two yards has a *seat*: its slot in the frontyard or,
/// counting on, its lane in the two backyard buckets.
const SEATS: usize = 64;

const _: () = assert!(SLOTS + 2 * LANES <= SEATS);

/// An entry that is about to move.
struct Seat<S> {
    position: Position,
    slot: NonNull<S>,
}

impl<S> Clone for Seat<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Seat<S> {}

/// What is in a home that is about to move, by seat.
struct Manifest {
    waiting: u64,
    /// The entries that a guard, a waiter or an iterator needs where they are.
    held: u64,
    /// The low byte of each entry's new home, to be matched as tags are.
    bound_for: [Group; 2],
}

/// A set of seats.
#[derive(Clone, Copy)]
struct Seats(u64);

impl Iterator for Seats {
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
            self.core.retire_shard(&route);
        }
    }
}

/// Moves homes for one thread.
pub(super) struct Mover<'a, S: Slot, H> {
    core: &'a Core<S>,
    hash: &'a H,
    /// Whether a failed allocation must be reported. If so, every node that a
    /// home might need is set aside before it starts to move.
    fallible: bool,
    spares: AtomicPtr<Node<S>>,
    spare_count: usize,
    /// The entries of the home that is moving.
    seats: [Seat<S>; SEATS],
}

impl<'a, S: Slot, H: Fn(&S::Key) -> u64> Mover<'a, S, H> {
    pub(super) fn new(core: &'a Core<S>, hash: &'a H, fallible: bool) -> Self {
        Self {
            core,
            hash,
            fallible,
            spares: AtomicPtr::new(ptr::null_mut()),
            spare_count: 0,
            seats: [Seat { position: Position::FIRST, slot: NonNull::dangling() }; SEATS],
        }
    }

    /// Moves some homes of one shard of `table`, and returns false if none needed it.
    pub(super) fn move_homes(
        &mut self,
        table: &'a Table<S>,
        homes: Range<usize>,
    ) -> Fallible<bool> {
        assert!(
            homes.end <= table.homes && homes.start / SHARD_HOMES == (homes.end - 1) / SHARD_HOMES
        );
        let mut closed = Closed { core: self.core, last: None, count: 0 };
        for number in homes {
            if let Some((old, next)) = self.lock_unmoved(table, number) {
                closed.last = Some(self.move_home(old, next)?);
                closed.count += 1;
            }
        }
        Ok(closed.count > 0)
    }

    fn move_home(&mut self, old: Home<'a, S>, next: &'a Table<S>) -> Fallible<Route<'a, S>> {
        old.route.prefetch_later_home(prefetch_to_write);
        let span = old.route.span();
        let shards =
            span.first.home(next.homes) / SHARD_HOMES..=span.last.home(next.homes) / SHARD_HOMES;
        for cell in &next.cells()[shards] {
            self.core.pool.fill(cell, next.shard_homes())?;
        }
        self.move_yards(&old, span, next)?;
        if old.guard.has(Flag::Listed) {
            self.move_list(&old, next);
        }
        let Home { route, guard, .. } = old;
        guard.close();
        reached("transfer");
        Ok(route)
    }

    #[inline(always)]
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
    #[inline(always)]
    fn lock_new(&self, next: &'a Table<S>, position: Position) -> Home<'a, S> {
        let route = Route::of(0, next, position).expect("its shard was installed");
        let guard =
            route.bucket().lock.lock(&self.core.epoch).expect("the next table has no moved homes");
        Home::new(self.core, route, guard)
    }

    fn move_yards(&mut self, old: &Home<'a, S>, span: Span, next: &'a Table<S>) -> Fallible<()> {
        let Manifest { mut waiting, held, bound_for } = self.take_manifest(old, span, next);
        self.set_aside(waiting)?;
        if held != 0 {
            self.leave_behind(old, Seats(held), next);
            waiting ^= held;
        }
        let bytes_suffice = span.last.home(next.homes) - span.first.home(next.homes) <= 0xFF;
        while let Some(first) = Seats(waiting).next() {
            let mut new = self.lock_new(next, self.seats[first].position);
            new.route.prefetch_later_home(prefetch_to_write);
            let [low, high] =
                bound_for.map(|homes| u64::from(homes.matching(new.route.home as u8)));
            let mut leaving = waiting & (low | high << 32);
            if !bytes_suffice {
                Seats(leaving)
                    .filter(|&seat| self.seats[seat].position.home(next.homes) != new.route.home)
                    .for_each(|seat| leaving ^= 1 << seat);
            }
            waiting ^= leaving;
            self.deliver(Seats(leaving), &mut new);
        }
        Ok(())
    }

    /// Hashes the entries of both yards, and changes nothing in the table.
    #[inline(always)]
    fn take_manifest(&mut self, old: &Home<'a, S>, span: Span, next: &Table<S>) -> Manifest {
        let (seed, homes, tags) = (self.core.seed, next.homes, old.tags());
        let (mut waiting, mut held, mut bound_for) = (0, 0, [[0; 32]; 2]);
        let mut note = |seat: usize, place: Place<'a, S>| {
            // SAFETY: this is an entry of the old home, whose lock is held.
            let hash = unsafe { place.slot.as_ref().with_key(self.hash) };
            let position = span.confine(Position::mix(hash, seed));
            self.seats[seat] = Seat { position, slot: place.slot };
            bound_for.as_flattened_mut()[seat] = position.home(homes) as u8;
            waiting |= 1 << seat;
            if !place.state().is_unused() {
                held |= 1 << seat;
            }
        };
        tags.occupied().for_each(|slot| note(slot, old.route.front_place(slot)));
        if let Some(choices) = old.route.choices().filter(|_| tags.has_spilled()) {
            for (choice, &(bucket, back)) in choices.iter().enumerate() {
                for lane in back.lanes().of_home(old.route.local_home()) {
                    note(SLOTS + choice * LANES + lane, old.route.back_place(bucket, lane));
                }
            }
        }
        if old.guard.has(Flag::Pinned) {
            held = waiting;
        }
        Manifest { waiting, held, bound_for: bound_for.map(Group::from) }
    }

    /// Moves the entries in `seats`, which nobody holds, to their new home.
    #[inline(always)]
    fn deliver(&mut self, mut seats: Seats, new: &mut Home<'a, S>) {
        let route = new.route;
        let mut vacant = new.vacant_front_slots(new.tags());
        let mut new_tags = [0; 32];
        let carry = |entry: Seat<S>, room: Place<'a, S>| {
            // SAFETY: both homes are locked, the entry's key lock is unused, and the room is empty.
            unsafe { entry.slot.as_ref().move_to(room.slot.as_ref()) };
            room.mark(entry.position);
        };
        while !vacant.is_empty() {
            let Some(entry) = seats.next().map(|seat| self.seats[seat]) else { break };
            let Some(slot) = vacant.first_from(entry.position.preferred_slot::<S>()) else { break };
            vacant.remove(slot);
            new_tags[slot] = entry.position.tag();
            carry(entry, route.front_place(slot));
        }
        for seat in seats {
            let entry = self.seats[seat];
            carry(entry, new.take_spill_room(entry.position, || self.spare()));
        }
        route.bucket().fill_all(new_tags.into());
    }

    /// Makes strays of the entries in `seats`.
    #[cold]
    fn leave_behind(&mut self, old: &Home<'a, S>, seats: Seats, next: &'a Table<S>) {
        let (shard, home) = (old.route.shard, old.route.local_home() as u16);
        for seat in seats {
            let number = match seat.checked_sub(SLOTS).zip(old.route.choices()) {
                Some((back, choices)) => {
                    old.route.back_number(choices[back / LANES].0, back % LANES)
                }
                None => old.route.front_number(seat),
            };
            let position = self.seats[seat].position;
            let mut new = self.lock_new(next, position);
            shard.retain();
            reached("stray");
            new.enlist(self.spare(), position, Some(Stray { shard, home, slot: number as u16 }));
        }
    }

    /// Each node knows its position, so this runs no user code and allocates nothing.
    #[cold]
    fn move_list(&self, old: &Home<'a, S>, next: &'a Table<S>) {
        while let Some(node) = old.list().pop() {
            let mut new = self.lock_new(next, node.position());
            match node.is_movable().then(|| new.take_slot(node.position())).flatten() {
                Some(site) => {
                    // SAFETY: both homes are locked, nobody uses the entry, and the slot is empty.
                    unsafe { node.place().move_to(new.place(site)) };
                    self.core.delist(node);
                }
                None => new.link(node),
            }
        }
    }

    fn set_aside(&mut self, seats: u64) -> Fallible<()> {
        while self.fallible && self.spare_count < seats.count_ones() as usize {
            List(&self.spares).push(self.core.pool.node()?);
            self.spare_count += 1;
        }
        Ok(())
    }

    #[cold]
    fn spare(&mut self) -> &'a Node<S> {
        let Some(node) = List(&self.spares).pop().map(ptr::from_ref) else {
            return self.core.spare_node();
        };
        self.spare_count -= 1;
        // SAFETY: nodes live as long as the map.
        unsafe { &*node }
    }
}

impl<S: Slot, H> Drop for Mover<'_, S, H> {
    fn drop(&mut self) {
        while let Some(node) = List(&self.spares).pop() {
            self.core.pool.return_node(node);
        }
    }
}
