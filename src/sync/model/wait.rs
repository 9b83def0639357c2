//! Stand-ins for spinning and for parking_lot, which loom cannot see into.

use std::time::Duration;

use loom::sync::{Condvar, MutexGuard};

use crate::sync::{Parked, reached};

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

/// The contract of parking_lot_core: `validate` runs under the queue's lock,
/// `before_sleep` runs outside it, and nobody wakes without a cause.
pub(crate) struct Parking {
    sleepers: Mutex<Vec<(usize, loom::thread::ThreadId)>>,
    changed: Condvar,
}

impl Parking {
    pub(crate) fn new() -> Self {
        Self { sleepers: Mutex::new(Vec::new()), changed: Condvar::new() }
    }

    /// A time-out expires as soon as the other threads have had a turn.
    ///
    /// # Safety
    /// Nothing is required here; the signature is that of the native form.
    pub(crate) unsafe fn park(
        &self,
        address: usize,
        validate: impl FnOnce() -> bool,
        before_sleep: impl FnOnce(),
        timeout: Option<Duration>,
    ) -> Parked {
        let me = (address, loom::thread::current().id());
        let mut sleepers = self.sleepers.lock();
        if !validate() {
            return Parked::Refused;
        }
        sleepers.push(me);
        drop(sleepers);
        before_sleep();
        if timeout.is_some() {
            loom::thread::yield_now();
        }
        let mut sleepers = self.sleepers.lock();
        while sleepers.contains(&me) {
            if timeout.is_some() {
                sleepers.retain(|sleeper| *sleeper != me);
                reached("park timed out");
                return Parked::TimedOut;
            }
            sleepers =
                self.changed.wait(sleepers).unwrap_or_else(std::sync::PoisonError::into_inner);
        }
        Parked::Woken
    }

    /// # Safety
    /// Nothing is required here; the signature is that of the native form.
    pub(crate) unsafe fn unpark_all(&self, address: usize) {
        self.sleepers.lock().retain(|sleeper| sleeper.0 != address);
        self.changed.notify_all();
    }
}
