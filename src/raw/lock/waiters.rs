//! What a one-byte lock has no room for: its waiters and its surplus readers.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::key::{KeyLock, MustWake, Refusal, Turn};
use super::queue::{WaitQueues, Wakeups};
use crate::sync::{self, AtomicBool, Mutex, Relaxed, Statistic, per_thread, reached};

/// A thread reports one in this many of its releases of an open lock to the wait queue. The queue
/// can then give up on a woken task that nobody polls, and wake the next waiter.
const RELEASES_PER_REPORT: u32 = 64;

per_thread! {
    /// How many open locks with a wait queue this thread has released, wrapping round.
    static OPEN_RELEASES: Cell<u32> = Cell::new(0);
}

/// How many readers of each lock, by its address, share its last count.
type SurplusReaders = BTreeMap<usize, usize>;

/// One map's side tables, by the address of a key lock.
#[repr(C)]
pub(in crate::raw) struct Waiters {
    /// Tells this map's locks from those of a dead map at the same addresses.
    salt: u64,
    /// Allocated at the first wait, as a small map has little room.
    queues: Mutex<Option<Box<WaitQueues>>>,
    /// Whether a parallel scan has yielded guards. Any thread may hold those, with no record of it.
    is_scanned: AtomicBool,
    /// Whether a task has ever waited. Until then, no release of an open lock need be reported.
    has_tasks: AtomicBool,
    /// The calls that have slept or suspended for a key.
    pub waits: Statistic,
    /// Allocated when a lock first has more readers than it can count.
    surplus_readers: Mutex<Option<Box<SurplusReaders>>>,
}

impl Waiters {
    pub fn new() -> Self {
        Self {
            salt: sync::unique_id().wrapping_mul(0x9E37_79B9_7F4A_7C15),
            queues: Mutex::new(None),
            is_scanned: AtomicBool::new(false),
            has_tasks: AtomicBool::new(false),
            waits: Statistic::new(0),
            surplus_readers: Mutex::new(None),
        }
    }

    /// The name of `lock` in threads' records. A forgotten guard of another map does not share it.
    #[inline]
    pub(super) fn name(&self, lock: &KeyLock) -> u64 {
        self.salt.wrapping_add(lock.address() as u64)
    }

    /// What [`Self::name`] adds to a lock's address.
    pub(super) fn salt(&self) -> u64 {
        self.salt
    }

    /// Shows `action` the map's wait queues, under their mutex.
    pub(super) fn with_queues<R>(&self, action: impl FnOnce(&mut WaitQueues) -> R) -> R {
        action(self.queues.lock().get_or_insert_default())
    }

    /// Notes that a parallel scan is about to yield guards.
    #[cfg(feature = "rayon")]
    pub fn note_scan(&self) {
        if !self.is_scanned() {
            self.is_scanned.store(true, Relaxed);
        }
    }

    pub(super) fn is_scanned(&self) -> bool {
        self.is_scanned.load(Relaxed)
    }

    /// Notes that a task is about to wait.
    pub(super) fn note_task(&self) {
        if !self.has_tasks.load(Relaxed) {
            self.has_tasks.store(true, Relaxed);
        }
    }

    /// Follows a release of `lock`. It may run wakers, so the caller must hold no bucket lock.
    #[inline]
    pub(super) fn wake_if(&self, must_wake: MustWake, lock: &KeyLock) {
        if must_wake.0 {
            self.wake(lock);
        }
    }

    #[cold]
    fn wake(&self, lock: &KeyLock) {
        let is_due = |count: &Cell<u32>| {
            count.replace(count.get().wrapping_add(1)) % RELEASES_PER_REPORT == 0
        };
        let is_report_due =
            || self.has_tasks.load(Relaxed) && OPEN_RELEASES.try_with(is_due).unwrap_or(true);
        if lock.state().is_closed() || is_report_due() {
            let mut wakeups = Wakeups::default();
            self.with_queues(|queues| queues.released(lock, &mut wakeups));
        } else {
            reached("released past the queue");
        }
    }

    /// Whether callers are queued to add a key at one of these positions.
    #[cold]
    pub fn await_any(&self, positions: RangeInclusive<u64>) -> bool {
        self.with_queues(|queues| queues.awaits_any(positions))
    }

    /// Adds a reader to a lock whose own count is full.
    #[cold]
    pub(super) fn add_surplus_reader(&self, lock: &KeyLock, turn: Turn) -> Result<(), Refusal> {
        let mut surplus = self.surplus_readers.lock();
        let surplus = surplus.get_or_insert_default();
        if !surplus.contains_key(&lock.address()) {
            lock.try_read(turn, true)?;
        }
        *surplus.entry(lock.address()).or_default() += 1;
        reached("surplus reader");
        Ok(())
    }

    #[cold]
    pub(super) fn release_surplus_reader(&self, lock: &KeyLock) -> MustWake {
        let mut surplus = self.surplus_readers.lock();
        let surplus = surplus.get_or_insert_default();
        let readers =
            surplus.get_mut(&lock.address()).expect("a surplus reader is in the side table");
        *readers -= 1;
        if *readers > 0 {
            return MustWake(false);
        }
        surplus.remove(&lock.address());
        lock.release_read()
    }
}
