//! Waiting for a key.
//!
//! Each call on the map is one *attempt*, which either finishes or returns [`Busy`] with the
//! key's home still locked. The caller then asks the key's `line` what to do, before it lets that
//! bucket lock go, so the slot cannot change hands in between. It holds nothing while it waits,
//! and then makes its attempt again. A `thread` and a `task` differ only in how they pass the time.

mod circle;
mod task;
mod thread;

pub(crate) use task::until;
pub(in crate::raw) use thread::glance;
pub(crate) use thread::{block, block_for};

use super::bucket::BucketGuard;
use super::key::{Access, KeyLock, Turn};
use super::line::{Kind, Runner, Signal, Standing, Verdict, Wakeups, Wish};
use super::owner;
use super::waiters::Waiters;
use crate::sync::MODELLED;

/// Enough spins, a microsecond or two, to outlast a holder that is only passing or comparing keys.
const BRIEF_SPINS: u32 = if MODELLED { 0 } else { 100 };

pub(crate) type Attempt<'a, T> = Result<T, Busy<'a>>;

/// What a caller wants of a line.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    /// `None` if the key is absent, but others may be waiting to add it.
    pub(super) lock: Option<&'a KeyLock>,
    /// The key's position, if the caller would add it.
    pub(super) position: u64,
    /// Whether the calling thread holds any key.
    pub(super) holds_guards: bool,
}

/// A key that could not be had, with its home locked.
pub(crate) struct Busy<'a> {
    bucket: BucketGuard<'a>,
    waiters: &'a Waiters,
    lock: Option<&'a KeyLock>,
    wish: Wish,
    adds_at: Option<u64>,
}

impl<'a> Busy<'a> {
    pub(in crate::raw) fn new(
        bucket: BucketGuard<'a>,
        waiters: &'a Waiters,
        lock: Option<&'a KeyLock>,
        access: Access,
    ) -> Self {
        let wish = if access == Access::Write { Wish::Write } else { Wish::Read };
        Self { bucket, waiters, lock, wish, adds_at: None }
    }

    /// Says that the call would add its key, at `position`, if that were absent.
    pub(in crate::raw) fn adding(self, position: u64) -> Self {
        Self { adds_at: Some(position), ..self }
    }

    /// Says that the caller may hold guards which no thread has a record of, as a scan's may.
    pub(in crate::raw) fn nested(self) -> Self {
        Self { wish: self.wish.max(Wish::NestedRead), ..self }
    }

    /// The address of the key lock, to compare with that of a guard.
    pub(crate) fn address(&self) -> Option<usize> {
        self.lock.map(KeyLock::address)
    }

    fn access(&self) -> Access {
        if self.wish == Wish::Write { Access::Write } else { Access::Read }
    }

    /// How this thread holds the key already, if it does.
    fn own_hold(&self) -> Option<Access> {
        owner::hold_on(self.waiters.name(self.lock?))
    }

    /// Whether the thread reads a key that it is reading. Any writer must wait for it anyway.
    fn is_reread(&self) -> bool {
        self.access() == Access::Read && self.own_hold() == Some(Access::Read)
    }

    fn request(&self, runner: Runner) -> (Request<'a>, Kind) {
        let holds_guards = owner::holds_any();
        let may_hold = holds_guards || owner::may_hold_unrecorded();
        let wish = if may_hold { self.wish.max(Wish::NestedRead) } else { self.wish };
        let request =
            Request { lock: self.lock, position: self.adds_at.unwrap_or(0), holds_guards };
        (request, Kind { runner, wish, adds: self.adds_at.is_some() })
    }

    /// Unlocks the home, and says whether a thread may take the key without joining its line.
    fn may_pass(self, can_wait: bool) -> bool {
        if self.lock.is_some_and(|lock| !lock.state().allows(self.access())) {
            return false;
        }
        if self.is_reread() {
            return true;
        }
        let ((request, kind), mut wakeups) = (self.request(Runner::Thread), Wakeups::default());
        let passes = self.waiters.lines.lock().lets_pass(&request, kind, can_wait, &mut wakeups);
        drop(self);
        passes
    }
}

/// One call's membership of a line, which ends as this drops.
#[derive(Default)]
struct Waiter<'a> {
    waiters: Option<&'a Waiters>,
    standing: Standing,
}

impl<'a> Waiter<'a> {
    /// Joins the key's line, or keeps its number there, and unlocks the home.
    fn consult(&mut self, busy: Busy<'a>, signal: Signal) -> Verdict {
        let runner = if let Signal::Thread(_) = signal { Runner::Thread } else { Runner::Task };
        let (mut signal, mut wakeups) = (Some(signal), Wakeups::default());
        let verdict = if busy.is_reread() {
            Verdict::Go
        } else {
            let (request, kind) = busy.request(runner);
            self.waiters = Some(busy.waiters);
            let mut lines = busy.waiters.lines.lock();
            lines.consult(&request, kind, &mut self.standing, &mut signal, &mut wakeups)
        };
        // Wakers run and drop after this.
        drop(busy.bucket);
        verdict
    }

    /// The standing of the next attempt, after `verdict` and any wait that it asked for.
    #[inline]
    fn turn(&self, verdict: Verdict) -> Turn {
        match (verdict, self.waiters) {
            (Verdict::Go, _) => Turn::Cleared,
            (Verdict::Gone, _) => Turn::Missed,
            (_, Some(waiters)) => waiters.lines.lock().turn(&self.standing),
            (_, None) => Turn::Newcomer,
        }
    }

    /// Lets the line move on. A caller that has an outcome does this before it returns, so that
    /// the outcome is dropped if a waker panics.
    fn leave(&mut self) {
        if let Some(waiters) = self.waiters.filter(|_| self.standing.has_joined()) {
            let mut wakeups = Wakeups::default();
            waiters.lines.lock().leave(&mut self.standing, &mut wakeups);
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}

/// Spins until the holders of `lock` allow `access`, or returns false once `spins` run out.
fn outlast(lock: Option<&KeyLock>, access: Access, spins: &mut impl Iterator) -> bool {
    spins.any(|_| {
        std::hint::spin_loop();
        lock.is_some_and(|lock| lock.state().allows(access))
    })
}
