//! Reads that write no shared cache line.
//!
//! Counting a reader in a key lock takes that line away from every other core. So a home that
//! is being read gets *biased*, and its readers then use an `Announcement` of their own instead.
//! The next thread to lock the home pays for that, by reading every thread's announcement.
//!
//! A thread that has made a counted read biases that home in two cases:
//!
//! - Its last counted read was there too, and nobody has written since. The more popular a home
//!   is, the sooner this happens, so no line stays hot. The thread then rests from this rule.
//! - Its pause has run out. `pace` makes that short while biases pay for themselves.

use std::cell::Cell;
use std::ptr;

use super::core::Core;
use super::locked::Home;
use super::lookup::Sighting;
use super::pace::Pause;
use super::route::Route;
use crate::raw::cpu::rarely;
use crate::raw::lock::{Flag, KeyLock, State};
use crate::raw::table::position::Position;
use crate::raw::table::slot::Slot;
use crate::sync::{MODELLED, per_thread, reached};

/// The pause in a map where nothing is to be biased, which may change.
const IDLE_PAUSE: Pause = Pause { length: 512, rest: 512 };

/// What a thread remembers of its counted reads, in any map. It is only a hint.
struct Reads {
    pause_left: Cell<u32>,
    /// Its rest is over once `pause_left` is down to this.
    rested_at: Cell<u32>,
    /// The last one's bucket and version, added.
    last: Cell<usize>,
}

per_thread! {
    static READS: Reads =
        Reads { pause_left: Cell::new(0), rested_at: Cell::new(0), last: Cell::new(0) };
}

impl<S: Slot> Sighting<'_, S> {
    /// Notes a read of `position` that was counted in a key lock of this home.
    #[inline(always)]
    pub(in crate::raw) fn note_counted_read(&self, position: Position) {
        let this =
            ptr::from_ref(self.route.bucket()).addr().wrapping_add(self.seen.bits() as usize);
        let is_popular = |reads: &Reads| {
            reads.last.replace(this) == this && {
                rarely();
                reads.pause_left.get() <= reads.rested_at.get()
            }
        };
        let is_paused =
            |reads: &Reads| reads.pause_left.replace(reads.pause_left.get().wrapping_sub(1)) != 0;
        if READS.try_with(is_paused).is_ok_and(|paused| !paused)
            || READS.try_with(is_popular).unwrap_or(false)
        {
            self.core.try_bias(position);
        }
    }
}

impl<S: Slot> Core<S> {
    #[cold]
    fn try_bias(&self, position: Position) {
        let pause = self.stripes.pause_after_bias();
        let _ = READS.try_with(|reads| {
            let Pause { length, rest } = pause.unwrap_or(IDLE_PAUSE);
            reads.pause_left.set(if MODELLED { 0 } else { length });
            reads.rested_at.set(length.saturating_sub(rest));
        });
        let Some(route) = pause.and_then(|_| self.direct_route(position)) else { return };
        let seen = route.bucket().lock.version();
        if seen.has(Flag::Biased) {
            return;
        }
        let Some(mut guard) = route.bucket().lock.try_lock_as(seen, &self.epoch) else { return };
        let all = |states: State, lock: &KeyLock| states.or(lock.state());
        let in_front = || route.bucket().key_locks.iter().fold(State::UNUSED, all);
        if self.is_valid(&route) && lane_locks(route).fold(in_front(), all).is_quiet() {
            guard.set(Flag::Biased, true);
        }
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
#[inline(always)]
fn lane_locks<'a, S: Slot>(route: Route<'a, S>) -> impl Iterator<Item = &'a KeyLock> {
    let yard = route.bucket().has_spilled().then(|| route.yard()).flatten();
    yard.into_iter()
        .flat_map(|yard| yard.lanes().own().map(move |lane| yard.lane(lane).slot().lock))
}
