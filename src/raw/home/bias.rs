//! Reads that write no shared cache line.
//!
//! Counting a reader in a key lock takes that line away from every other core. So a home that
//! is being read gets *biased*, and its readers then use an `Announcement` of their own instead.
//! The next thread to lock the home pays for that, by reading every thread's announcement.
//!
//! A thread that has made a counted read biases that home in two cases:
//!
//! - Its last counted read but one was there too, and nobody has written since. The more popular
//!   a home is, the sooner this happens, so no line stays hot. A `contains_key` and then a `get`
//!   do not count. After any try the thread rests from this rule, which matters only among many.
//! - Its pause has run out. `pace` makes that short while biases pay for themselves.

use std::cell::Cell;
use std::ptr;

use super::core::Core;
use super::locked::Home;
use super::lookup::Sighting;
use super::pace::{Cause, Pause};
use super::route::Route;
use crate::raw::cpu::rarely;
use crate::raw::lock::{Flag, KeyLock, State};
use crate::raw::table::position::Position;
use crate::raw::table::slot::Slot;
use crate::sync::{MODELLED, per_thread, reached};

/// The least pause after a try that biased nothing, and the pause in a map with no stripes.
/// Each is one less than a prime, so that the tries of a loop do not all fall on one of its reads.
const AFTER_FAILURE: u32 = 66;
const IDLE: Pause = Pause { length: 508, rest: 508 };

/// What a thread remembers of its counted reads, in any map. It is only a hint.
struct Reads {
    pause_left: Cell<u32>,
    /// Its rest is over once `pause_left` is down to this.
    rested_at: Cell<u32>,
    /// The last two, each as its bucket and version added. They take turns by `pause_left`.
    last: [Cell<usize>; 2],
}

per_thread! {
    static READS: Reads = Reads {
        pause_left: Cell::new(0),
        rested_at: Cell::new(0),
        last: [Cell::new(0), Cell::new(0)],
    };
}

impl Reads {
    /// Notes a read of `home`, and gives any cause to bias that.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn note(&self, home: usize) -> Option<Cause> {
        let Some(left) = self.pause_left.get().checked_sub(1) else { return Some(Cause::Due) };
        self.pause_left.set(left);
        if self.last[left as usize % 2].replace(home) != home {
            return None;
        }
        rarely();
        (left <= self.rested_at.get()).then_some(Cause::Popular)
    }

    fn begin(&self, Pause { length, rest }: Pause) {
        self.pause_left.set(length);
        self.rested_at.set(length.saturating_sub(rest));
    }
}

impl<S: Slot> Sighting<'_, S> {
    /// Notes a read of `position` that was counted in a key lock of this home.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn note_counted_read(&self, position: Position) {
        let home =
            ptr::from_ref(self.route.bucket()).addr().wrapping_add(self.seen.bits() as usize);
        if let Ok(Some(cause)) = READS.try_with(|reads| reads.note(home)) {
            self.core.bias_and_pause(position, cause);
        }
    }
}

impl<S: Slot> Core<S> {
    #[cold]
    fn bias_and_pause(&self, position: Position, cause: Cause) {
        let pause = self.stripes.pause_after_bias(cause).map_or(IDLE, |pause| {
            let least = if self.try_bias(position).is_some() { 0 } else { AFTER_FAILURE };
            Pause { length: pause.length.max(least), ..pause }
        });
        if !MODELLED {
            let _ = READS.try_with(|reads| reads.begin(pause));
        }
    }

    /// `None` if the home is biased already, or anyone is writing or waiting there.
    fn try_bias(&self, position: Position) -> Option<()> {
        let route = self.direct_route(position)?;
        let seen = Some(route.bucket().lock.version()).filter(|seen| !seen.has(Flag::Biased))?;
        let mut guard = route.bucket().lock.try_lock_as(seen, &self.epoch)?;
        let all = |states: State, lock: &KeyLock| states.or(lock.state());
        let in_front = || route.bucket().key_locks.iter().fold(State::UNUSED, all);
        let may_bias = self.is_valid(&route) && lane_locks(route).fold(in_front(), all).is_quiet();
        may_bias.then(|| guard.set(Flag::Biased, true))
    }
}

impl<'a, S: Slot> Home<'a, S> {
    /// Counts each reader that announced itself in a biased home, whose lock the caller holds.
    #[inline(never)]
    pub(super) fn count_announced_readers(core: &'a Core<S>, route: Route<'a, S>) {
        let in_backyard = |address: usize| {
            let lock = lane_locks(route).find(|lock| lock.address() == address)?;
            reached("announcement in the backyard");
            Some(lock)
        };
        core.stripes.note_bias_ended();
        for announcement in core.stripes.announcements() {
            announcement.convert(&core.waiters, |address| match route.bucket().index_of(address) {
                Some(index) => Some(&route.bucket().key_locks[index]),
                None => in_backyard(address),
            });
        }
    }
}

/// The key locks of a locked home's entries in the backyard.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn lane_locks<'a, S: Slot>(route: Route<'a, S>) -> impl Iterator<Item = &'a KeyLock> {
    let yard = route.bucket().has_spilled().then(|| route.yard()).flatten();
    yard.into_iter()
        .flat_map(|yard| yard.lanes().own().map(move |lane| yard.lane(lane).slot().lock))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The index of the first of these reads that gives a cause, with that cause.
    fn first_cause(pause: Pause, homes: impl Iterator<Item = usize>) -> Option<(usize, Cause)> {
        READS.with(|reads| {
            reads.last.iter().for_each(|last| last.set(0));
            reads.begin(pause);
            homes.enumerate().find_map(|(index, home)| Some((index, reads.note(home)?)))
        })
    }

    #[test]
    fn a_popular_home_is_tried_after_the_rest_and_a_home_read_twice_after_the_pause() {
        let pause = Pause { length: 1000, rest: 10 };
        assert_eq!(first_cause(pause, std::iter::repeat(7)), Some((9, Cause::Popular)));
        assert_eq!(first_cause(pause, (2..).map(|read| read / 2)), Some((1000, Cause::Due)));
    }
}
