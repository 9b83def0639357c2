//! The wait queue of one key, and the one rule for waiting.
//!
//! Threads and tasks share one queue, in order of arrival. When the key can be had, the queue
//! *wakes* its front: one writer, or a run of readers. The lock is not passed to them, so a waiter
//! that never comes holds nothing.
//!
//! Until the woken waiters have run, the key's lock is *open*: anyone may barge, taking it with no
//! look at the queue. A waiter takes far longer to wake than a short hold lasts, so keeping the key
//! for each would form a convoy. Only a waiter that has been woken and has lost the key has it
//! *kept* the next time. A kept key could hang its callers in two ways, and a pause ends each:
//!
//! | Who | Goes ahead of | When |
//! |---|---|---|
//! | Anyone | woken tasks, which may never be polled, or may need this very thread | after a pause. They leave the queue, but keep their numbers |
//! | A reader that may hold a guard | a writer, who may be waiting on that guard | at once while an *earlier* reader holds the key, and otherwise after a pause |
//!
//! Each time a waiter loses the key, a pause for it becomes four times as long. So pauses soon
//! outlast a task's wake-up, or a reader's hold, and the waiter gets in.
//!
//! Readers that come while the lock is closed are *late*, and are counted. Once only late readers
//! are left they are all that keeps the writer out, which is why the next must pause. If they
//! outlast the pause, a new *round* begins, in which they are the earlier ones.
//!
//! `Debug` never waits, so it joins no queue: it barges in to read any key that has no writer.

mod group;
mod queues;
mod signal;

use std::ptr::NonNull;
use std::time::Duration;

use group::{Group, Member, Ticket};
pub(super) use group::{Intent, Runner, WaiterKind};
pub(super) use queues::WaitQueues;
pub(in crate::raw) use signal::Wakeups;
pub(super) use signal::{ParkedThread, Signal};

use super::key::{Access, KeyLock, State};
use crate::sync::{self, Stopwatch, reached};

/// The pause for a waiter that has never lost its key.
const SHORTEST_PAUSE: Duration = Duration::from_micros(64);

/// The losses after which pauses stop growing, at about a quarter of a second.
const MOST_LOSSES: u32 = 6;

/// The most losses that count when a thread pauses for a task, which caps the pause at 4 ms. The
/// thread may be the worker that has to poll that task.
const MOST_LOSSES_OF_A_TASK: u32 = 3;

/// How long woken tasks that have never lost the key may hold up those asleep behind them. On
/// WebAssembly, where a [`Stopwatch`] counts its checks, it is a few checks.
const LONGEST_WAKE: Duration =
    if cfg!(target_family = "wasm") { SHORTEST_PAUSE } else { Duration::from_millis(10) };

/// What a caller should do next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NextStep {
    /// Take the key.
    Go,
    /// The entry that the caller waited for was removed.
    Gone,
    /// Nap or yield once, and ask again.
    Pause,
    /// Wait for a signal.
    Sleep,
}

/// What one call remembers from one [`NextStep`] to the next.
#[derive(Default)]
pub(super) struct WaitState {
    /// The call's order of arrival, from when it first joined a wait queue.
    number: Option<u64>,
    /// Whether the call was in a wait queue when it was last told its next step.
    joined: bool,
    losses: u32,
    /// The round in which the call's pause began, and the time since.
    pause: Option<(u64, Stopwatch)>,
}

impl WaitState {
    /// The wait state of a caller that brings its own number, and has lost its key before.
    pub(super) fn after_losses(number: u64, losses: u32) -> Self {
        Self { number: Some(number), losses, ..Self::default() }
    }

    pub(super) fn has_joined(&self) -> bool {
        self.joined
    }

    /// Begins or continues a pause for a waiter with `losses`, or returns false if that is over.
    fn pauses(&mut self, round: u64, losses: u32) -> bool {
        let (_, since) = self.pause.get_or_insert_with(|| (round, Stopwatch::start()));
        !since.has_run(pause_length(losses))
    }
}

fn pause_length(losses: u32) -> Duration {
    SHORTEST_PAUSE * (1 << (2 * losses.min(MOST_LOSSES)))
}

