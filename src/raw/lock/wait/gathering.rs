//! Standing in the lines of several keys at once, with none of them held.
//!
//! Each key is kept for the caller as it comes free, so the holders of the others run out. A thread
//! that holds one of the keys may still take another, or it could never let go of the first. Any
//! other holder may be waiting for a key that is kept, so the caller must give up after a time.

use super::{Busy, Waiter};
use crate::raw::lock::queue::{Intent, NextStep, Runner, WaitState};
use crate::sync;

/// A thread's places in up to `N` lines, which it leaves as this drops. Nothing wakes it: it asks.
pub(crate) struct Gathering<'a, const N: usize>([Waiter<'a>; N]);

impl<'a, const N: usize> Gathering<'a, N> {
    /// Others pause for it as for a waiter with `losses`, which is not zero.
    pub(crate) fn new(losses: u32) -> Self {
        // A run of numbers, so that two gatherings stand in the same order in every line.
        let first = sync::unique_ids(N as u64);
        Self(std::array::from_fn(|place| Waiter {
            waiters: None,
            // The rounds before a gathering have waited already.
            is_counted: true,
            wait_state: WaitState::after_losses(first + place as u64, losses),
        }))
    }

    /// Stands in the line of the key in this place, and says whether that is free and kept for it.
    pub(crate) fn has_turn(&mut self, place: usize, key: Busy<'a>) -> bool {
        let key = Busy { intent: Intent::Gather, ..key };
        self.0[place].consult(key, Runner::Thread, None) == NextStep::Go
    }
}
