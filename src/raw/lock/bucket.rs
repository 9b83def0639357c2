//! A home's lock and version, in one word.
//!
//! Every unlock advances the version, so a reader that sees the same unlocked
//! word before and after its loads has seen one state of the home. Only the
//! holder changes a locked word, which makes unlocking a plain store. There is
//! no queue: a waiter spins, then sleeps for short spells.
//!
//! | Bits | Meaning | Set by | Cleared by |
//! |---|---|---|---|
//! | 0 | locked | whoever takes the lock | dropping the guard, unless the home has moved |
//! | 1 | [`Flag::Moved`] | the thread that moves the home | the shard's reuse |
//! | 2 | [`Flag::Pinned`] | a scan's cursor, as it enters | the last cursor to leave |
//! | 3 | [`Flag::Listed`] | whoever links an overflow node | whoever unlinks the last |
//! | 4 | [`Flag::Biased`] | a reader, now and then | the next to lock the home |
//! | 5 | [`Flag::Awaited`] | a removal that leaves waiters queued | the first to lock the home once they are gone |
//! | 6 to 30 | version | every unlock, which adds one | [`BucketLock::lock`], once it is worn |
//! | 31 | worn | the version's carry | [`BucketLock::lock`] |
//!
//! A word is *worn* once its version has overflowed. Only [`BucketLock::lock`] takes such a word. It
//! restarts the version and advances the map's 64-bit generation (see `home/route`), which readers
//! check too, so a version that repeats fools nobody.

use crate::sync::{Acquire, AtomicU32, AtomicU64, Backoff, Relaxed, Release, SeqCst, fence};

const LOCKED: u32 = 1;
const VERSION_STEP: u32 = 1 << 6;
const WORN: u32 = 1 << 31;

/// A fact about a home that is kept beside its version.
#[derive(Clone, Copy)]
pub(in crate::raw) enum Flag {
    /// The home's entries have gone to the next table. It stays locked until its shard is reused.
    Moved = 1 << 1,
    /// A scan is in the home, so no entry leaves a slot for another and no slot is filled.
    Pinned = 1 << 2,
    /// The home's overflow list is not empty.
    Listed = 1 << 3,
    /// Readers may announce themselves instead of counting in a key lock.
    Biased = 1 << 4,
    /// Callers may be queued to add a key of this home. Only fairness depends on this flag.
    Awaited = 1 << 5,
}

/// A copy of a [`BucketLock`]'s word, with its flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) struct Version(u32);

impl Version {
    #[inline]
    pub fn bits(self) -> u32 {
        self.0
    }

    /// The word with its lock bit, worn bit and flags clear. A swap that expects it fails if any is set.
    #[inline]
    pub fn without_flags(self) -> Self {
        Self(self.0 & (WORN - VERSION_STEP))
    }

    #[inline]
    pub fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    #[inline]
    pub fn has(self, flag: Flag) -> bool {
        self.0 & flag as u32 != 0
    }
}

pub(in crate::raw) struct BucketLock(AtomicU32);

impl BucketLock {
    pub fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Begins an optimistic read of the home, which [`Self::is_still`] validates.
    #[inline]
    pub fn version(&self) -> Version {
        Version(self.0.load(Acquire))
    }

    /// Ends an optimistic read: whether the home has been unlocked and unchanged since `seen`.
    #[inline]
    pub fn is_still(&self, seen: Version) -> bool {
        // Pairs with the fence in `seize`: a reader that saw a holder's write also sees its lock.
        fence(Acquire);
        // A `seen` that was locked never matches, as its unlock advances the version.
        self.0.load(SeqCst) == seen.0 & !LOCKED
    }

    /// Takes the lock if the home is unlocked and still as `seen`, so that what
    /// the caller has read since then holds.
    #[inline]
    pub fn try_lock_as(&self, seen: Version) -> Option<BucketGuard<'_>> {
        if seen.0 & (LOCKED | WORN) == 0 { self.seize(seen) } else { None }
    }

    #[inline]
    fn seize(&self, seen: Version) -> Option<BucketGuard<'_>> {
        self.0.compare_exchange(seen.0, seen.0 | LOCKED, SeqCst, Relaxed).ok()?;
        // Pairs with the fence in `is_still`.
        fence(Release);
        Some(BucketGuard { lock: self, word: seen.0 })
    }

    /// Remakes the guard that [`BucketGuard::suspend`] turned into `version`.
    #[inline]
    pub fn resume(&self, version: Version) -> BucketGuard<'_> {
        BucketGuard { lock: self, word: version.without_flags().0 }
    }

    /// Waits for the lock, or returns `None` if the home has moved. `generation` is the map's.
    /// It leaves the flags alone: only after `Home::new` has ended any bias do key locks show every reader.
    #[inline]
    pub fn lock(&self, generation: &AtomicU64) -> Option<BucketGuard<'_>> {
        let seen = self.version();
        self.try_lock_as(seen).or_else(|| self.lock_slowly(seen, generation))
    }

    fn lock_slowly(&self, mut seen: Version, generation: &AtomicU64) -> Option<BucketGuard<'_>> {
        let mut backoff = Backoff::new();
        while !seen.has(Flag::Moved) {
            if seen.0 & (LOCKED | WORN) != WORN {
                backoff.wait();
            } else if let Some(mut guard) = self.seize(seen) {
                generation.fetch_add(1, Release);
                guard.word &= VERSION_STEP - 1;
                return Some(guard);
            }
            seen = self.version();
            if let Some(guard) = self.try_lock_as(seen) {
                return Some(guard);
            }
        }
        None
    }

    /// Unlocks a moved home for its shard's next use. The version is kept, so stale readers still fail.
    pub fn reopen(&self) {
        let word = self.0.load(Relaxed);
        if Version(word).has(Flag::Moved) {
            self.0.store(word & !(VERSION_STEP - 1), Release);
        }
    }
}

/// Holds a [`BucketLock`]. Changes to the flags take effect as it drops.
pub(in crate::raw) struct BucketGuard<'a> {
    lock: &'a BucketLock,
    word: u32,
}

impl BucketGuard<'_> {
    #[inline]
    pub fn has(&self, flag: Flag) -> bool {
        Version(self.word).has(flag)
    }

    #[inline]
    pub fn set(&mut self, flag: Flag, on: bool) {
        self.word = if on { self.word | flag as u32 } else { self.word & !(flag as u32) };
    }

    /// Leaves a home that has no flag locked, until [`BucketLock::resume`].
    #[inline]
    pub fn suspend(self) -> Version {
        let version = Version(std::mem::ManuallyDrop::new(self).word);
        debug_assert!(version == version.without_flags());
        version
    }

    /// The version that dropping this guard will publish.
    #[inline]
    pub fn next_version(&self) -> Version {
        Version(self.word.wrapping_add(VERSION_STEP))
    }

    /// Marks the home as moved, and leaves it locked.
    pub fn mark_moved(mut self) {
        self.word |= Flag::Moved as u32 | LOCKED;
    }
}

impl Drop for BucketGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.lock.0.store(self.next_version().0, Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worn_version_starts_again_with_its_flags_in_a_new_generation() {
        let last = (WORN - VERSION_STEP) | Flag::Listed as u32;
        let (lock, generation) = (BucketLock(AtomicU32::new(last)), AtomicU64::new(0));
        drop(lock.try_lock_as(lock.version()).unwrap());
        assert!(lock.try_lock_as(lock.version()).is_none());
        drop(lock.lock(&generation));
        assert_eq!(
            (lock.version().0, generation.load(Relaxed)),
            (VERSION_STEP | Flag::Listed as u32, 1)
        );
    }
}
