//! A slot's read-write lock, in one byte.
//!
//! ```text
//! | closed | queued | holders: 0 free, 1..=61 readers, 62 written, 63 reserved |
//! ```
//! *Reserved* is a write lock on a key that has no value yet. The key's wait queue sets the flags:
//!
//! | Queued | Closed | The key has | A newcomer | Whoever frees the lock |
//! |---|---|---|---|---|
//! | no | no | no queue | takes it | is done |
//! | yes | no | a queue whose front is waking | takes it | seldom tells the queue |
//! | yes | yes | a queue | must ask the queue | tells the queue |
//!
//! A queue begins only under the bucket lock of the key's home, and an `IcebergMap` entry whose byte
//! is not zero never moves.
//!
//! `OptimisticMap` has no use for key locks, and keeps a *second tag* in the byte: another byte of
//! the key's position.

use crate::raw::cpu::try_exchange_bytes;
use crate::sync::{Acquire, AtomicU8, MODELLED, Relaxed, Release, SeqCst, Spin};

const CLOSED: u8 = 1 << 7;
const QUEUED: u8 = 1 << 6;
const HOLDERS: u8 = QUEUED - 1;
const RESERVED: u8 = 63;
const WRITTEN: u8 = 62;

/// The most readers that the byte counts singly. One more count stands for all surplus readers,
/// whom a side table counts.
const MOST_READERS: u8 = if MODELLED { 2 } else { 60 };

/// The spin-loop hints for which a contender leaves a lock alone: about 8 µs, or what a sleep would
/// cost. The holder's core keeps the cache line meanwhile, and so gets through a long run of calls.
const LONG_SPIN: u32 = 384;

/// Enough spin-loop hints to outlast a short hold, or one waiter's turn at a closed lock. A lock
/// that stays closed for longer has a long hold.
pub(super) const SHORT_SPIN: u32 = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) enum Access {
    Read,
    Write,
}

/// What the key's wait queue has told a caller.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turn {
    /// The caller has been told nothing, and may take the key only if its lock is not closed.
    Newcomer,
    /// The caller may take the key, even if its lock is closed.
    Cleared,
    /// The entry was removed while the caller waited. A lookup can say that the key was absent.
    Missed,
}

/// What a call that would not add its key does about a *load*: a reservation whose holder is making
/// the value, as in `get_or_insert_with`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Loads {
    /// The call finds the key absent.
    Ignore,
    /// The call waits to see whether the key gets a value.
    Await,
}

impl Loads {
    #[inline]
    pub(in crate::raw) fn hides(self, state: State) -> bool {
        self == Self::Ignore && state.is_reserved()
    }
}

/// A copy of a [`KeyLock`]'s byte.
#[derive(Clone, Copy)]
pub(in crate::raw) struct State(u8);

impl State {
    pub const UNUSED: Self = Self(0);

    /// Whether nobody holds the lock or waits for it, so that the entry may move.
    #[inline]
    pub fn is_unused(self) -> bool {
        self.0 == 0
    }

    /// Merges two states into one that is unused, or quiet, only if both are. It means nothing else.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn is_free(self) -> bool {
        self.0 & HOLDERS == 0
    }

    #[inline]
    pub fn is_reserved(self) -> bool {
        self.0 & HOLDERS == RESERVED
    }

    /// Whether the lock has no writer and no waiter.
    #[inline]
    pub fn is_quiet(self) -> bool {
        self.0 < WRITTEN
    }

    /// The readers of a lock that has no writer. All surplus readers count as one.
    pub(super) fn readers(self) -> usize {
        usize::from(self.0 & HOLDERS)
    }

    #[inline]
    pub(super) fn is_queued(self) -> bool {
        self.0 & QUEUED != 0
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    /// Whether the lock's holders leave room for `access`.
    #[inline]
    pub(super) fn allows(self, access: Access) -> bool {
        match access {
            Access::Read => self.0 & HOLDERS < WRITTEN,
            Access::Write => self.is_free(),
        }
    }

    /// False where a spin is unlikely to let `access` in: during a reservation, during a hold that
    /// has already put a waiter to sleep, or while readers need the side table.
    pub(super) fn may_soon_admit(self, access: Access) -> bool {
        let is_crowded = self.readers() >= MOST_READERS.into() && self.allows(access);
        self.is_free() || !(self.is_reserved() || self.is_closed() || is_crowded)
    }

    /// Whether the lock's holders and its wait queue both let `access` begin.
    #[inline]
    pub fn admits(self, access: Access, turn: Turn) -> bool {
        self.allows(access) && (turn == Turn::Cleared || !self.is_closed())
    }
}

/// Why a reader could not count itself in.
pub(super) enum Refusal {
    Busy,
    Full,
}

/// Whether a release or a downgrade has made room in a lock that has a wait queue.
#[must_use]
pub(super) struct MustWake(pub(super) bool);

pub(in crate::raw) struct KeyLock(AtomicU8);

impl KeyLock {
    pub fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    #[inline]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Under the bucket lock, this load is step 2 of the handshake in [`super`], and so is `SeqCst`.
    /// In `OptimisticMap` the byte is a tag, so code that serves both maps must call `SlotRef::state`.
    #[inline]
    pub fn state(&self) -> State {
        State(self.0.load(SeqCst))
    }

