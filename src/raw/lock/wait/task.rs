//! How a task waits: it leaves a waker, or yields. It never reads a clock.

use std::task::{Context, Poll};

use super::{Attempt, BRIEF_SPINS, Waiter, outlast};
use crate::raw::lock::key::Turn;
use crate::raw::lock::line::{Signal, Verdict};
use crate::sync::reached;

/// From this step of a pause on, a task gives up its core too, for whoever it pauses for.
const YIELDS_ON_ONE_CORE: u32 = 64;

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
        let (mut turn, mut has_spun) = (self.turn(Verdict::Sleep), false);
        loop {
            let busy = match attempt(turn) {
                Ok(outcome) => {
                    self.leave();
                    return Poll::Ready(outcome);
                }
                Err(busy) => busy,
            };
            let (lock, access) = (busy.lock, busy.access());
            let verdict = self.consult(busy, Signal::Task(context.waker().clone()));
            match verdict {
                Verdict::Go | Verdict::Gone => {}
                Verdict::Pause => {
                    if self.standing.steps() > YIELDS_ON_ONE_CORE {
                        std::thread::yield_now();
                    }
                    context.waker().wake_by_ref();
                    return Poll::Pending;
                }
                Verdict::Sleep => {
                    // A task that has lost the key may be one that cannot run while a worker
                    // pauses for it. Its chance is now, if the holders are brief.
                    let spins = BRIEF_SPINS * self.standing.losses().pow(2);
                    if has_spun || !outlast(lock, access, &mut (0..spins)) {
                        reached("task queued");
                        return Poll::Pending;
                    }
                    has_spun = true;
                }
            }
            turn = self.turn(verdict);
        }
    }
}
