//! Spinning, sleeping and parking.

use std::time::{Duration, Instant};

use parking_lot_core::{DEFAULT_PARK_TOKEN, DEFAULT_UNPARK_TOKEN, ParkResult};

use crate::sync::Parked;

const SHORTEST_NAP: Duration = Duration::from_micros(20);
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// Paces a thread that waits for another to finish a short step.
pub(crate) struct Backoff {
    spin: crossbeam_utils::Backoff,
    nap: Duration,
}

impl Backoff {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { spin: crossbeam_utils::Backoff::new(), nap: SHORTEST_NAP }
    }

    /// Whether spinning has gone on long enough.
    pub(crate) fn is_spent(&self) -> bool {
        self.spin.is_completed()
    }

    /// Spins or yields once, or returns false if spinning is spent.
    pub(crate) fn spin(&mut self) -> bool {
        let worthwhile = !self.is_spent();
        if worthwhile {
            self.spin.snooze();
        }
        worthwhile
    }

    /// Spins at first, then sleeps for longer each time. Nobody needs to wake it.
    pub(crate) fn wait(&mut self) {
        if !self.spin() {
            std::thread::sleep(self.nap);
            self.nap = (self.nap * 2).min(LONGEST_NAP);
        }
    }
}

/// Queues of sleeping threads, by address.
pub(crate) struct Parking;

impl Parking {
    pub(crate) fn new() -> Self {
        Self
    }

    /// Joins the queue at `address` if `validate` agrees, calls `before_sleep`, and sleeps.
    ///
    /// # Safety
    /// The caller owns `address`. Neither closure panics or parks, and
    /// `validate` does not unpark.
    pub(crate) unsafe fn park(
        &self,
        address: usize,
        validate: impl FnOnce() -> bool,
        before_sleep: impl FnOnce(),
        timeout: Option<Duration>,
    ) -> Parked {
        let deadline = timeout.map(|timeout| Instant::now() + timeout);
        // SAFETY: these are the caller's conditions, and the time-out callback does nothing.
        let result = unsafe {
            parking_lot_core::park(
                address,
                validate,
                before_sleep,
                |_, _| {},
                DEFAULT_PARK_TOKEN,
                deadline,
            )
        };
        match result {
            ParkResult::Unparked(_) => Parked::Woken,
            ParkResult::Invalid => Parked::Refused,
            ParkResult::TimedOut => Parked::TimedOut,
        }
    }

    /// # Safety
    /// The caller owns `address`.
    pub(crate) unsafe fn unpark_all(&self, address: usize) {
        // SAFETY: this is the caller's condition.
        unsafe { parking_lot_core::unpark_all(address, DEFAULT_UNPARK_TOKEN) };
    }
}
