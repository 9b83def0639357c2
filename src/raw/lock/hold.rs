//! Holds on a key lock, which release it as they drop.

use std::mem::ManuallyDrop;
use std::ptr;

use super::key::{Access, KeyLock, Refusal, Turn};
use super::queue::Wakeups;
use super::waiters::Waiters;
use crate::sync::{AcqRel, Acquire, AtomicUsize, Backoff, Relaxed, SeqCst, reached};

/// A read or a write lock on one key.
pub(in crate::raw) trait Hold<'a>: Sized {
    const ACCESS: Access;

    /// Takes the lock with no bucket lock, as step 2 of the handshake in [`super`]. It fails if the
    /// lock is closed or has no room.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn take_quickly(lock: &'a KeyLock, waiters: &'a Waiters) -> Option<Self> {
        // SAFETY: the lock has just been taken for `Self::ACCESS`, and no other hold stands for that.
        lock.take_quickly(Self::ACCESS).then(|| unsafe { Self::adopt(lock, waiters) })
    }

    /// Ends this hold, and does what [`Self::take_quickly`] does on `locks[next]`. Where it can, it
    /// does both with one locked instruction, which is most of what a scan spends on an entry.
    ///
    /// # Safety
    /// `locks` lie within one cache line.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn hand_over(self, locks: &'a [KeyLock], next: usize) -> Option<Self> {
        let (waiters, lock) = (self.waiters(), &locks[next]);
        let own = self.lock().address().wrapping_sub(locks.as_ptr().addr()) / size_of::<KeyLock>();
        let is_counted = own < next && (Self::ACCESS == Access::Write || self.is_counted_read());
        // SAFETY: the hold is counted in `locks[own]`, and the caller promises one cache line. Success
        // releases that count and takes `lock`, so the old hold is forgotten and a new one adopted.
        unsafe {
            if is_counted && KeyLock::hand_over(locks, (own, next), Self::ACCESS) {
                std::mem::forget(self);
                return Some(Self::adopt(lock, waiters));
            }
        }
        drop(self);
        Self::take_quickly(lock, waiters)
    }

    /// # Safety
    /// The caller has taken `lock` itself for this access, and no hold will release that but this.
    unsafe fn adopt(lock: &'a KeyLock, waiters: &'a Waiters) -> Self;

    /// Takes a read lock in a biased home by announcing it, as step 2 of the handshake in
    /// [`super`]. It fails for a writer, or if the announcement is in use.
    fn announce(_: &'a KeyLock, _: &'a Waiters, _: &'a Announcement) -> Option<Self> {
        None
    }

    /// Whether this is a reader that is counted in the key lock itself, and is not late.
    fn is_counted_read(&self) -> bool {
        false
    }

    /// Takes the lock under the bucket lock of its key's home.
    fn take(lock: &'a KeyLock, waiters: &'a Waiters, turn: Turn) -> Option<Self>;

    fn lock(&self) -> &'a KeyLock;

    fn waiters(&self) -> &'a Waiters;
}

/// A word where a reader names the key lock that it holds, instead of counting
/// itself in that lock. Each thread has its own, so such a read writes no
/// shared cache line.
///
/// An announcement is valid only in a biased home. A home is biased only while none of its key
/// locks has a writer or a waiter, and whoever locks it first turns each announcement there into a
/// count and ends the bias.
pub(in crate::raw) struct Announcement {
    word: AtomicUsize,
}

const SILENT: usize = 0;
/// The reader is counted in its key lock.
const COUNTED: usize = 1;
/// The reader is counted in the side table of surplus readers.
const SURPLUS: usize = 2;
/// Above these bits, a late reader keeps the round in which its key's wait queue counted it.
const COUNT_BITS: usize = 2;

impl Announcement {
    pub fn new() -> Self {
        Self { word: AtomicUsize::new(SILENT) }
    }

