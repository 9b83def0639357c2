//! How a thread waits: it spins, then joins the line and sleeps or naps.

use std::sync::Arc;
use std::time::Duration;

use super::circle::{self, Circle};
use super::{Attempt, BRIEF_SPINS, Busy, Waiter, outlast};
use crate::raw::lock::key::Turn;
use crate::raw::lock::line::{Signal, Verdict};
use crate::sync::{Backoff, Bell, Deadline, HAS_THREADS, reached};

/// One step of a pause. The system adds about as much again.
const NAP: Duration = Duration::from_micros(25);

/// Repeats `attempt` until it finishes, parking the thread in between.
///
/// # Panics
/// If the wait could never end.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn block<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> T {
    match attempt(Turn::Newcomer) {
        Ok(outcome) => outcome,
        Err(busy) => match keep_trying(busy, None, attempt) {
            Ok(outcome) => outcome,
            Err(Stop::Circle(circle)) => circle.panic(),
            Err(Stop::TimedOut) => unreachable!("this wait has no deadline"),
        },
    }
}

/// Does what [`block`] does, but returns `None` after `limit`, or if the wait could never end.
/// With a limit of zero, or no other thread to wait for, it joins no line and reads no clock.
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
    let deadline = Deadline::after(limit);
    attempt(Turn::Newcomer).or_else(|busy| keep_trying(busy, deadline, attempt)).ok()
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
        turn = match busy.may_pass(false) {
            true => Turn::Cleared,
            false if is_held && outlast(lock, access, &mut spins) => Turn::Newcomer,
            false => return None,
        };
    }
}

/// Makes `attempt` out of turn, or returns `None` if its key stays held while the thread spins.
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

enum Stop {
    Circle(Circle),
    TimedOut,
}

#[cold]
#[inline(never)]
fn keep_trying<'a, T>(
    mut busy: Busy<'a>,
    deadline: Option<Deadline>,
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> Result<T, Stop> {
    let mut thread = Thread { waiter: Waiter::default(), backoff: Backoff::new(), deadline };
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
    deadline: Option<Deadline>,
}

impl<'a> Thread<'a> {
    /// Returns when another attempt is worth making.
    fn wait(&mut self, busy: Busy<'a>) -> Result<Turn, Stop> {
        if busy.own_hold().is_some() && !busy.is_reread() {
            return Err(Stop::Circle(Circle { threads: 1 }));
        }
        let (lock, access) = (busy.lock, busy.access());
        if !self.backoff.is_spent() {
            if busy.may_pass(true) {
                return Ok(Turn::Cleared);
            }
            while self.backoff.spin() && lock.is_some_and(|lock| !lock.state().allows(access)) {}
            return Ok(Turn::Newcomer);
        }
        let (name, bell) = (lock.map(|lock| busy.waiters.name(lock)), Arc::new(Bell::new()));
        let verdict = self.waiter.consult(busy, Signal::Thread(bell.clone()));
        if matches!(verdict, Verdict::Pause | Verdict::Sleep) {
            let left = self.deadline.as_mut().map(|deadline| deadline.left().ok_or(Stop::TimedOut));
            match (verdict, left.transpose()?, name) {
                (Verdict::Pause, ..) if !HAS_THREADS => {}
                (Verdict::Pause, ..) => bell.wait(Some(NAP)),
                (_, None, Some(name)) => {
                    circle::sleep(name, access, &bell).map_err(Stop::Circle)?
                }
                (_, left, _) => bell.wait(left),
            }
        }
        Ok(self.waiter.turn(verdict))
    }
}
