//! A home's lock and version, in one word.
//!
//! Every unlock advances the version, so a reader that sees the same unlocked
//! word before and after its loads has seen one state of the home. Only the
//! holder changes a locked word, which makes unlocking a plain store. There is
//! no queue: a waiter spins, then sleeps for short spells.

use crate::sync::{Acquire, AtomicU32, AtomicU64, Backoff, Relaxed, Release, SeqCst, fence};

const LOCKED: u32 = 1;
const VERSION_STEP: u32 = 1 << 6;

/// A fact about a home that is kept beside its version.
#[derive(Clone, Copy)]
pub(in crate::raw) enum Flag {
    /// Its entries have gone to the next table. It stays locked until its shard is reused.
    Moved = 1 << 1,
    /// An iterator is in it, so no entry leaves a slot for another and no slot is filled.
    Pinned = 1 << 2,
    /// Its overflow list is not empty.
    Listed = 1 << 3,
    /// Readers may announce themselves instead of counting in a key lock.
    Biased = 1 << 4,
    /// Callers may be in line to add one of its keys. Only fairness depends on it.
    Awaited = 1 << 5,
}

/// A copy of the word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) struct Version(u32);

impl Version {
    #[inline]
    pub(in crate::raw) fn bits(self) -> u32 {
        self.0
    }

    #[inline]
    pub(in crate::raw) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    #[inline]
    pub(in crate::raw) fn has(self, flag: Flag) -> bool {
        self.0 & flag as u32 != 0
    }
}

pub(in crate::raw) struct BucketLock(AtomicU32);

impl BucketLock {
    pub(in crate::raw) fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Opens a window of unlocked reads.
    #[inline]
    pub(in crate::raw) fn version(&self) -> Version {
        Version(self.0.load(Acquire))
    }

    /// Closes the window: whether the home was unlocked and unchanged throughout.
    #[inline]
    pub(in crate::raw) fn is_still(&self, seen: Version) -> bool {
        // Pairs with the fence in `try_lock_as`: to see a write is to see its lock.
        fence(Acquire);
        self.0.load(SeqCst) == seen.0 && !seen.is_locked()
    }

    /// `epoch` is the map's, and advances whenever this version wraps.
    #[inline]
    pub(in crate::raw) fn try_lock<'a>(&'a self, epoch: &'a AtomicU64) -> Option<BucketGuard<'a>> {
        self.try_lock_as(self.version(), epoch)
    }

    /// Takes the lock if the home is unlocked and still as `seen`, so that what
    /// the caller has read since then holds.
    #[inline]
    pub(in crate::raw) fn try_lock_as<'a>(
        &'a self,
        seen: Version,
        epoch: &'a AtomicU64,
    ) -> Option<BucketGuard<'a>> {
        if seen.is_locked() {
            return None;
        }
        self.0.compare_exchange(seen.0, seen.0 | LOCKED, SeqCst, Relaxed).ok()?;
        // Pairs with the fence in `is_still`.
        fence(Release);
        Some(BucketGuard { lock: self, epoch, word: seen.0 })
    }

    /// Waits for the lock, or returns `None` if the home has moved.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lock<'a>(&'a self, epoch: &'a AtomicU64) -> Option<BucketGuard<'a>> {
        let mut backoff = Backoff::new();
        loop {
            let seen = self.version();
            if seen.has(Flag::Moved) {
                return None;
            }
            if let Some(guard) = self.try_lock_as(seen, epoch) {
                return Some(guard);
            }
            backoff.wait();
        }
    }

    /// Unlocks a moved home for its shard's next use. The version carries on.
    pub(in crate::raw) fn reopen(&self) {
        let word = self.0.load(Relaxed);
        if Version(word).has(Flag::Moved) {
            self.0.store(word & !(VERSION_STEP - 1), Release);
        }
    }
}

/// Holds a [`BucketLock`]. Changes to the flags take effect as it drops.
pub(in crate::raw) struct BucketGuard<'a> {
    lock: &'a BucketLock,
    epoch: &'a AtomicU64,
    word: u32,
}

impl BucketGuard<'_> {
    #[inline]
    pub(in crate::raw) fn has(&self, flag: Flag) -> bool {
        Version(self.word).has(flag)
    }

    #[inline]
    pub(in crate::raw) fn set(&mut self, flag: Flag, on: bool) {
        self.word = if on { self.word | flag as u32 } else { self.word & !(flag as u32) };
    }

    /// Shows the compiler that a guard has no flag but perhaps `Biased`. The caller has
    /// checked that, as this would clear any other.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn without_flags_but_bias(mut self) -> Self {
        self.word &= !(VERSION_STEP - 1) | Flag::Biased as u32;
        self
    }

    /// The version that dropping this guard will publish.
    #[inline]
    pub(in crate::raw) fn next_version(&self) -> Version {
        Version(self.word.wrapping_add(VERSION_STEP))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn in_registers(self) -> Self {
        let Self { lock, epoch, word } = *std::mem::ManuallyDrop::new(self);
        Self { lock, epoch, word }
    }

    /// Marks the home as moved, and leaves it locked.
    pub(in crate::raw) fn close(mut self) {
        self.word |= Flag::Moved as u32 | LOCKED;
    }
}

impl Drop for BucketGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        let (word, wrapped) = self.word.overflowing_add(VERSION_STEP);
        if wrapped {
            note_wrap(self.epoch);
        }
        self.lock.0.store(word, Release);
    }
}

/// Readers check the 64-bit epoch too, so a version that comes round again fools nobody.
#[cold]
fn note_wrap(epoch: &AtomicU64) {
    epoch.fetch_add(1, Release);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_that_wraps_advances_the_epoch_and_keeps_its_flags() {
        let last = !(VERSION_STEP - 1) | Flag::Listed as u32;
        let (lock, epoch) = (BucketLock(AtomicU32::new(last)), AtomicU64::new(0));
        drop(lock.try_lock(&epoch));
        assert_eq!((lock.version().0, epoch.load(Relaxed)), (Flag::Listed as u32, 1));
        drop(lock.try_lock(&epoch));
        assert_eq!(epoch.load(Relaxed), 1);
    }
}
