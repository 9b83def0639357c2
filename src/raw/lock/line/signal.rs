//! Waking a thread or a task, once no lock is held.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::task::Waker;

use crate::sync::Bell;

pub(in crate::raw::lock) enum Signal {
    Thread(Arc<Bell>),
    Task(Waker),
}

/// Wakes its waiters as it drops. That runs wakers, so it must outlive any bucket lock.
#[derive(Default)]
#[must_use]
pub(in crate::raw) struct Wakeups {
    bells: Vec<Arc<Bell>>,
    wakers: Vec<Waker>,
    /// Signals that are no longer wanted. Dropping a waker is user code too.
    spent: Vec<Signal>,
}

impl Wakeups {
    pub(super) fn ring(&mut self, signal: Option<Signal>) {
        match signal {
            Some(Signal::Thread(bell)) => {
                // At once, as the search for a circle must not count on this thread's wait.
                bell.mark_rung();
                self.bells.push(bell);
            }
            Some(Signal::Task(waker)) => self.wakers.push(waker),
            None => {}
        }
    }

    pub(super) fn discard(&mut self, signal: Option<Signal>) {
        self.spent.extend(signal);
    }
}

impl Drop for Wakeups {
    fn drop(&mut self) {
        self.bells.iter().for_each(|bell| bell.wake());
        // A waker that panics must not cost the others their wake-up.
        let wake = |waker: Waker| panic::catch_unwind(AssertUnwindSafe(|| waker.wake())).err();
        let first = self.wakers.drain(..).filter_map(wake).reduce(|first, _| first);
        // A second panic would abort the process.
        if let Some(payload) = first.filter(|_| !std::thread::panicking()) {
            panic::resume_unwind(payload);
        }
    }
}
