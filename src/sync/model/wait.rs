//! Stand-ins for spinning and for parking_lot, which loom cannot see into.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::sync::MutexGuard;

use crate::sync::{AtomicBool, reached};

pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

std::thread_local! {
    /// How many more optional retries this execution may make. Each multiplies the executions, so a
    /// model has none unless it asks. Loom runs all of a model's threads on one OS thread.
    pub static SPINS_LEFT: Cell<usize> = const { Cell::new(0) };
}

/// Allows one optional retry, if the execution has any left.
pub(crate) struct Spin {
    is_spent: bool,
}

impl Spin {
    pub(crate) fn new(waits: u8) -> Self {
        Self { is_spent: waits == 0 }
    }

    /// Does what [`Self::new`] does, as loom may switch threads at any point anyway.
    pub(crate) fn yielding(waits: u8) -> Self {
        Self::new(waits)
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.is_spent || SPINS_LEFT.get() == 0
    }

    pub(crate) fn is_at_last(&self) -> bool {
        true
    }

    pub(crate) fn once(&mut self, _hints: u32) -> bool {
        let worthwhile = !self.is_spent();
        if worthwhile {
            reached("retry");
            SPINS_LEFT.set(SPINS_LEFT.get() - 1);
            self.is_spent = true;
        }
        worthwhile
    }
}

/// Retries as a [`Spin`] does, and yields wherever a thread must wait.
pub(crate) struct Backoff(Spin);

impl Backoff {
    pub(crate) fn new() -> Self {
        Self(Spin::new(1))
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.0.is_spent()
    }

    pub(crate) fn spin(&mut self) -> bool {
        self.0.once(0)
    }

    pub(crate) fn wait(&mut self) {
        loom::thread::yield_now();
    }
}

/// Models the native parker's contract with parking_lot_core: the sleeper looks at the mark under
/// the lock that `wake` takes, and does not wake without a cause.
pub(crate) struct Parker {
    unparked: AtomicBool,
    queue: Mutex<()>,
    woken: loom::sync::Condvar,
}

impl Parker {
    pub(crate) fn new() -> Self {
        Self {
            unparked: AtomicBool::new(false),
            queue: Mutex::new(()),
            woken: loom::sync::Condvar::new(),
        }
    }

    pub(crate) fn mark_unparked(&self) {
        self.unparked.store(true, Relaxed);
    }

    pub(crate) fn is_unparked(&self) -> bool {
        self.unparked.load(Relaxed)
    }

    pub(crate) fn wake(&self) {
        drop(self.queue.lock());
        self.woken.notify_all();
    }

    /// A time-out expires as soon as the other threads have had a turn.
    pub(crate) fn wait(&self, timeout: Option<Duration>) {
        if timeout.is_some() {
            reached("timed park");
            return loom::thread::yield_now();
        }
        let queue = self.queue.lock();
        if !self.is_unparked() {
            drop(self.woken.wait(queue));
        }
    }
}

/// A deadline with no clock: a bounded wait lasts for one sleep.
pub(crate) struct Deadline(Option<Duration>);

impl Deadline {
    pub(crate) fn after(limit: Duration) -> Option<Self> {
        (limit < Duration::MAX).then_some(Self(Some(limit)))
    }

    pub(crate) fn left(&mut self) -> Option<Duration> {
        self.0.take()
    }
}

/// A stopwatch with no clock: any pause is over at the third check.
pub(crate) struct Stopwatch {
    looks: u32,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self { looks: 0 }
    }

    pub(crate) fn has_run(&mut self, _length: Duration) -> bool {
        self.looks += 1;
        self.looks >= 3
    }
}
