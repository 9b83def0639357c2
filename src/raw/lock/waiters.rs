//! What a one-byte lock has no room for: its waiters and its surplus readers.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::key::{KeyLock, MustWake, Refusal, Turn};
use super::line::{Lines, Wakeups};
use crate::sync::{self, Mutex, reached};

/// One map's side tables, by the address of a key lock.
#[repr(C)]
pub(in crate::raw) struct Waiters {
    /// Tells this map's locks from those of a dead map at the same addresses.
    salt: u64,
    pub(super) lines: Mutex<Lines>,
    /// The readers of a lock that together hold one of its counts.
    spilled_readers: Mutex<BTreeMap<usize, usize>>,
}

impl Waiters {
    pub(in crate::raw) fn new() -> Self {
        Self {
            salt: sync::unique_id().wrapping_mul(0x9E37_79B9_7F4A_7C15),
            lines: Mutex::new(Lines::default()),
            spilled_readers: Mutex::new(BTreeMap::new()),
        }
    }

    /// A name for `lock` that a forgotten guard of another map does not share.
    #[inline]
    pub(super) fn name(&self, lock: &KeyLock) -> u64 {
        self.salt.wrapping_add(lock.address() as u64)
    }

    /// What a name adds to an address.
    pub(super) fn salt(&self) -> u64 {
        self.salt
    }

    /// Runs wakers, so the caller holds no bucket lock.
    #[inline]
    pub(super) fn wake_if(&self, must_wake: MustWake, lock: &KeyLock) {
        if must_wake.0 {
            self.wake(lock);
        }
    }

    #[cold]
    fn wake(&self, lock: &KeyLock) {
        let mut wakeups = Wakeups::default();
        self.lines.lock().released(lock, &mut wakeups);
    }

    /// Whether callers are in line to add a key at one of these positions.
    #[cold]
    pub(in crate::raw) fn await_any(&self, positions: RangeInclusive<u64>) -> bool {
        self.lines.lock().awaits_any(positions)
    }

    /// Adds a reader to a lock whose own count is full.
    #[cold]
    pub(super) fn add_spilled_reader(&self, lock: &KeyLock, turn: Turn) -> Result<(), Refusal> {
        let mut spilled = self.spilled_readers.lock();
        if !spilled.contains_key(&lock.address()) {
            lock.try_read(turn, true)?;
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
