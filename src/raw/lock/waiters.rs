//! What a one-byte lock has no room for: its waiters and its surplus readers.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::task::Waker;

use super::key::{Access, KeyLock, MustWake, Refusal};
use crate::sync::{self, Mutex, Parking, reached};

/// A task's place in line: the lock's address, what it wants, and when it came.
pub(super) type Ticket = (usize, Access, u64);

/// Whom a wake-up is for. Threads are always all woken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wake {
    /// Every reading task and the first writing task, which passes the wake-up on.
    Next,
    /// Every task, as the slot is about to hold another key.
    Everyone,
}

/// One map's side tables, by the address of a key lock.
#[repr(C)]
pub(in crate::raw) struct Waiters {
    /// Tells this map's locks from those of a dead map at the same addresses.
    salt: u64,
    pub(super) threads: Parking,
    pub(super) tasks: Mutex<BTreeMap<Ticket, Waker>>,
    /// The readers of a lock that together hold one of its counts.
    spilled_readers: Mutex<BTreeMap<usize, usize>>,
}

impl Waiters {
    pub(in crate::raw) fn new() -> Self {
        Self {
            salt: sync::unique_id().wrapping_mul(0x9E37_79B9_7F4A_7C15),
            threads: Parking::new(),
            tasks: Mutex::new(BTreeMap::new()),
            spilled_readers: Mutex::new(BTreeMap::new()),
        }
    }

    /// A name for `lock` that a forgotten guard of another map does not share.
    #[inline]
    pub(super) fn name(&self, lock: &KeyLock) -> u64 {
        self.salt.wrapping_add(lock.address() as u64)
    }

    /// Runs wakers, so the caller holds no bucket lock.
    #[inline]
    pub(super) fn wake_if(&self, must_wake: MustWake, lock: &KeyLock, whom: Wake) {
        if must_wake.0 {
            self.wake(lock, whom);
        }
    }

    #[cold]
    fn wake(&self, lock: &KeyLock, whom: Wake) {
        let address = lock.address();
        let line = (address, Access::Read, 0)..=(address, Access::Write, u64::MAX);
        let mut wakers = Vec::new();
        let mut tasks = self.tasks.lock();
        while let Some((&ticket, _)) = tasks.range(line.clone()).next() {
            wakers.extend(tasks.remove(&ticket));
            if whom == Wake::Next && ticket.1 == Access::Write {
                break;
            }
        }
        // The flag goes before the threads wake, so that none can park behind it unseen.
        if tasks.range(line).next().is_none() {
            lock.clear_parked();
        }
        drop(tasks);
        // SAFETY: the address is that of a key lock of this map.
        unsafe { self.threads.unpark_all(address) };
        // A waker that panics must not cost the others their wake-up.
        let wake = |waker: Waker| panic::catch_unwind(AssertUnwindSafe(|| waker.wake())).err();
        if let Some(payload) = wakers.into_iter().filter_map(wake).reduce(|first, _| first) {
            panic::resume_unwind(payload);
        }
    }

    /// Adds a reader to a lock whose own count is full.
    #[cold]
    pub(super) fn add_spilled_reader(&self, lock: &KeyLock, priority: bool) -> Result<(), Refusal> {
        let mut spilled = self.spilled_readers.lock();
        if !spilled.contains_key(&lock.address()) {
            lock.try_read(priority, true)?;
        }
        *spilled.entry(lock.address()).or_default() += 1;
        reached("reader spill");
        Ok(())
    }

    #[cold]
    pub(super) fn release_spilled_reader(&self, lock: &KeyLock) -> MustWake {
        let mut spilled = self.spilled_readers.lock();
        let readers =
            spilled.get_mut(&lock.address()).expect("a spilled reader is in the side table");
        *readers -= 1;
        if *readers > 0 {
            return MustWake(false);
        }
        spilled.remove(&lock.address());
        lock.release_read()
    }
}