struct WaitQueue {
    /// `None` while the key is absent. Only calls that would add it stay queued then.
    lock: Option<NonNull<KeyLock>>,
    /// The lock's name in the records of threads.
    name: u64,
    /// The key's position, if a member would add it.
    position: u64,
    woken: Group,
    waiting: Group,
    /// The most losses of any woken waiter. `since_wake` has run since the first of them was woken.
    losses: u32,
    since_wake: Stopwatch,
    /// Tasks that have gone to sleep behind woken tasks, which may never be polled.
    latecomers: Vec<Ticket>,
    /// The round changes when a woken waiter leaves the queue, or late readers outlast a pause.
    round: u64,
    late_readers: usize,
}

// SAFETY: the pointer stands for a `&KeyLock`, which any thread may use.
unsafe impl Send for WaitQueue {}

impl WaitQueue {
    fn new(lock: &KeyLock, name: u64) -> Self {
        Self {
            lock: Some(lock.into()),
            name,
            position: 0,
            woken: Group::default(),
            waiting: Group::default(),
            losses: 0,
            since_wake: Stopwatch::start(),
            latecomers: Vec::new(),
            round: sync::unique_id(),
            late_readers: 0,
        }
    }

    fn lock(&self) -> Option<&KeyLock> {
        // SAFETY: a map's key locks last as long as it does, and so as long as its wait queues.
        self.lock.map(|lock| unsafe { lock.as_ref() })
    }

    fn len(&self) -> usize {
        self.woken.len() + self.waiting.len()
    }

    /// Whether such a caller could share the key. An absent key is for one caller to add.
    fn shares(&self, kind: WaiterKind) -> bool {
        kind.access() == Access::Read && self.lock.is_some()
    }

    fn begin_round(&mut self) {
        (self.round, self.late_readers) = (sync::unique_id(), 0);
    }

    fn wake(&mut self, ticket: Ticket, member: Member) {
        if self.woken.is_empty() {
            (self.losses, self.since_wake) = (0, Stopwatch::start());
            self.latecomers.clear();
        }
        self.losses = self.losses.max(member.losses);
        self.woken.insert(ticket, member);
    }

    /// Whether anyone may barge, as some waiters are woken and none of those has lost the key yet.
    fn lets_anyone_pass(&self) -> bool {
        !self.woken.is_empty() && self.losses == 0
    }

    fn has_woken_only_tasks(&self) -> bool {
        self.woken.all(|kind| kind.runner == Runner::Task)
    }

    /// Whether only tasks are woken, and they have had all the time that such a `caller` gives them.
    fn is_overdue(&mut self, caller: Runner) -> bool {
        let limit = match (self.losses, caller) {
            (0, _) => LONGEST_WAKE,
            (losses, Runner::Task) => pause_length(losses),
            (losses, Runner::Thread) => pause_length(losses.min(MOST_LOSSES_OF_A_TASK)),
        };
        !self.woken.is_empty() && self.has_woken_only_tasks() && self.since_wake.has_run(limit)
    }

    /// Wakes the front if the key can be had, and opens or closes the lock. Returns the lock's
    /// state as it was while closed.
    fn advance(&mut self, wakeups: &mut Wakeups) -> State {
        // Either this sees a release, or the release sees the lock closed and comes here next.
        let state = self.lock().map_or(State::UNUSED, KeyLock::close);
        if state.allows(Access::Read) {
            self.wake_front(state, wakeups);
            self.wake_watchers(state, wakeups);
        }
        // A woken thread is sure to come back here, but a task is not. So with waiters behind woken
        // tasks a held lock stays closed, and its release wakes one of them to watch.
        let needs_release =
            !self.waiting.is_empty() && self.has_woken_only_tasks() && !state.is_free();
        if let Some(lock) = self.lock().filter(|_| self.lets_anyone_pass() && !needs_release) {
            lock.open();
        }
        state
    }

    fn wake_front(&mut self, state: State, wakeups: &mut Wakeups) {
        while let Some(front) = self.waiting.front(|_| true) {
            let is_due = if self.shares(front.kind) {
                self.woken.all(|kind| self.shares(kind))
            } else {
                self.woken.is_empty() && state.is_free()
            };
            if !is_due {
                break;
            }
            let mut member = self.waiting.remove(front).expect("it is the front");
            wakeups.add(member.signal.take());
            self.wake(front, member);
        }
    }

