//! Waking a thread or a task, once no lock is held.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::task::Waker;

use crate::sync::{AtomicU64, Parker, Relaxed};

/// One sleep of a thread: what wakes it, and what it waits for.
pub(in crate::raw::lock) struct ParkedThread {
    pub(in crate::raw::lock) parker: Parker,
    wanted: AtomicU64,
}

impl ParkedThread {
    /// Stands for the lock of a key that is absent. No thread holds it.
    pub(in crate::raw::lock) const NO_LOCK: u64 = 1;

    /// `wanted` is the name of a key lock.
    pub(in crate::raw::lock) fn new(wanted: u64) -> Arc<Self> {
        Arc::new(Self { parker: Parker::new(), wanted: AtomicU64::new(wanted) })
    }

    /// The name of the lock that the thread's wait queue is at. Mutexes order each change before its use.
    pub(in crate::raw::lock) fn wanted(&self) -> u64 {
        self.wanted.load(Relaxed)
    }

    pub(super) fn set_wanted(&self, name: u64) {
        self.wanted.store(name, Relaxed);
    }
}

pub(in crate::raw::lock) enum Signal {
    Thread(Arc<ParkedThread>),
    Task(Waker),
}

/// Wakes its waiters as it drops. That runs wakers, so it must outlive any bucket lock.
#[derive(Default)]
#[must_use]
pub(in crate::raw) struct Wakeups {
    parked_threads: Vec<Arc<ParkedThread>>,
    wakers: Vec<Waker>,
    /// Signals that are no longer wanted. Dropping a waker is user code too.
    spent: Vec<Signal>,
}

impl Wakeups {
    pub(super) fn add(&mut self, signal: Option<Signal>) {
        match signal {
            Some(Signal::Thread(parked)) => {
                // Marked at once, so that a search for a cycle does not count this thread as asleep.
                parked.parker.mark_unparked();
                self.parked_threads.push(parked);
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
        self.parked_threads.iter().for_each(|parked| parked.parker.wake());
        // A waker that panics must not cost the others their wake-up.
        let wake = |waker: Waker| panic::catch_unwind(AssertUnwindSafe(|| waker.wake())).err();
        let first = self.wakers.drain(..).filter_map(wake).reduce(|first, _| first);
        // A second panic would abort the process.
        if let Some(payload) = first.filter(|_| !std::thread::panicking()) {
            panic::resume_unwind(payload);
        }
    }
}
