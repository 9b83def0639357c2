//! Waiting for a key.
//!
//! Each call on the map is one *attempt*, which either finishes or returns [`Busy`] with the key's
//! home still locked. The caller then asks the key's wait queue what to do, before it lets that
//! bucket lock go, so the slot cannot change hands in between. It holds nothing while it waits, and
//! then makes its attempt again. A `thread` and a `task` differ only in how they pass the time.

pub(super) mod cycle;
mod gathering;
mod task;
mod thread;

pub(crate) use cycle::Cycle;
pub(crate) use gathering::Gathering;
pub(crate) use task::until;
pub(in crate::raw) use thread::glance;
pub(crate) use thread::{block, block_for, block_for_any};

use super::bucket::BucketGuard;
use super::key::{Access, KeyLock, Turn};
use super::owner;
use super::queue::{
    Intent, NextStep, ParkedThread, Runner, Signal, WaitState, WaiterKind, Wakeups,
};
use super::waiters::Waiters;
use crate::sync::Relaxed;

pub(crate) type Attempt<'a, T> = Result<T, Busy<'a>>;

/// What a caller wants of a wait queue.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    /// `None` if the key is absent, but others may be waiting to add it.
    pub(super) lock: Option<&'a KeyLock>,
    /// The lock's name in the records of threads.
    pub(super) name: u64,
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
    intent: Intent,
    adds_at: Option<u64>,
}

impl<'a> Busy<'a> {
    pub(in crate::raw) fn new(
        bucket: BucketGuard<'a>,
        waiters: &'a Waiters,
        lock: Option<&'a KeyLock>,
        access: Access,
    ) -> Self {
        let intent = if access == Access::Write { Intent::Write } else { Intent::Read };
        Self { bucket, waiters, lock, intent, adds_at: None }
    }

    /// Says that the call would add its key, at `position`, if that were absent.
    pub(in crate::raw) fn adding(self, position: u64) -> Self {
        Self { adds_at: Some(position), ..self }
    }

    /// Says that the caller may hold guards which no thread has a record of, as a scan's may.
    pub(in crate::raw) fn nested(self) -> Self {
        Self { intent: self.intent.max(Intent::NestedRead), ..self }
    }

    /// The address of the key lock, to compare with that of a guard.
    pub(crate) fn address(&self) -> Option<usize> {
        self.lock.map(KeyLock::address)
    }

    fn access(&self) -> Access {
        self.intent.access()
    }

    fn name(&self) -> u64 {
        self.lock.map_or(ParkedThread::NO_LOCK, |lock| self.waiters.name(lock))
    }

    /// How this thread holds the key already, if it does.
    fn own_hold(&self) -> Option<Access> {
        owner::hold_on(self.waiters.name(self.lock?))
    }

    /// Whether the thread wants to read a key that it reads already. It may barge, as any writer
    /// must wait for it anyway.
    fn is_reread(&self) -> bool {
        self.access() == Access::Read && self.own_hold() == Some(Access::Read)
    }

    /// The key's lock, if it may let the caller in at any moment, and so is worth a spin.
    fn lock_to_watch(&self) -> Option<&'a KeyLock> {
        self.lock.filter(|lock| lock.state().may_soon_admit(self.access()))
    }

    fn request(&self, runner: Runner) -> (Request<'a>, WaiterKind) {
        let holds_guards = owner::holds_any();
        let may_hold = holds_guards || owner::may_hold_unrecorded();
        let intent = if may_hold { self.intent.max(Intent::NestedRead) } else { self.intent };
        let (name, position) = (self.name(), self.adds_at.unwrap_or(0));
        let request = Request { lock: self.lock, name, position, holds_guards };
        (request, WaiterKind { runner, intent, adds: self.adds_at.is_some() })
    }

    /// Unlocks the home, and says whether a thread that will not wait may take the key.
    fn may_pass(self) -> bool {
        if self.lock.is_some_and(|lock| !lock.state().allows(self.access())) {
            return false;
        }
        if self.is_reread() {
            return true;
        }
        let ((request, kind), mut wakeups) = (self.request(Runner::Thread), Wakeups::default());
        let passes =
            self.waiters.with_queues(|queues| queues.lets_pass(&request, kind, &mut wakeups));
        drop(self);
        passes
    }
}

/// One call's membership of a wait queue, which ends as this drops.
#[derive(Default)]
struct Waiter<'a> {
    waiters: Option<&'a Waiters>,
    wait_state: WaitState,
    /// Whether the call is in the map's count of waits.
    is_counted: bool,
}

impl<'a> Waiter<'a> {
    /// Joins the key's wait queue, or keeps its number there, and unlocks the home.
    fn consult(&mut self, busy: Busy<'a>, runner: Runner, mut signal: Option<Signal>) -> NextStep {
        let mut wakeups = Wakeups::default();
        // A scan's guards reach rayon's reducers, which run on any thread, even once it is over.
        let busy = if busy.waiters.is_scanned() { busy.nested() } else { busy };
        let step = if busy.is_reread() {
            NextStep::Go
        } else {
            let (request, kind) = busy.request(runner);
            self.waiters = Some(busy.waiters);
            busy.waiters.with_queues(|queues| {
                queues.consult(&request, kind, &mut self.wait_state, &mut signal, &mut wakeups)
            })
        };
        // Wakers are user code, so `wakeups` and `signal` drop only after this unlock.
        drop(busy.bucket);
        if matches!(step, NextStep::Pause | NextStep::Sleep) && !self.is_counted {
            self.is_counted = true;
            busy.waiters.waits.fetch_add(1, Relaxed);
        }
        step
    }

    /// The turn for the next attempt, after `step` and any wait that it asked for.
    #[inline]
    fn turn(&self, step: NextStep) -> Turn {
        match (step, self.waiters) {
            (NextStep::Go, _) => Turn::Cleared,
            (NextStep::Gone, _) => Turn::Missed,
            (_, Some(waiters)) => waiters.with_queues(|queues| queues.turn(&self.wait_state)),
            (_, None) => Turn::Newcomer,
        }
    }

    /// Leaves the wait queue, which then moves on. A caller that has an outcome does this before it
    /// returns, so that the outcome is dropped if a waker panics.
    fn leave(&mut self) {
        if let Some(waiters) = self.waiters.filter(|_| self.wait_state.has_joined()) {
            let mut wakeups = Wakeups::default();
            waiters.with_queues(|queues| queues.leave(&mut self.wait_state, &mut wakeups));
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}