    fn wake_watchers(&mut self, state: State, wakeups: &mut Wakeups) {
        if self.awaits_tasks(state) {
            for ticket in self.latecomers.drain(..) {
                wakeups.add(self.waiting.take_signal(ticket));
            }
        }
        let mut next = self.waiting.first_after(None);
        while let Some(ticket) = next {
            if self.must_watch(ticket.kind, state) {
                let member = self.waiting.get_mut(ticket);
                wakeups.add(member.signal.take_if(|_| !member.is_pausing));
            }
            next = self.waiting.first_after(Some(ticket.kind));
        }
    }

    /// Whether the first waiter of this kind must stay awake, as no release may come to wake it.
    /// Tasks do not watch their own kind, so that a long queue of them is woken one at a time.
    fn must_watch(&self, kind: WaiterKind, state: State) -> bool {
        self.may_nest(kind, state) || self.awaits_tasks(state) && self.woken.all(|its| its != kind)
    }

    fn awaits_tasks(&self, state: State) -> bool {
        state.is_free() && self.has_woken_only_tasks()
    }

    /// Whether this is a nested reader that may barge after a pause. It may not if the key is free
    /// and a thread has been woken to write it alone, as that thread is sure to come.
    fn may_nest(&self, kind: WaiterKind, state: State) -> bool {
        let is_sure = |its: WaiterKind| its.runner == Runner::Thread && its.intent == Intent::Write;
        let is_promised = state.is_free() && !self.woken.all(|its| !is_sure(its));
        kind.intent == Intent::NestedRead && self.shares(kind) && !is_promised
    }

    /// Whether a caller that has not been woken may go at once, given that `state` allows its access.
    fn lets_pass(&self, ticket: Ticket, state: State) -> bool {
        let is_first = || {
            self.woken.all(|kind| self.shares(kind))
                && self.first_writer().is_none_or(|writer| ticket.number < writer.number)
        };
        let nests = ticket.kind.intent == Intent::NestedRead && state.readers() > self.late_readers;
        self.lets_anyone_pass() || self.shares(ticket.kind) && (nests || is_first())
    }

    fn first_writer(&self) -> Option<Ticket> {
        self.waiting.front(|kind| kind.access() == Access::Write)
    }

    /// Decides the next step of a member that has not been woken, and whose access `state` allows.
    fn judge(&mut self, ticket: Ticket, wait_state: &mut WaitState, state: State) -> NextStep {
        let kind = ticket.kind;
        if self.lets_pass(ticket, state) {
            reached("barged past the queue");
            return NextStep::Go;
        }
        if wait_state.pause.take_if(|(round, _)| *round != self.round).is_some()
            && !(self.must_watch(kind, state) && self.waiting.is_first_of_its_kind(ticket))
            && !self.may_nest(kind, state)
        {
            // The queue is moving, and will reach this waiter.
            return NextStep::Sleep;
        }
        if self.awaits_tasks(state) {
            reached("key kept for a task");
            wait_state.pause.get_or_insert_with(|| (self.round, Stopwatch::start()));
            return NextStep::Pause;
        }
        if !self.may_nest(kind, state) {
            return NextStep::Sleep;
        }
        let (round, writer) = (self.round, self.first_writer());
        let losses = match writer.filter(|_| self.woken.all(|kind| self.shares(kind))) {
            Some(writer) => &mut self.waiting.get_mut(writer).losses,
            None => &mut self.losses,
        };
        if wait_state.pauses(round, *losses) {
            return NextStep::Pause;
        }
        reached("late readers outlasted a pause");
        *losses += 1;
        self.begin_round();
        NextStep::Go
    }

    /// Whether a call that wants several keys at once is in this queue.
    fn is_gathered(&self) -> bool {
        [&self.woken, &self.waiting].iter().any(|it| !it.all(|kind| kind.intent != Intent::Gather))
    }

    fn member_mut(&mut self, ticket: Ticket) -> &mut Member {
        if self.woken.has(ticket) { &mut self.woken } else { &mut self.waiting }.get_mut(ticket)
    }

    /// Moves the queue to another lock or to none, and tells its sleeping threads what they wait for.
    fn move_to_lock(&mut self, lock: Option<&KeyLock>, name: u64) {
        (self.lock, self.name) = (lock.map(NonNull::from), name);
        self.waiting.parked_threads().for_each(|parked| parked.set_wanted(name));
    }
}