    /// Counts the announced reader in its lock, if `find` knows the address.
    /// The caller holds the lock of the biased home that `find` searches.
    pub fn convert<'a>(
        &self,
        waiters: &'a Waiters,
        find: impl FnOnce(usize) -> Option<&'a KeyLock>,
    ) {
        let address = self.word.load(SeqCst);
        let Some(lock) = (address > SURPLUS).then(|| find(address)).flatten() else { return };
        let hold = Shared::beside_reader(lock, waiters);
        if self.word.compare_exchange(address, hold.mark.addr(), AcqRel, Acquire).is_ok() {
            // The reader finds the count in its announcement, and releases it.
            std::mem::forget(hold);
            reached("announcement converted");
        }
    }
}

/// A read lock.
pub(crate) struct Shared<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
    /// The reader's announcement, or a number that says where it is counted and has a low bit set.
    /// An enum here costs the hot path its registers.
    mark: *const Announcement,
}

// SAFETY: `mark` is a number or stands for a `&'a Announcement`, which any thread may use.
unsafe impl Send for Shared<'_> {}
// SAFETY: `mark` is a number or stands for a `&'a Announcement`, which threads may share.
unsafe impl Sync for Shared<'_> {}

impl<'a> Shared<'a> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn counted(lock: &'a KeyLock, waiters: &'a Waiters, count: usize) -> Self {
        Self { lock, waiters, mark: ptr::without_provenance(count) }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn announcement(&self) -> Option<&'a Announcement> {
        // SAFETY: only `announce` makes a mark without these bits, from a `&'a Announcement`.
        (self.mark.addr() & (COUNTED | SURPLUS) == 0).then(|| unsafe { &*self.mark })
    }

    /// Another read lock on the same key. It barges past any waiting writer, who must wait for `self`.
    pub(in crate::raw) fn another(&self) -> Self {
        Self::beside_reader(self.lock, self.waiters).noted_if_late()
    }

    /// Keeps the lock held, as a word that says where it is counted. An announced read becomes a count.
    #[inline]
    pub(super) fn into_count(self) -> usize {
        ManuallyDrop::new(if self.announcement().is_some() { self.another() } else { self })
            .mark
            .addr()
    }

    /// # Safety
    /// `count` came from [`Self::into_count`] on a hold of `lock`, and is used this once.
    #[inline]
    pub(super) unsafe fn from_count(lock: &'a KeyLock, waiters: &'a Waiters, count: usize) -> Self {
        Self::counted(lock, waiters, count)
    }

    /// Takes a read lock on a key that is being read already. Any writer is then about to fail its
    /// version check and let go, so this spins.
    fn beside_reader(lock: &'a KeyLock, waiters: &'a Waiters) -> Self {
        let mut backoff = Backoff::new();
        loop {
            match Self::count_in(lock, waiters, Turn::Cleared) {
                Some(hold) => return hold,
                None => backoff.wait(),
            }
        }
    }

    fn count_in(lock: &'a KeyLock, waiters: &'a Waiters, turn: Turn) -> Option<Self> {
        let count = match lock.try_read(turn, false) {
            Ok(()) => COUNTED,
            Err(Refusal::Full) => waiters.add_surplus_reader(lock, turn).map(|()| SURPLUS).ok()?,
            Err(Refusal::Busy) => return None,
        };
        Some(Self::counted(lock, waiters, count))
    }

    fn noted_if_late(mut self) -> Self {
        if self.lock.state().is_closed() {
            let round = self.waiters.with_queues(|queues| queues.add_late_reader(self.lock));
            self.mark = self.mark.map_addr(|count| count | round.map_or(0, round_bits));
        }
        self
    }
}

fn round_bits(round: u64) -> usize {
    (round as usize) << COUNT_BITS
}