    /// The byte as a second tag. It means nothing until a bucket lock or a version vouches for it.
    #[inline]
    pub fn second_tag(&self) -> u8 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub fn set_second_tag(&self, tag: u8) {
        self.0.store(tag, Relaxed);
    }

    /// Counts a reader in or takes the write lock, if there is room and the lock is not closed.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn take_quickly(&self, access: Access) -> bool {
        let change = |from: u8, to: u8| self.0.compare_exchange(from, to, SeqCst, Relaxed);
        let taken = if access == Access::Read { 1 } else { WRITTEN };
        let Err(state) = change(0, taken) else { return true };
        let has_room =
            if access == Access::Read { state & !QUEUED < MOST_READERS } else { state == QUEUED };
        has_room && change(state, state + taken).is_ok()
    }

    /// Releases `locks[from]` and takes the later `locks[to]` in one atomic step, or does neither.
    /// It compares eight locks at once, and fails unless `locks[to]` is among them and the caller's
    /// hold is their only use, so no waiter needs waking.
    ///
    /// # Safety
    /// The caller is counted in `locks[from]` for `access`, and `locks` lie within one cache line.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) unsafe fn hand_over(
        locks: &[Self],
        (from, to): (usize, usize),
        access: Access,
    ) -> bool {
        let Some(first) = locks.len().checked_sub(8).map(|last| last.min(from)) else {
            return false;
        };
        let taken = u64::from(if access == Access::Read { 1 } else { WRITTEN });
        let with_taken = |index: usize| taken << (8 * (index - first));
        // SAFETY: `locks` has eight atomic bytes from `first` on, within one cache line as the
        // caller promises.
        (from + 1..first + 8).contains(&to)
            && unsafe {
                try_exchange_bytes(locks[first..].as_ptr().cast(), with_taken(from), with_taken(to))
            }
    }

    /// Spins after a failure to take the lock, or returns false if no retry is worth it. Only the
    /// last wait of `spin` is long, as a short one is enough where two calls met by chance.
    #[cold]
    pub fn back_off(&self, access: Access, spin: &mut Spin) -> bool {
        let state = State(self.0.load(Relaxed));
        let hints = if spin.is_at_last() && !state.is_closed() { LONG_SPIN } else { SHORT_SPIN };
        state.may_soon_admit(access) && spin.once(hints)
    }

    /// Counts a reader in. The last count is only `for_surplus`: it stands for all surplus readers.
    ///
    /// This is no part of the handshake, so needs no `SeqCst`: the caller holds the bucket lock, or
    /// reads the key already.
    pub(super) fn try_read(&self, turn: Turn, for_surplus: bool) -> Result<(), Refusal> {
        let limit = MOST_READERS + u8::from(for_surplus);
        let admits = |state: u8| State(state).admits(Access::Read, turn);
        let add = |state: u8| (admits(state) && state & HOLDERS < limit).then(|| state + 1);
        match self.0.fetch_update(Acquire, Relaxed, add) {
            Ok(_) => Ok(()),
            Err(state) if admits(state) => Err(Refusal::Full),
            Err(_) => Err(Refusal::Busy),
        }
    }

    /// Takes the write lock if its holders and queue allow. Under the bucket lock that needs no `SeqCst`.
    pub(super) fn try_write(&self, turn: Turn) -> bool {
        let take = |state: u8| State(state).admits(Access::Write, turn).then_some(state | WRITTEN);
        self.0.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    /// Reserves the lock if nobody holds it. Under the bucket lock that needs no `SeqCst`.
    #[inline]
    pub(super) fn try_reserve(&self) -> bool {
        let take = |state: u8| State(state).is_free().then_some(state | RESERVED);
        self.0.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    /// Turns a reservation into a write lock.
    #[inline]
    pub(super) fn fulfil(&self) {
        self.0.fetch_sub(RESERVED - WRITTEN, Release);
    }

    #[inline]
    pub(super) fn release_read(&self) -> MustWake {
        MustWake(self.0.fetch_sub(1, Release) & !CLOSED == QUEUED | 1)
    }

    #[inline]
    pub(super) fn release_write(&self) -> MustWake {
        MustWake(self.0.fetch_sub(WRITTEN, Release) & QUEUED != 0)
    }

    #[inline]
    pub(super) fn downgrade(&self) -> MustWake {
        MustWake(self.0.fetch_sub(WRITTEN - 1, Release) & QUEUED != 0)
    }

    /// Ends a write lock or reservation whose entry has gone, under the bucket lock.
    #[inline]
    pub(super) fn vacate(&self) -> MustWake {
        if self.state().is_queued() {
            return MustWake(self.0.swap(0, Release) & QUEUED != 0);
        }
        // Only a wait queue changes a written lock, and none can begin without the bucket lock.
        self.0.store(0, Release);
        MustWake(false)
    }

    /// Sends newcomers and releases to the key's wait queue, and returns the new state. The caller
    /// holds the queues' mutex.
    pub(super) fn close(&self) -> State {
        State(self.0.fetch_or(CLOSED | QUEUED, Relaxed) | CLOSED | QUEUED)
    }

    /// Lets newcomers barge past the key's wait queue. The caller holds the queues' mutex.
    pub(super) fn open(&self) {
        self.0.fetch_and(!CLOSED, Relaxed);
    }

    /// Notes that the key has no wait queue. The caller holds the queues' mutex.
    pub(super) fn clear_queued(&self) {
        self.0.fetch_and(HOLDERS, Relaxed);
    }
}
