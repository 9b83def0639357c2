//! How a thread waits: it spins, then joins the wait queue and sleeps or naps.

use std::time::Duration;

use super::cycle::{self, Cycle};
use super::{Attempt, Busy, Waiter};
use crate::raw::lock::key::{Access, KeyLock, Turn};
use crate::raw::lock::queue::{NextStep, ParkedThread, Runner, Signal};
use crate::sync::{Backoff, Deadline, HAS_THREADS, MODELLED, reached};

/// Enough spins, a microsecond or two, to outlast a holder that only checks a version or compares keys.
const BRIEF_SPINS: u32 = if MODELLED { 0 } else { 100 };

/// One sleep within a pause. The system oversleeps by about as much again.
const NAP: Duration = Duration::from_micros(25);

/// The first and the longest sleep of a thread in [`block_for_any`], which could use another key.
const FIRST_SPELL: Duration = Duration::from_millis(1);
const LONGEST_SPELL: Duration = Duration::from_millis(256);

/// Repeats `attempt` until it finishes, parking the thread in between.
///
/// # Panics
/// If the wait could never end.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn block<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> T {
    match attempt(Turn::Newcomer) {
        Ok(outcome) => outcome,
        Err(busy) => {
            keep_trying(busy, Limit::None, attempt).unwrap_or_else(|stop| stop.cycle().panic())
        }
    }
}

/// Does what [`block`] does, for an attempt that could finish with another key than the one that
/// it waits for. Nothing announces such a key, so it wakes now and then to try again.
/// It returns the cycle if this key can never come free.
pub(crate) fn block_for_any<'a, T>(
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> Result<T, Cycle> {
    let limit = Limit::Spells { next: FIRST_SPELL };
    attempt(Turn::Newcomer).or_else(|busy| keep_trying(busy, limit, attempt)).map_err(GaveUp::cycle)
}

/// Does what [`block`] does, but returns `None` after `limit`, or if the wait could never end. With
/// a limit of zero, or no other thread to wait for, it joins no wait queue.
#[inline]
pub(crate) fn block_for<'a, T>(
    limit: Duration,
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> Option<T> {
    let outcome = try_now(&mut attempt);
    if outcome.is_some() || limit.is_zero() || !HAS_THREADS {
        return outcome;
    }
    reached("bounded wait");
    let limit = Deadline::after(limit).map_or(Limit::None, Limit::Until);
    attempt(Turn::Newcomer).or_else(|busy| keep_trying(busy, limit, attempt)).ok()
}

/// Makes `attempt`, or returns `None` if it would have to wait.
fn try_now<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> Option<T> {
    let (mut turn, mut spins) = (Turn::Newcomer, 0..BRIEF_SPINS);
    loop {
        let busy = match attempt(turn) {
            Ok(outcome) => return Some(outcome),
            Err(busy) => busy,
        };
        let (lock, access) = (busy.lock, busy.access());
        let is_held = lock.is_some_and(|lock| !lock.state().allows(access));
        turn = match busy.may_pass() {
            true => Turn::Cleared,
            false if is_held && outlast(lock, access, &mut spins) => Turn::Newcomer,
            false => return None,
        };
    }
}

/// Makes `attempt`, barging past any wait queue. Returns `None` if its key stays held for a brief spin.
pub(in crate::raw) fn glance<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> Option<T> {
    let mut spins = 0..BRIEF_SPINS;
    loop {
        let (lock, access) = match attempt(Turn::Cleared) {
            Ok(outcome) => return Some(outcome),
            Err(busy) => (busy.lock, busy.access()),
        };
        if !outlast(lock, access, &mut spins) {
            return None;
        }
    }
}

/// Spins until the holders of `lock` allow `access`, or returns false once `spins` run out.
fn outlast(lock: Option<&KeyLock>, access: Access, spins: &mut impl Iterator) -> bool {
    spins.any(|_| {
        std::hint::spin_loop();
        lock.is_some_and(|lock| lock.state().allows(access))
    })
}

/// How long a thread may sleep.
enum Limit {
    None,
    Until(Deadline),
    /// The thread wakes by itself after each spell to try again, and the spells double.
    Spells {
        next: Duration,
    },
}

enum GaveUp {
    Cycle(Cycle),
    TimedOut,
}

impl GaveUp {
    #[cold]
    fn cycle(self) -> Cycle {
        match self {
            Self::Cycle(cycle) => cycle,
            Self::TimedOut => unreachable!("this wait has no deadline"),
        }
    }
}

#[cold]
#[inline(never)]
fn keep_trying<'a, T>(
    mut busy: Busy<'a>,
    limit: Limit,
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> Result<T, GaveUp> {
    let mut thread = Thread { waiter: Waiter::default(), backoff: Backoff::new(), limit };
    loop {
        match attempt(thread.wait(busy)?) {
            Ok(outcome) => {
                thread.waiter.leave();
                return Ok(outcome);
            }
            Err(again) => busy = again,
        }
    }
}

struct Thread<'a> {
    waiter: Waiter<'a>,
    backoff: Backoff,
    limit: Limit,
}

impl<'a> Thread<'a> {
    /// Returns when another attempt is worth making.
    fn wait(&mut self, busy: Busy<'a>) -> Result<Turn, GaveUp> {
        if busy.own_hold().is_some() && !busy.is_reread() {
            return Err(GaveUp::Cycle(Cycle { threads: 1 }));
        }
        let access = busy.access();
        if let Some(lock) = busy.lock_to_watch().filter(|_| !self.backoff.is_spent()) {
            drop(busy);
            reached("spun before the queue");
            // This yields the core too, in case the holder is waiting for it.
            while self.backoff.spin() && !lock.state().admits(access, Turn::Newcomer) {}
            return Ok(self.waiter.turn(NextStep::Sleep));
        }
        let parked = ParkedThread::new(busy.name());
        let step = self.waiter.consult(busy, Runner::Thread, Some(Signal::Thread(parked.clone())));
        if let NextStep::Go | NextStep::Gone = step {
            return Ok(self.waiter.turn(step));
        }
        let left = match &mut self.limit {
            Limit::Until(deadline) => Some(deadline.left().ok_or(GaveUp::TimedOut)?),
            _ => None,
        };
        match (step, &mut self.limit) {
            (NextStep::Pause, _) if !HAS_THREADS => {}
            (NextStep::Pause, _) => parked.parker.wait(Some(NAP)),
            (_, Limit::Until(_)) => parked.parker.wait(left),
            (_, Limit::None) => cycle::sleep(&parked, access, None).map_err(GaveUp::Cycle)?,
            (_, Limit::Spells { next }) => {
                cycle::sleep(&parked, access, Some(*next)).map_err(GaveUp::Cycle)?;
                *next = (*next * 2).min(LONGEST_SPELL);
            }
        }
        let turn = self.waiter.turn(step);
        if turn == Turn::Cleared {
            // A woken thread spins for the key again before it counts as having lost it.
            self.backoff = Backoff::new();
        }
        Ok(turn)
    }
}
