//! Waiting for a key in a task.
//!
//! A release wakes every reading task but only the first writing one, so a long
//! queue drains in linear time. That task must pass the wake-up on: by taking
//! the lock and releasing it, or through its `Interest` as that drops.

use std::task::{Context, Poll};
use std::time::Instant;

use super::key::Access;
use super::wait::{Attempt, Busy, GRACE, Interest, READER_PATIENCE, Turn};
use super::waiters::Ticket;
use crate::sync::{MODELLED, reached};

/// How often, at least, a task yields to a woken writer before it takes a free lock itself.
/// That writer's future may never be polled again.
const GRACE_YIELDS: u32 = if MODELLED { 1 } else { 64 };

/// Repeats `attempt` until it finishes, suspending the task in between.
pub(crate) fn until<'a, T>(
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> impl Future<Output = T> {
    let mut waiter = Waiter::default();
    std::future::poll_fn(move |context| {
        if waiter.queued && !waiter.leave_queue() && waiter.wake_counts {
            waiter.wakes = waiter.wakes.saturating_add(1);
        }
        loop {
            match attempt(waiter.turn()) {
                Ok(outcome) => {
                    waiter.interest = None;
                    return Poll::Ready(outcome);
                }
                Err(busy) => {
                    if waiter.suspend(busy, context) {
                        return Poll::Pending;
                    }
                }
            }
        }
    })
}

#[derive(Default)]
struct Waiter<'a> {
    interest: Option<Interest<'a>>,
    /// Kept between waits, so that a task which loses a race keeps its place.
    ticket: Option<Ticket>,
    queued: bool,
    /// Whether the end of this wait brings the task's turn nearer.
    wake_counts: bool,
    wakes: u32,
    yields: u32,
    /// When a reader used up its `GRACE_YIELDS`.
    yielding_since: Option<Instant>,
}

impl<'a> Waiter<'a> {
    fn turn(&self) -> Turn {
        match self.wakes {
            0 => Turn::Newcomer,
            1..READER_PATIENCE => Turn::Ordinary,
            _ => Turn::Overdue,
        }
    }

    /// Arranges to be polled again, or returns false if another attempt is due now.
    fn suspend(&mut self, busy: Busy<'a>, context: &Context<'_>) -> bool {
        if let Some(abandoned) = Interest::shift(&mut self.interest, &busy) {
            self.ticket = None;
            drop((busy, abandoned));
            return false;
        }
        let Busy { lock, waiters, access, .. } = busy;
        let mut waker = Some(context.waker().clone());
        let mut tasks = waiters.tasks.lock();
        let blocker = lock.mark_waiting(access, self.turn().has_priority(access));
        if let Some(state) = blocker.filter(|state| !state.is_free()) {
            let ticket = *self
                .ticket
                .get_or_insert_with(|| (lock.address(), access, crate::sync::unique_id()));
            tasks.extend(waker.take().map(|waker| (ticket, waker)));
            self.queued = true;
            self.wake_counts = access == Access::Write || !state.has_readers();
            reached("task queued");
        }
        drop((tasks, busy));
        if let (Some(waker), Some(_)) = (waker, blocker) {
            // With no holder there is no release to count on, only a claim.
            self.yields = self.yields.saturating_add(1);
            if self.is_grace_over(access) {
                self.wakes = READER_PATIENCE;
                self.interest.iter_mut().for_each(|interest| interest.drop_claim = true);
            }
            waker.wake();
        }
        blocker.is_some()
    }

    /// A reader goes by the clock too, as its yields can be over before a woken thread runs.
    fn is_grace_over(&mut self, access: Access) -> bool {
        if self.yields < GRACE_YIELDS || access == Access::Write || MODELLED {
            return self.yields >= GRACE_YIELDS;
        }
        // That thread may be waiting for this core.
        std::thread::yield_now();
        self.yielding_since.get_or_insert_with(Instant::now).elapsed() >= GRACE
    }

    /// Returns false if a wake-up had already taken the task out of the queue.
    fn leave_queue(&mut self) -> bool {
        self.queued = false;
        let (Some(interest), Some(ticket)) = (&self.interest, &self.ticket) else { return false };
        // The waker drops after the table is unlocked.
        let waker = interest.waiters.tasks.lock().remove(ticket);
        waker.is_some()
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        if self.queued {
            self.leave_queue();
        }
    }
}
