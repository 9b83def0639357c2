//! A slot's read-write lock, in one byte.
//!
//! ```text
//! | parked | claimed | holders: 0 free, 1..=61 readers, 62 written, 63 reserved |
//! ```
//! *Reserved* is a write lock on a key that has no value yet. *Claimed* says
//! that a writer waits, so newcomers should queue. *Parked* says that whoever
//! frees the lock must wake somebody. Both flags are set only under the bucket
//! lock of the key's home, and an entry whose byte is not zero never moves.
//!
//! A map whose readers take no lock has no use for this, and keeps a *second tag* in the byte.

use crate::sync::{AcqRel, Acquire, AtomicU8, MODELLED, Relaxed, Release, SeqCst};

const PARKED: u8 = 1 << 7;
const CLAIMED: u8 = 1 << 6;
const HOLDERS: u8 = CLAIMED - 1;
const RESERVED: u8 = 63;
const WRITTEN: u8 = 62;

/// Readers that count here. One more count stands for all who spill to a side table.
const MOST_READERS: u8 = if MODELLED { 2 } else { 60 };

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::raw) enum Access {
    Read,
    Write,
}

/// A copy of the byte.
#[derive(Clone, Copy)]
pub(in crate::raw) struct State(u8);

impl State {
    pub(in crate::raw) const UNUSED: Self = Self(0);

    /// Nobody holds it or waits for it, so the entry may move.
    #[inline]
    pub(in crate::raw) fn is_unused(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(in crate::raw) fn is_free(self) -> bool {
        self.0 & HOLDERS == 0
    }

    #[inline]
    pub(in crate::raw) fn is_reserved(self) -> bool {
        self.0 & HOLDERS == RESERVED
    }

    /// It has no writer, and nobody waits for it.
    #[inline]
    pub(in crate::raw) fn is_quiet(self) -> bool {
        self.0 < WRITTEN
    }

    pub(super) fn has_readers(self) -> bool {
        (1..WRITTEN).contains(&(self.0 & HOLDERS))
    }

    pub(super) fn is_parked(self) -> bool {
        self.0 & PARKED != 0
    }

    pub(super) fn is_claimed(self) -> bool {
        self.0 & CLAIMED != 0
    }

    /// Whether `access` may begin. A caller with `priority` passes a waiting writer.
    #[inline]
    pub(in crate::raw) fn admits(self, access: Access, priority: bool) -> bool {
        let compatible = match access {
            Access::Read => self.0 & HOLDERS < WRITTEN,
            Access::Write => self.is_free(),
        };
        compatible && (priority || !self.is_claimed())
    }
}

/// Why a reader could not count itself in.
pub(super) enum Refusal {
    Busy,
    Full,
}

/// Whether a release has to wake the lock's waiters.
#[must_use]
pub(super) struct MustWake(pub(super) bool);

pub(in crate::raw) struct KeyLock(AtomicU8);

impl KeyLock {
    pub(in crate::raw) fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    #[inline]
    pub(in crate::raw) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Under the bucket lock, this is step 2 of the handshake.
    #[inline]
    pub(in crate::raw) fn state(&self) -> State {
        State(self.0.load(SeqCst))
    }

    /// Like the first tag, it means nothing until a lock or a version vouches for it.
    #[inline]
    pub(in crate::raw) fn second_tag(&self) -> u8 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(in crate::raw) fn set_second_tag(&self, tag: u8) {
        self.0.store(tag, Relaxed);
    }

    /// Counts a reader in, if there is room and nobody writes or waits.
    #[inline]
    pub(super) fn try_read_quickly(&self) -> bool {
        let state = self.0.load(Relaxed);
        state < MOST_READERS && self.0.compare_exchange(state, state + 1, SeqCst, Relaxed).is_ok()
    }

    /// Takes the write lock, if nobody holds it or waits.
    #[inline]
    pub(super) fn try_write_quickly(&self) -> bool {
        self.0.compare_exchange(0, WRITTEN, SeqCst, Relaxed).is_ok()
    }

    /// Counts a reader in. Only the side table, `for_spill`, may take the last count.
    pub(super) fn try_read(&self, priority: bool, for_spill: bool) -> Result<(), Refusal> {
        let limit = MOST_READERS + u8::from(for_spill);
        let admits = |state: u8| State(state).admits(Access::Read, priority);
        let add = |state: u8| (admits(state) && state & HOLDERS < limit).then(|| state + 1);
        match self.0.fetch_update(Acquire, Relaxed, add) {
            Ok(_) => Ok(()),
            Err(state) if admits(state) => Err(Refusal::Full),
            Err(_) => Err(Refusal::Busy),
        }
    }

    /// Takes the write lock, which settles any claim.
    pub(super) fn try_write(&self, priority: bool) -> bool {
        let take = |state: u8| {
            State(state).admits(Access::Write, priority).then_some(state & PARKED | WRITTEN)
        };
        self.0.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    #[inline]
    pub(super) fn try_reserve(&self) -> bool {
        let take = |state: u8| State(state).is_free().then_some(state & PARKED | RESERVED);
        self.0.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    /// Turns a reservation into a write lock.
    #[inline]
    pub(super) fn fulfil(&self) {
        self.0.fetch_sub(RESERVED - WRITTEN, Release);
    }

    #[inline]
    pub(super) fn release_read(&self) -> MustWake {
        MustWake(self.0.fetch_sub(1, Release) & !CLAIMED == PARKED | 1)
    }

    #[inline]
    pub(super) fn release_write(&self) -> MustWake {
        MustWake(self.0.fetch_sub(WRITTEN, Release) & PARKED != 0)
    }

    #[inline]
    pub(super) fn downgrade(&self) -> MustWake {
        MustWake(self.0.fetch_sub(WRITTEN - 1, Release) & PARKED != 0)
    }

    /// Ends a write lock or reservation whose entry has gone.
    pub(super) fn vacate(&self) -> MustWake {
        MustWake(self.0.swap(0, Release) & PARKED != 0)
    }

    /// Asks to be woken, and returns the state that blocks `access`, if one does.
    pub(super) fn mark_waiting(&self, access: Access, priority: bool) -> Option<State> {
        let flags = if access == Access::Write { PARKED | CLAIMED } else { PARKED };
        let mark = |state: u8| (!State(state).admits(access, priority)).then_some(state | flags);
        self.0.fetch_update(Relaxed, Relaxed, mark).ok().map(State)
    }

    pub(super) fn clear_parked(&self) {
        self.0.fetch_and(!PARKED, Relaxed);
    }

    /// Notes that a waiter has gone. Others may have been waiting behind its
    /// claim, or for it to pass on a wake-up.
    pub(super) fn stop_waiting(&self, drop_claim: bool) -> MustWake {
        let before = State(self.0.fetch_and(if drop_claim { !CLAIMED } else { !0 }, AcqRel));
        MustWake(before.is_parked() && (before.is_free() || drop_claim && before.is_claimed()))
    }
}
