//! Waiting for a key.
//!
//! Each call on the map is one *attempt*, which either finishes or returns
//! [`Busy`] with the key's home still locked. A waiter joins the key lock's
//! queue before it lets that bucket lock go, so the slot cannot change hands in
//! between. Once woken it holds nothing, and makes its attempt again.

use std::time::Duration;

use super::bucket::BucketGuard;
use super::key::{Access, KeyLock, State};
use super::owner;
use super::waiters::{Waiters, Wake};
use crate::sync::{Backoff, MODELLED, Parked, reached};

/// How long a free lock is kept for a writer that was woken but has not come.
/// Its task may be queued behind the very thread that is waiting.
pub(super) const GRACE: Duration = Duration::from_millis(20);

const BRIEF_PARKS: u32 = if MODELLED { 1 } else { 4 };

const PATIENT_SPINS: u32 = if MODELLED { 0 } else { 100 };

/// A reader that has waited through this many writes goes next. A wait behind other
/// readers does not count, or readers could hand the lock round for ever.
pub(super) const READER_PATIENCE: u32 = 2;

pub(crate) type Attempt<'a, T> = Result<T, Busy<'a>>;

/// A caller's standing against a writer that waits.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Turn {
    /// A task that has not waited yet. It passes nobody.
    Newcomer,
    /// A thread, or a task that has been woken. It may write, but not read.
    Ordinary,
    /// It has waited long enough to read as well.
    Overdue,
}

impl Turn {
    /// A thread that holds any guard may always read: the writer may be waiting for it.
    #[inline]
    pub(in crate::raw) fn has_priority(self, access: Access) -> bool {
        match access {
            Access::Write => self >= Self::Ordinary,
            Access::Read => self == Self::Overdue || owner::holds_any(),
        }
    }
}

/// A key whose lock could not be had, with its home locked.
pub(crate) struct Busy<'a> {
    pub(in crate::raw) bucket: BucketGuard<'a>,
    pub(in crate::raw) lock: &'a KeyLock,
    pub(in crate::raw) waiters: &'a Waiters,
    pub(in crate::raw) access: Access,
}

impl Busy<'_> {
    /// The address of the key lock, to compare with that of a guard.
    pub(crate) fn address(&self) -> usize {
        self.lock.address()
    }
}

/// A caller's interest in one lock. As it drops it withdraws its claim, and
/// passes on any wake-up that it did not use.
pub(super) struct Interest<'a> {
    pub(super) lock: &'a KeyLock,
    pub(super) waiters: &'a Waiters,
    pub(super) drop_claim: bool,
}

impl<'a> Interest<'a> {
    /// Moves `interest` to `lock`. The old one may wake others as it drops, so
    /// it is returned, to be dropped once the bucket is unlocked.
    pub(super) fn shift(interest: &mut Option<Self>, busy: &Busy<'a>) -> Option<Self> {
        if interest.as_ref().is_some_and(|interest| std::ptr::eq(interest.lock, busy.lock)) {
            return None;
        }
        interest.replace(Self {
            lock: busy.lock,
            waiters: busy.waiters,
            drop_claim: busy.access == Access::Write,
        })
    }
}

impl Drop for Interest<'_> {
    fn drop(&mut self) {
        self.waiters.wake_if(self.lock.stop_waiting(self.drop_claim), self.lock, Wake::Next);
    }
}

/// Repeats `attempt` until it finishes, parking the thread in between.
///
/// # Panics
/// If the thread itself holds the key.
#[inline(always)]
pub(crate) fn block<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> T {
    match attempt(Turn::Ordinary) {
        Ok(outcome) => outcome,
        Err(busy) => keep_trying(busy, attempt),
    }
}

#[cold]
#[inline(never)]
fn keep_trying<'a, T>(first: Busy<'a>, mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> T {
    let mut waiter = Waiter::new(None);
    waiter.wait(first);
    let outcome = loop {
        match attempt(waiter.turn) {
            Ok(outcome) => break outcome,
            Err(busy) => waiter.wait(busy),
        }
    };
    // Before the return, so that `outcome` is dropped if a waker panics.
    drop(waiter);
    outcome
}

