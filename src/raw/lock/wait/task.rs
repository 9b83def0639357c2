//! How a task waits: it spins for a moment, and then leaves a waker or yields.

use std::task::{Context, Poll};

use super::{Attempt, Waiter};
use crate::raw::lock::key::{SHORT_SPIN, Turn};
use crate::raw::lock::queue::{NextStep, Runner, Signal};
use crate::sync::{Spin, reached};

/// The tries that a task makes after a spin, before it joins the wait queue. Each meets a holder
/// that comes straight back about half the time.
const RETRIES: u8 = 6;

/// Repeats `attempt` until it finishes, suspending the task in between.
pub(crate) fn until<'a, T>(
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> impl Future<Output = T> {
    let mut waiter = Waiter::default();
    std::future::poll_fn(move |context| waiter.poll(context, &mut attempt))
}

impl<'a> Waiter<'a> {
    #[inline]
    fn poll<T>(
        &mut self,
        context: &Context<'_>,
        attempt: &mut impl FnMut(Turn) -> Attempt<'a, T>,
    ) -> Poll<T> {
        let (mut turn, mut spin) = (self.turn(NextStep::Sleep), Spin::new(RETRIES));
        loop {
            let busy = match attempt(turn) {
                Ok(outcome) => {
                    self.leave();
                    return Poll::Ready(outcome);
                }
                Err(busy) => busy,
            };
            if let Some(lock) = busy.lock_to_watch().filter(|_| !spin.is_spent()) {
                drop(busy);
                spin.once(SHORT_SPIN);
                if lock.state().is_closed() {
                    spin = Spin::new(0);
                }
                continue;
            }
            busy.waiters.note_task();
            let signal = Signal::Task(context.waker().clone());
            turn = match self.consult(busy, Runner::Task, Some(signal)) {
                NextStep::Go => Turn::Cleared,
                NextStep::Gone => Turn::Missed,
                NextStep::Pause => {
                    context.waker().wake_by_ref();
                    return Poll::Pending;
                }
                NextStep::Sleep => {
                    reached("task queued");
                    return Poll::Pending;
                }
            };
        }
    }
}
