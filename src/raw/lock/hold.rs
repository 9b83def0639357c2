//! Holds on a key lock, which release it as they drop.

use std::mem::ManuallyDrop;

use super::key::{Access, KeyLock, MustWake, Refusal};
use super::waiters::{Waiters, Wake};
use crate::sync::{AcqRel, Acquire, AtomicUsize, Backoff, Relaxed, SeqCst, reached};

/// A read or a write lock on one key.
pub(in crate::raw) trait Hold<'a>: Sized {
    const ACCESS: Access;

    /// Step 2 of the handshake. It fails if anyone waits.
    fn take_quickly(lock: &'a KeyLock, waiters: &'a Waiters) -> Option<Self>;

    /// Step 2 of the handshake in a biased bucket, which only a reader can take.
    fn announce(_: &'a KeyLock, _: &'a Waiters, _: &'a Announcement) -> Option<Self> {
        None
    }

    /// Whether this is a reader that wrote to the key lock.
    fn is_counted_read(&self) -> bool {
        false
    }

    /// Takes the lock under the bucket lock of its key's home.
    fn take(lock: &'a KeyLock, waiters: &'a Waiters, priority: bool) -> Option<Self>;

    /// The same hold, copied field by field. A call returns one through memory, and
    /// without this the compiler sends the inlined path's hold the same way, which stalls.
    #[inline(always)]
    fn in_registers(self) -> Self {
        self
    }

    fn lock(&self) -> &'a KeyLock;

    fn waiters(&self) -> &'a Waiters;
}

/// A word where a reader names the key lock that it holds, instead of counting
/// itself in that lock. Each thread has its own, so such a read writes no
/// shared cache line.
///
/// It counts only in a biased bucket. A bucket is biased while none of its key
/// locks has a writer or a waiter, and whoever locks it first turns each
/// announcement there into a count and ends the bias.
pub(in crate::raw) struct Announcement(AtomicUsize);

const SILENT: usize = 0;
/// The reader is counted in its key lock.
const COUNTED: usize = 1;
/// The reader is counted in the side table.
const SPILLED: usize = 2;

impl Announcement {
    pub(in crate::raw) fn new() -> Self {
        Self(AtomicUsize::new(SILENT))
    }

    /// Counts the announced reader in its lock, if `find` knows the address.
    /// The caller holds the lock of the biased bucket that `find` searches.
    pub(in crate::raw) fn convert<'a>(
        &self,
        waiters: &'a Waiters,
        find: impl FnOnce(usize) -> Option<&'a KeyLock>,
    ) {
        let address = self.0.load(SeqCst);
        let Some(lock) = find(address) else { return };
        let hold = Shared::beside_reader(lock, waiters);
        if self.0.compare_exchange(address, hold.count, AcqRel, Acquire).is_ok() {
            // The reader releases it.
            std::mem::forget(hold);
            reached("announcement converted");
        }
    }
}

/// A read lock.
pub(in crate::raw) struct Shared<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
    announcement: Option<&'a Announcement>,
    /// Where it is counted, if it is not announced. An enum here costs the hot path its registers.
    count: usize,
}

impl<'a> Shared<'a> {
    /// Takes a read lock where any writer can only be passing.
    pub(in crate::raw) fn beside_reader(lock: &'a KeyLock, waiters: &'a Waiters) -> Self {
        let mut backoff = Backoff::new();
        loop {
            match Self::take(lock, waiters, true) {
                Some(hold) => return hold,
                None => backoff.wait(),
            }
        }
    }
}

