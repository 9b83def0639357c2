//! Stand-ins for spinning and for parking_lot, which loom cannot see into.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::sync::MutexGuard;

use crate::sync::reached;

pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

/// Skips optional spinning, and yields wherever a thread must wait.
pub(crate) struct Backoff;

impl Backoff {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn is_spent(&self) -> bool {
        true
    }

    pub(crate) fn spin(&mut self) -> bool {
        false
    }

    pub(crate) fn wait(&mut self) {
        loom::thread::yield_now();
    }
}

/// The contract of the native bell, on parking_lot_core: the sleeper looks at the mark under the
/// lock that `wake` takes, and does not wake without a cause.
pub(crate) struct Bell {
    rung: AtomicBool,
    queue: Mutex<()>,
    woken: loom::sync::Condvar,
}

impl Bell {
    pub(crate) fn new() -> Self {
        Self { rung: false.into(), queue: Mutex::new(()), woken: loom::sync::Condvar::new() }
    }

    pub(crate) fn mark_rung(&self) {
        self.rung.store(true, Relaxed);
    }

    pub(crate) fn has_rung(&self) -> bool {
        self.rung.load(Relaxed)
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
        if !self.has_rung() {
            drop(self.woken.wait(queue));
        }
    }
}

/// With no clock, a bounded wait lasts for one sleep.
pub(crate) struct Deadline(Option<Duration>);

impl Deadline {
    pub(crate) fn after(limit: Duration) -> Option<Self> {
        (limit < Duration::MAX).then_some(Self(Some(limit)))
    }

    pub(crate) fn left(&mut self) -> Option<Duration> {
        self.0.take()
    }
}