/// Does what [`block`] does, but gives up once it has parked for `limit`, or lost the key a few times.
pub(crate) fn block_briefly<'a, T>(
    limit: Duration,
    mut attempt: impl FnMut(Turn) -> Attempt<'a, T>,
) -> Option<T> {
    reached("brief wait");
    let mut waiter = Waiter::new(Some(limit));
    let outcome = loop {
        match attempt(waiter.turn) {
            Ok(outcome) => break Some(outcome),
            Err(_) if waiter.parks_left == 0 => break None,
            Err(busy) => waiter.wait(busy),
        }
    };
    drop(waiter);
    outcome
}

/// Makes `attempt`, or returns `None` if its key is held.
///
/// It spins for a microsecond or two first, as the holder may only be passing,
/// or comparing another key that has the same tag.
pub(crate) fn try_now<'a, T>(mut attempt: impl FnMut(Turn) -> Attempt<'a, T>) -> Option<T> {
    let mut spins = 0..PATIENT_SPINS;
    loop {
        let (lock, access) = match attempt(Turn::Ordinary) {
            Ok(outcome) => return Some(outcome),
            Err(busy) => (busy.lock, busy.access),
        };
        let priority = Turn::Ordinary.has_priority(access);
        spins.find(|_| {
            std::hint::spin_loop();
            lock.state().admits(access, priority)
        })?;
    }
}

struct Waiter<'a> {
    backoff: Backoff,
    interest: Option<Interest<'a>>,
    turn: Turn,
    wakes: u32,
    /// The longest that it parks, and how often it will, if it may give up.
    limit: Option<Duration>,
    parks_left: u32,
}

impl<'a> Waiter<'a> {
    fn new(limit: Option<Duration>) -> Self {
        Self {
            backoff: Backoff::new(),
            interest: None,
            turn: Turn::Ordinary,
            wakes: 0,
            limit,
            parks_left: BRIEF_PARKS,
        }
    }

    /// Returns when another attempt is worth making.
    fn wait(&mut self, busy: Busy<'a>) {
        let Busy { lock, waiters, access, .. } = busy;
        if owner::holds(waiters.name(lock)) {
            drop(busy);
            panic!(
                "deadlock: this thread is waiting for a key that it holds itself; drop its guard first"
            );
        }
        let priority = self.turn.has_priority(access);
        if !self.backoff.is_spent() {
            drop(busy);
            while self.backoff.spin() && !lock.state().admits(access, priority) {}
            return;
        }
        let abandoned = Interest::shift(&mut self.interest, &busy);
        if abandoned.is_some() {
            return drop(busy);
        }
        let Some(blocker) = lock.mark_waiting(access, priority) else { return };
        self.parks_left = self.parks_left.saturating_sub(1);
        match park(busy, blocker, priority, self.limit) {
            Parked::Refused => {}
            Parked::Woken => self.wakes += u32::from(!blocker.has_readers()),
            Parked::TimedOut => {
                self.parks_left = 0;
                self.wakes += READER_PATIENCE;
                self.interest.iter_mut().for_each(|interest| interest.drop_claim = true);
            }
        }
        if self.wakes >= READER_PATIENCE {
            self.turn = Turn::Overdue;
        }
    }
}

fn park(busy: Busy<'_>, blocker: State, priority: bool, limit: Option<Duration>) -> Parked {
    let Busy { bucket, lock, waiters, access } = busy;
    // With no holder there is no release to count on, only a claim.
    let timeout = blocker.is_free().then_some(GRACE).or(limit);
    let still_blocked = || {
        let state = lock.state();
        state.is_parked()
            && !state.admits(access, priority)
            && (blocker.is_free() || !state.is_free())
    };
    let mut bucket = Some(bucket);
    reached("park");
    // SAFETY: the address is a key lock of this map. The closures load a byte
    // and unlock a bucket, which neither panics nor parks.
    unsafe { waiters.threads.park(lock.address(), still_blocked, || drop(bucket.take()), timeout) }
}