impl<'a> Hold<'a> for Shared<'a> {
    const ACCESS: Access = Access::Read;

    #[inline]
    fn take_quickly(lock: &'a KeyLock, waiters: &'a Waiters) -> Option<Self> {
        lock.try_read_quickly().then(|| Self { lock, waiters, announcement: None, count: COUNTED })
    }

    #[inline]
    fn announce(lock: &'a KeyLock, waiters: &'a Waiters, word: &'a Announcement) -> Option<Self> {
        word.0.compare_exchange(SILENT, lock.address(), SeqCst, Relaxed).ok()?;
        reached("announced read");
        Some(Self { lock, waiters, announcement: Some(word), count: COUNTED })
    }

    #[inline(always)]
    fn in_registers(self) -> Self {
        let Self { lock, waiters, announcement, count } = *ManuallyDrop::new(self);
        Self { lock, waiters, announcement, count }
    }

    #[inline]
    fn is_counted_read(&self) -> bool {
        self.announcement.is_none()
    }

    fn take(lock: &'a KeyLock, waiters: &'a Waiters, priority: bool) -> Option<Self> {
        let count = match lock.try_read(priority, false) {
            Ok(()) => COUNTED,
            Err(Refusal::Full) => {
                waiters.add_spilled_reader(lock, priority).map(|()| SPILLED).ok()?
            }
            Err(Refusal::Busy) => return None,
        };
        Some(Self { lock, waiters, announcement: None, count })
    }

    #[inline]
    fn lock(&self) -> &'a KeyLock {
        self.lock
    }

    #[inline]
    fn waiters(&self) -> &'a Waiters {
        self.waiters
    }
}

impl Drop for Shared<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        let (lock, waiters) = (self.lock, self.waiters);
        match self.announcement {
            Some(word) => {
                let count = word.0.swap(SILENT, AcqRel);
                if count <= SPILLED {
                    release(lock, waiters, count);
                }
            }
            None if self.count == COUNTED => waiters.wake_if(lock.release_read(), lock, Wake::Next),
            None => release(lock, waiters, self.count),
        }
    }
}

#[cold]
fn release(lock: &KeyLock, waiters: &Waiters, count: usize) {
    let must_wake =
        if count == SPILLED { waiters.release_spilled_reader(lock) } else { lock.release_read() };
    waiters.wake_if(must_wake, lock, Wake::Next);
}

/// A write lock, or a reservation that is fulfilled or vacated before it drops.
pub(in crate::raw) struct Exclusive<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
}

impl<'a> Exclusive<'a> {
    /// Reserves the lock of a slot that was empty, where any holder can only be passing.
    #[inline]
    pub(in crate::raw) fn reserve(lock: &'a KeyLock, waiters: &'a Waiters) -> Self {
        let mut backoff = Backoff::new();
        while !lock.try_reserve() {
            backoff.wait();
        }
        Self { lock, waiters }
    }

    /// Turns a reservation into a write lock.
    #[inline]
    pub(in crate::raw) fn fulfil(&self) {
        self.lock.fulfil();
    }

    #[inline]
    pub(in crate::raw) fn downgrade(self) -> Shared<'a> {
        let Self { lock, waiters } = *ManuallyDrop::new(self);
        let hold = Shared { lock, waiters, announcement: None, count: COUNTED };
        waiters.wake_if(lock.downgrade(), lock, Wake::Next);
        hold
    }

    /// Frees the lock of an entry that has gone. Drop the result after the bucket lock.
    pub(in crate::raw) fn vacate(self) -> Vacated<'a> {
        let Self { lock, waiters } = *ManuallyDrop::new(self);
        Vacated { lock, waiters, had_waiters: lock.vacate().0 }
    }
}

impl<'a> Hold<'a> for Exclusive<'a> {
    const ACCESS: Access = Access::Write;

    #[inline]
    fn take_quickly(lock: &'a KeyLock, waiters: &'a Waiters) -> Option<Self> {
        lock.try_write_quickly().then(|| Self { lock, waiters })
    }

    #[inline]
    fn take(lock: &'a KeyLock, waiters: &'a Waiters, priority: bool) -> Option<Self> {
        lock.try_write(priority).then(|| Self { lock, waiters })
    }

    #[inline]
    fn lock(&self) -> &'a KeyLock {
        self.lock
    }

    #[inline]
    fn waiters(&self) -> &'a Waiters {
        self.waiters
    }
}

impl Drop for Exclusive<'_> {
    #[inline]
    fn drop(&mut self) {
        self.waiters.wake_if(self.lock.release_write(), self.lock, Wake::Next);
    }
}

/// Wakes, as it drops, everyone who waited for an entry that has gone.
pub(in crate::raw) struct Vacated<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
    had_waiters: bool,
}

impl Drop for Vacated<'_> {
    fn drop(&mut self) {
        self.waiters.wake_if(MustWake(self.had_waiters), self.lock, Wake::Everyone);
    }
}
