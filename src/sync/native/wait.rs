//! Spinning, sleeping and parking.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot_core::{DEFAULT_PARK_TOKEN, DEFAULT_UNPARK_TOKEN};

const SHORTEST_NAP: Duration = Duration::from_micros(20);
/// The cap on a nap. With a lower one, a thousand threads that wait for one that was preempted
/// would fill the cores with their wake-ups, and keep it from running.
const LONGEST_NAP: Duration = Duration::from_millis(16);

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

/// A thread yields its core in one of this many [`Spin::yielding`] budgets that it spends.
const SPINS_PER_YIELD: u8 = 16;

thread_local! {
    /// How many [`Spin::yielding`] budgets this thread has spent, wrapping round.
    static SPINS_SPENT: Cell<u8> = const { Cell::new(0) };
}

/// A budget of a few busy waits.
pub(crate) struct Spin {
    waits_left: u8,
    may_yield: bool,
}

impl Spin {
    /// A budget that never yields the core.
    #[inline]
    pub(crate) fn new(waits: u8) -> Self {
        Self { waits_left: waits, may_yield: false }
    }

    /// A budget whose last wait now and then yields the core. Where threads outnumber cores, one that
    /// contends for a lock then gives up its core while it is outside the lock. The system would
    /// otherwise preempt it at random, often inside, which puts every other contender to sleep.
    pub(crate) fn yielding(waits: u8) -> Self {
        Self { waits_left: waits, may_yield: true }
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.waits_left == 0
    }

    pub(crate) fn is_at_last(&self) -> bool {
        self.waits_left == 1
    }

    /// Spins for this many spin-loop `hints`, or returns false if the budget is spent.
    pub(crate) fn once(&mut self, hints: u32) -> bool {
        let Some(left) = self.waits_left.checked_sub(1) else { return false };
        self.waits_left = left;
        let count_spent = || SPINS_SPENT.replace(SPINS_SPENT.get().wrapping_add(1));
        if left == 0 && self.may_yield && count_spent() % SPINS_PER_YIELD == SPINS_PER_YIELD - 1 {
            std::thread::yield_now();
        }
        (0..hints).for_each(|_| std::hint::spin_loop());
        true
    }
}

/// What one thread sleeps on, once. Others reach it through a mutex, which orders all else.
pub(crate) struct Parker(AtomicBool);

impl Parker {
    pub(crate) fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    /// The first half of an unpark, which is quick enough to do under a lock. [`Self::wake`] must follow.
    pub(crate) fn mark_unparked(&self) {
        self.0.store(true, Relaxed);
    }

    pub(crate) fn is_unparked(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// The second half of an unpark: wakes the thread, after [`Self::mark_unparked`].
    pub(crate) fn wake(&self) {
        // SAFETY: the address is this parker's, and nothing else parks there.
        unsafe { parking_lot_core::unpark_all(self.address(), DEFAULT_UNPARK_TOKEN) };
    }

    /// Sleeps until the parker is unparked, or for `timeout`.
    pub(crate) fn wait(&self, timeout: Option<Duration>) {
        let deadline = timeout.and_then(Deadline::after).map(|deadline| deadline.0);
        let is_parked = || !self.is_unparked();
        // SAFETY: the address is this parker's alone, and no closure panics or calls parking_lot.
        unsafe {
            parking_lot_core::park(
                self.address(),
                is_parked,
                || {},
                |_, _| {},
                DEFAULT_PARK_TOKEN,
                deadline,
            )
        };
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}

/// When a bounded wait ends.
pub(crate) struct Deadline(Instant);

impl Deadline {
    /// `None` if the clock cannot count that far.
    pub(crate) fn after(limit: Duration) -> Option<Self> {
        Instant::now().checked_add(limit).map(Self)
    }

    /// The time that is left, if any is.
    pub(crate) fn left(&mut self) -> Option<Duration> {
        self.0.checked_duration_since(Instant::now())
    }
}

/// Times a pause. WebAssembly may have no clock, so there each check counts as a few microseconds.
pub(crate) enum Stopwatch {
    Since(Instant),
    Looks(u32),
}

impl Stopwatch {
    const LOOK: Duration = Duration::from_micros(32);

    pub(crate) fn start() -> Self {
        if cfg!(target_family = "wasm") { Self::Looks(0) } else { Self::Since(Instant::now()) }
    }

    pub(crate) fn has_run(&mut self, length: Duration) -> bool {
        match self {
            Self::Since(start) => start.elapsed() > length,
            Self::Looks(looks) => {
                *looks = looks.saturating_add(1);
                Self::LOOK * *looks > length
            }
        }
    }
}
