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

use std::ptr;

use super::core::{Core, Route};
use super::directory::Table;
use super::geometry::{LANES, SHARD_HOMES, SLOTS};
use super::home::{Home, Site};
use super::lock::Flag;
use super::memory::Fallible;
use super::overflow::{List, Node, Stray};
use super::position::{Position, Span};
use super::slot::{Place, Slot};
use crate::sync::{Acquire, AtomicPtr, reached};

/// The most entries that a home can have in the two yards.
const MOST_IN_YARDS: usize = SLOTS + 2 * LANES;

/// An entry that is about to leave.
struct Passenger<'a, S> {
    place: Place<'a, S>,
    position: Position,
    /// The number of its slot in the old shard.
    number: usize,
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
}

impl<'a, S: Slot, H: Fn(&S::Key) -> u64> Mover<'a, S, H> {
    pub(super) fn new(core: &'a Core<S>, hash: &'a H, fallible: bool) -> Self {
        Self { core, hash, fallible, spares: AtomicPtr::new(ptr::null_mut()), spare_count: 0 }
    }

    /// Moves a home of `table`, and returns false if that was not needed.
    pub(super) fn move_home(&mut self, table: &'a Table<S>, number: usize) -> Fallible<bool> {
        let Some((old, next)) = self.lock_unmoved(table, number) else { return Ok(false) };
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
        if route.shard.home_moved() {
            self.core.retire_shard(&route);
        }
        Ok(true)
    }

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
    fn lock_new(&self, next: &'a Table<S>, position: Position) -> Home<'a, S> {
        let route = Route::of(0, next, position).expect("its shard was installed");
        let guard =
            route.bucket().lock.lock(&self.core.epoch).expect("the next table has no moved homes");
        Home::new(self.core, route, guard)
    }

    fn move_yards(&mut self, old: &Home<'a, S>, span: Span, next: &'a Table<S>) -> Fallible<()> {
        let mut passengers = [const { None }; MOST_IN_YARDS];
        let mut count = 0;
        let mut board = |place: Place<'a, S>, number: usize| {
            // SAFETY: this is an entry of the old home, whose lock is held.
            let hash = unsafe { place.slot.as_ref().with_key(self.hash) };
            // A `Hash` that changes its answer must not send an entry outside the home's span.
            let position = self.core.position(hash).max(span.first).min(span.last);
            passengers[count] = Some(Passenger { place, position, number });
            count += 1;
        };
        let tags = old.tags();
        tags.occupied()
            .for_each(|slot| board(old.route.front_place(slot), old.route.front_number(slot)));
        if tags.has_spilled() {
            old.for_each_in_backyard(|site, _| {
                let Site::Back { bucket, lane } = site else { unreachable!() };
                board(old.place(site), old.route.back_number(bucket, lane));
            });
        }
        self.set_aside(count)?;

        let pinned = old.guard.has(Flag::Pinned);
        let passenger = |index: u32| passengers[index as usize].as_ref().expect("it has boarded");
        let mut waiting = (1u64 << count) - 1;
        while waiting != 0 {
            let mut new = self.lock_new(next, passenger(waiting.trailing_zeros()).position);
            let bound_here = |index: u32| {
                u64::from(passenger(index).position.home(next.homes) == new.route.home) << index
            };
            let mut leaving = (0..count as u32).map(bound_here).sum::<u64>();
            waiting &= !leaving;
            while leaving != 0 {
                let &Passenger { place, position, number } = passenger(leaving.trailing_zeros());
                leaving &= leaving - 1;
                if pinned || !place.lock.state().is_unused() {
                    old.route.shard.retain();
                    reached("stray");
                    let stray = Stray {
                        shard: old.route.shard,
                        home: old.route.local_home() as u16,
                        slot: number as u16,
                    };
                    new.enlist(self.spare(), position, Some(stray));
                } else {
                    let room = new.take_room(position, || self.spare());
                    // SAFETY: both homes are locked, the entry's key lock is unused, and the room is empty.
                    unsafe { place.slot.as_ref().move_to(room.slot.as_ref()) };
                }
            }
        }
        Ok(())
    }

    /// Each node knows its position, so this runs no user code and allocates nothing.
    #[cold]
    fn move_list(&self, old: &Home<'a, S>, next: &'a Table<S>) {
        while let Some(node) = old.list().pop() {
            let mut new = self.lock_new(next, node.position());
            match node.is_movable().then(|| new.take_slot(node.position())).flatten() {
                Some(site) => {
                    // SAFETY: both homes are locked, nobody uses the entry, and the slot is empty.
                    unsafe { node.place().slot.as_ref().move_to(new.place(site).slot.as_ref()) };
                    self.core.delist(node);
                }
                None => new.link(node),
            }
        }
    }

    fn set_aside(&mut self, nodes: usize) -> Fallible<()> {
        while self.fallible && self.spare_count < nodes {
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
