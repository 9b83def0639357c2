//! Reads that write no shared cache line.
//!
//! Counting a reader in a key lock takes its cache line away from every other core. So a home that
//! is being read gets *biased*, and its readers then use an `Announcement` of their own instead.
//! The next thread to lock the home pays for that, by reading every thread's announcement.
//!
//! After biasing a home, a thread *pauses* for a number of counted reads, and then biases the home of
//! the next. Late in a pause it does so sooner if the home is *popular*: the thread's last counted
//! read but one was there too, with no write since. So no cache line stays hot, and yet a
//! `contains_key` followed by a `get` starts no bias.

use std::cell::Cell;
use std::ptr;

use super::locked::Home;
use super::lookup::OptimisticRead;
use super::route::Route;
use crate::raw::lock::{Flag, KeyLock, State};
use crate::raw::state::Core;
use crate::raw::table::position::Position;
use crate::sync::{MODELLED, per_thread, reached};

/// What a thread remembers of its counted reads, in any map. It is only a hint.
struct Reads {
    /// The reads that are left of the pause. `resting` runs out first, and biases nothing. While
    /// `watching` then runs out, a popular home is biased.
    resting: Cell<u32>,
    watching: Cell<u32>,
    /// The last two reads, each as bucket address plus version, indexed by the parity of `watching`.
    last: [Cell<usize>; 2],
}

per_thread! {
    static READS: Reads = Reads { resting: Cell::new(0), watching: Cell::new(0), last: [Cell::new(0), Cell::new(0)] };
}

impl Reads {
    /// Notes a read of `home`, and returns whether to bias it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn note(&self, home: usize) -> bool {
        let count_down =
            |count: &Cell<u32>| count.get().checked_sub(1).inspect(|&left| count.set(left));
        count_down(&self.resting).is_none()
            && count_down(&self.watching)
                .is_none_or(|left| self.last[left as usize % 2].replace(home) == home)
    }

    /// Starts a pause. Ending a bias reads a cache line of each thread's, while any of them may be
    /// waiting for the home, so more `threads` mean a longer pause. A hot line then costs more too, so
    /// `resting` gets shorter. The length is even, or a loop of an even number of reads would always
    /// bias one home.
    fn begin_pause(&self, threads: usize) {
        let length = 64 * (6 + threads + threads * threads / 8);
        self.resting.set(length.min(1536 / threads) as u32);
        self.watching.set(length as u32 - self.resting.get());
    }
}

impl OptimisticRead<'_> {
    /// Notes a read of `position` that was counted in a key lock of this home.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn note_counted_read(&self, position: Position) {
        let home =
            ptr::from_ref(self.route.bucket()).addr().wrapping_add(self.seen.bits() as usize);
        if READS.try_with(|reads| reads.note(home)).unwrap_or(false) {
            self.core.bias_and_pause(position);
        }
    }
}

impl Core {
    #[cold]
    fn bias_and_pause(&self, position: Position) {
        let threads = self.stripes.join_readers();
        threads.filter(|_| !self.is_repeatable).inspect(|_| _ = self.try_bias(position));
        if !MODELLED {
            let _ = READS.try_with(|reads| reads.begin_pause(threads.unwrap_or(1)));
        }
    }

    /// Biases the home of `position`. `None` if it is already, or anyone is writing or waiting there.
    fn try_bias(&self, position: Position) -> Option<()> {
        let route = self.direct_route(position)?;
        let seen = Some(route.bucket().lock.version()).filter(|seen| !seen.has(Flag::Biased))?;
        let mut guard = route.bucket().lock.try_lock_as(seen)?;
        let may_bias = self.is_valid(&route) && route.key_states().is_quiet();
        may_bias.then(|| guard.set(Flag::Biased, true))
    }
}

impl<'a> Home<'a> {
    /// Counts each reader that announced itself in a biased home, whose lock the caller holds.
    #[inline(never)]
    pub(super) fn count_announced_readers(core: &'a Core, route: Route<'a>) {
        let in_backyard = |address: usize| {
            let lock = lane_locks(route).find(|lock| lock.address() == address)?;
            reached("announcement in the backyard");
            Some(lock)
        };
        for announcement in core.stripes.announcements() {
            announcement.convert(&core.waiters, |address| match route.bucket().index_of(address) {
                Some(index) => Some(&route.bucket().key_locks[index]),
                None => in_backyard(address),
            });
        }
    }
}

impl Route<'_> {
    /// A locked home's frontyard and backyard key locks, as one state: unused or quiet only if all are.
    pub(super) fn key_states(self) -> State {
        let all = |states: State, lock: &KeyLock| states.or(lock.state());
        lane_locks(self).fold(self.bucket().key_locks.iter().fold(State::UNUSED, all), all)
    }
}

/// The key locks of a locked home's entries in the backyard.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn lane_locks<'a>(route: Route<'a>) -> impl Iterator<Item = &'a KeyLock> {
    let backyard = route.bucket().has_spilled().then(|| route.backyard()).flatten();
    backyard.into_iter().flat_map(move |backyard| {
        backyard.lanes().own().map(move |lane| backyard.lane(lane).slot(route.kind).lock)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The index of the first of these reads that would bias its home.
    fn first_bias(mut homes: impl Iterator<Item = usize>) -> Option<usize> {
        READS.with(|reads| {
            reads.last.iter().for_each(|last| last.set(0));
            reads.begin_pause(64);
            homes.position(|home| reads.note(home))
        })
    }

    #[test]
    fn a_popular_home_is_tried_after_the_rest_and_a_home_read_twice_after_the_pause() {
        assert_eq!(first_bias(std::iter::repeat(7)), Some(24 + 2));
        assert_eq!(first_bias((2..).map(|read| read / 2)), Some(64 * 582));
    }
}
