//! Queueing for several keys at once, with none of them held.
//!
//! Each key is kept for the caller as it comes free, so the holders of the others run out. A thread
//! that holds one of the keys may still take another, or it could never let go of the first. Any
//! other holder may be waiting for a key that is kept, so the caller must give up after a time.

use super::{Busy, Waiter};
use crate::raw::lock::queue::{Intent, NextStep, Runner, WaitState};
use crate::sync;

/// A thread's places in up to `N` wait queues, which it leaves as this drops. Nothing wakes it: it polls.
pub(crate) struct Gathering<'a, const N: usize>([Waiter<'a>; N]);

impl<'a, const N: usize> Gathering<'a, N> {
    /// Others pause for the gathering as for a waiter with `losses`, which is not zero.
    pub(crate) fn new(losses: u32) -> Self {
        // A run of numbers, so that two gatherings are in the same order in every queue.
        let first = sync::unique_ids(N as u64);
        Self(std::array::from_fn(|place| Waiter {
            waiters: None,
            // The call was counted as a wait before it began to gather.
            is_counted: true,
            wait_state: WaitState::after_losses(first + place as u64, losses),
        }))
    }

    /// Queues for `key` in this `place`, and says whether the key is free and kept for the gathering.
    pub(crate) fn has_turn(&mut self, place: usize, key: Busy<'a>) -> bool {
        let key = Busy { intent: Intent::Gather, ..key };
        self.0[place].consult(key, Runner::Thread, None) == NextStep::Go
    }
}