impl<'a> Hold<'a> for Shared<'a> {
    const ACCESS: Access = Access::Read;

    #[inline]
    unsafe fn adopt(lock: &'a KeyLock, waiters: &'a Waiters) -> Self {
        Self::counted(lock, waiters, COUNTED)
    }

    #[inline]
    fn announce(lock: &'a KeyLock, waiters: &'a Waiters, own: &'a Announcement) -> Option<Self> {
        own.word.compare_exchange(SILENT, lock.address(), SeqCst, Relaxed).ok()?;
        reached("announced read");
        Some(Self { lock, waiters, mark: own })
    }

    #[inline]
    fn is_counted_read(&self) -> bool {
        self.mark.addr() == COUNTED
    }

    fn take(lock: &'a KeyLock, waiters: &'a Waiters, turn: Turn) -> Option<Self> {
        Self::count_in(lock, waiters, turn).map(Self::noted_if_late)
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
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn drop(&mut self) {
        let (lock, waiters) = (self.lock, self.waiters);
        if self.mark.addr() == COUNTED {
            return waiters.wake_if(lock.release_read(), lock);
        }
        match self.announcement() {
            Some(own) => {
                let count = own.word.swap(SILENT, AcqRel);
                if count <= SURPLUS {
                    release(lock, waiters, count);
                }
            }
            None => release(lock, waiters, self.mark.addr()),
        }
    }
}

#[cold]
fn release(lock: &KeyLock, waiters: &Waiters, count: usize) {
    let count_out = || match count & SURPLUS {
        0 => lock.release_read(),
        _ => waiters.release_surplus_reader(lock),
    };
    let must_wake = if count >> COUNT_BITS == 0 {
        count_out()
    } else {
        // Both under the queues' mutex, so that the queue never takes a late reader for an earlier one.
        waiters.with_queues(|queues| {
            let is_its_round = |round| round_bits(round) == count & !(COUNTED | SURPLUS);
            queues.remove_late_reader(lock, is_its_round);
            count_out()
        })
    };
    waiters.wake_if(must_wake, lock);
}

/// A write lock, or a reservation that is fulfilled or vacated before it drops.
pub(crate) struct Exclusive<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
}

impl<'a> Exclusive<'a> {
    /// Reserves the lock of a slot that was empty, so any holder is about to fail its version check.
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
        let hold = Shared::counted(lock, waiters, COUNTED);
        waiters.wake_if(lock.downgrade(), lock);
        hold
    }

    /// Frees the lock of an entry that has gone, under its bucket lock.
    #[inline]
    pub(in crate::raw) fn vacate(self) -> Option<OrphanedQueue<'a>> {
        let Self { lock, waiters } = *ManuallyDrop::new(self);
        lock.vacate().0.then_some(OrphanedQueue { lock, waiters })
    }
}

impl<'a> Hold<'a> for Exclusive<'a> {
    const ACCESS: Access = Access::Write;

    #[inline]
    unsafe fn adopt(lock: &'a KeyLock, waiters: &'a Waiters) -> Self {
        Self { lock, waiters }
    }

    #[inline]
    fn take(lock: &'a KeyLock, waiters: &'a Waiters, turn: Turn) -> Option<Self> {
        lock.try_write(turn).then(|| Self { lock, waiters })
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
        self.waiters.wake_if(self.lock.release_write(), self.lock);
    }
}

/// The wait queue of an entry that has gone, which must be told before the bucket is unlocked.
#[must_use]
pub(in crate::raw) struct OrphanedQueue<'a> {
    lock: &'a KeyLock,
    waiters: &'a Waiters,
}

/// What became of the wait queue of an entry that has gone. Dropping it runs wakers, so unlock the
/// bucket first.
pub(in crate::raw) struct Vacated {
    /// Whether some callers are still queued, to add the key again.
    pub is_awaited: bool,
    _wakeups: Wakeups,
}

impl OrphanedQueue<'_> {
    #[cold]
    pub fn tell(self) -> Vacated {
        let mut wakeups = Wakeups::default();
        let is_awaited = self.waiters.with_queues(|queues| queues.vacated(self.lock, &mut wakeups));
        Vacated { is_awaited, _wakeups: wakeups }
    }
}
