//! The line for one key, and the one rule for waiting.
//!
//! Threads and tasks stand in one line, in order of arrival. When the key can be had, the line
//! *calls* its front: one writer, or a run of readers. The key is kept for them until they come
//! and take it. Nothing is handed over, so a waiter that never comes holds nothing.
//!
//! A caller goes out of turn only where keeping to it would waste the key or could hang:
//!
//! | Who | Goes ahead of | When |
//! |---|---|---|
//! | A writing thread | those called, who take far longer to wake than it takes to write | [`PASSES`] times, unless they have lost the key before |
//! | Anyone | called tasks, which may never be polled, or may need this very thread | after a pause. They leave the line, but keep their numbers |
//! | A reader that may hold a guard | a writer, who may be waiting on that guard | at once while an *earlier* reader holds the key, and otherwise after a pause |
//!
//! Each time a waiter loses the key in one of these ways, a pause for it becomes four times as
//! long. So pauses soon outlast a task's wake-up, or a reader's hold, and the waiter gets in.
//! A pause is counted in a thread's naps or a task's yields, and needs no clock.
//!
//! Readers that come while the line stands are *late*, and are counted. Once only late readers
//! are left they are all that keeps the writer out, which is why the next must pause. If they
//! outlast the pause, a new *round* begins, in which they are the earlier ones.
//!
//! `Debug` never waits, so it joins no line: it reads out of turn any key that has no writer.

mod group;
mod lines;
mod signal;

use std::ptr::NonNull;

use group::{Group, Member, Ticket};
pub(super) use group::{Kind, Runner, Wish};
pub(super) use lines::Lines;
pub(super) use signal::Signal;
pub(in crate::raw) use signal::Wakeups;

use super::key::{Access, KeyLock, State};
use crate::sync::{self, MODELLED, reached};

/// How often writing threads may take a key that is kept for a waiter who has never lost it.
const PASSES: u32 = if MODELLED { 1 } else { 32 };

/// A task's yields in the shortest pause. A thread takes one nap.
const FEWEST_YIELDS: u32 = if MODELLED { 1 } else { 8 };

/// The losses after which pauses stop growing, at 4,096 naps.
const MOST_LOSSES: u32 = if MODELLED { 0 } else { 6 };

/// The same where a thread pauses for a task, as it may be that task's worker: 64 naps.
const MOST_LOSSES_OF_A_TASK: u32 = 3;

/// What a caller should do next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Take the key.
    Go,
    /// The entry that it waited for was removed.
    Gone,
    /// Nap or yield once, and ask again.
    Pause,
    /// Wait for a signal.
    Sleep,
}

/// What one call remembers from one verdict to the next.
#[derive(Default)]
pub(super) struct Standing {
    /// Its order of arrival, from when it first joined a line.
    number: Option<u64>,
    /// Whether it was in a line after its last verdict.
    joined: bool,
    losses: u32,
    /// The round in which its pause began, and the steps taken since.
    pause: Option<(u64, u32)>,
}

impl Standing {
    pub(super) fn has_joined(&self) -> bool {
        self.joined
    }

    pub(super) fn losses(&self) -> u32 {
        self.losses.min(MOST_LOSSES)
    }

    pub(super) fn steps(&self) -> u32 {
        self.pause.map_or(0, |(_, steps)| steps)
    }

    /// Counts a step of the pause for a waiter with `losses`, or returns false if it is over.
    fn step(&mut self, round: u64, runner: Runner, losses: u32) -> bool {
        let (_, steps) = self.pause.get_or_insert((round, 0));
        *steps += 1;
        *steps <= pause_length(runner, losses)
    }
}

fn pause_length(runner: Runner, losses: u32) -> u32 {
    let shortest = if runner == Runner::Thread { 1 } else { FEWEST_YIELDS };
    shortest << (2 * losses.min(MOST_LOSSES))
}

/// What has happened since the front was called.
#[derive(Default)]
struct Call {
    /// The most that any of those called has lost.
    losses: u32,
    passes: u32,
    /// Calls that could not wait, and were turned away.
    refusals: u32,
}

struct Line {
    /// `None` while the key is absent. Only calls that would add it stay in line then.
    lock: Option<NonNull<KeyLock>>,
    /// The key's position, if a member would add it.
    position: u64,
    called: Group,
    waiting: Group,
    call: Call,
    /// It changes when a called waiter comes, or late readers outlast a pause.
    round: u64,
    late_readers: usize,
}

// SAFETY: the pointer stands for a `&KeyLock`, which any thread may use.
unsafe impl Send for Line {}

impl Line {
    fn new(lock: &KeyLock) -> Self {
        Self {
            lock: Some(lock.into()),
            position: 0,
            called: Group::default(),
            waiting: Group::default(),
            call: Call::default(),
            round: sync::unique_id(),
            late_readers: 0,
        }
    }

    fn lock(&self) -> Option<&KeyLock> {
        // SAFETY: a map's key locks last as long as it does, and so as long as its lines.
        self.lock.map(|lock| unsafe { lock.as_ref() })
    }

    fn state(&self) -> State {
        self.lock().map_or(State::UNUSED, KeyLock::state)
    }

    fn len(&self) -> usize {
        self.called.len() + self.waiting.len()
    }

    /// Whether such a caller could share the key. An absent key is for one caller to add.
    fn shares(&self, kind: Kind) -> bool {
        kind.access() == Access::Read && self.lock.is_some()
    }

    fn begin_round(&mut self) {
        (self.round, self.late_readers) = (sync::unique_id(), 0);
    }

    /// Calls the front if the key can be had, and wakes those who must not sleep on that.
    fn advance(&mut self, state: State, wakeups: &mut Wakeups) {
        if !state.allows(Access::Read) {
            return;
        }
        while let Some(front) = self.waiting.front(|_| true) {
            let is_due = if self.shares(front.kind) {
                self.called.all(|kind| self.shares(kind))
            } else {
                self.called.is_empty() && state.is_free()
            };
            if !is_due {
                break;
            }
            if self.called.is_empty() {
                self.call = Call::default();
            }
            let mut member = self.waiting.remove(front).expect("it is the front");
            self.call.losses = self.call.losses.max(member.losses);
            wakeups.ring(member.signal.take());
            self.called.insert(front, member);
        }
        let mut next = self.waiting.first_after(None);
        while let Some(ticket) = next {
            if self.must_watch(ticket.kind, state) {
                let member = self.waiting.get_mut(ticket);
                wakeups.ring(member.signal.take_if(|_| !member.is_pausing));
            }
            next = self.waiting.first_after(Some(ticket.kind));
        }
    }

    /// Whether the first waiter of this kind must stay awake, as no release may come to wake it.
    /// Tasks do not watch their own kind, so that a long line of them is woken one at a time.
    fn must_watch(&self, kind: Kind, state: State) -> bool {
        self.may_nest(kind, state) || self.awaits_tasks(state) && self.called.all(|its| its != kind)
    }

    fn awaits_tasks(&self, state: State) -> bool {
        state.is_free() && self.called.all(|kind| kind.runner == Runner::Task)
    }

    /// A thread that is called to write is sure to come, and is then the one to wait for.
    fn may_nest(&self, kind: Kind, state: State) -> bool {
        let is_kept = state.is_free()
            && !self.called.all(|kind| kind.runner == Runner::Task || self.shares(kind));
        kind.wish == Wish::NestedRead && self.shares(kind) && !is_kept
    }

    /// Whether a caller that has not been called may go at once. The state allows its access.
    fn lets_pass(&mut self, ticket: Ticket, state: State) -> bool {
        if self.shares(ticket.kind) {
            let is_first = self.called.all(|kind| self.shares(kind))
                && self.first_writer().is_none_or(|writer| ticket.number < writer.number);
            return is_first
                || ticket.kind.wish == Wish::NestedRead && state.readers() > self.late_readers;
        }
        let passes = ticket.kind.runner == Runner::Thread
            && self.call.losses == 0
            && self.call.passes < PASSES;
        self.call.passes += u32::from(passes);
        passes
    }

    fn first_writer(&self) -> Option<Ticket> {
        self.waiting.front(|kind| kind.access() == Access::Write)
    }

    /// The rule, for a member whose access the state allows, and that has not been called.
    fn judge(&mut self, ticket: Ticket, standing: &mut Standing, state: State) -> Judgement {
        let kind = ticket.kind;
        if self.lets_pass(ticket, state) {
            return Judgement::Is(Verdict::Go);
        }
        if standing.pause.take_if(|(round, _)| *round != self.round).is_some()
            && !(self.must_watch(kind, state) && self.waiting.is_first_of_its_kind(ticket))
            && !self.may_nest(kind, state)
        {
            // The line is moving, and will reach it.
            return Judgement::Is(Verdict::Sleep);
        }
        if self.awaits_tasks(state) {
            return self.pause_for_the_called(kind, standing);
        }
        if !self.may_nest(kind, state) {
            return Judgement::Is(Verdict::Sleep);
        }
        let writer = self.first_writer();
        let losses = writer.map_or(0, |writer| self.waiting.get_mut(writer).losses);
        if standing.step(self.round, kind.runner, losses) {
            return Judgement::Is(Verdict::Pause);
        }
        reached("late readers outlasted a pause");
        writer.into_iter().for_each(|writer| self.waiting.get_mut(writer).losses += 1);
        self.begin_round();
        Judgement::Is(Verdict::Go)
    }

    fn pause_for_the_called(&self, kind: Kind, standing: &mut Standing) -> Judgement {
        let may_be_their_worker =
            kind.runner == Runner::Thread && self.called.all(|kind| kind.runner == Runner::Task);
        let most = if may_be_their_worker { MOST_LOSSES_OF_A_TASK } else { MOST_LOSSES };
        if standing.step(self.round, kind.runner, self.call.losses.min(most)) {
            Judgement::Is(Verdict::Pause)
        } else {
            Judgement::GiveUpOnTheCalled
        }
    }

    /// Notes that a caller which cannot wait was turned away. Such callers share one pause.
    fn outlasts_refusals(&mut self, state: State) -> bool {
        self.call.refusals += u32::from(self.awaits_tasks(state));
        self.awaits_tasks(state)
            && self.call.refusals > pause_length(Runner::Task, self.call.losses)
    }

    fn member_mut(&mut self, ticket: Ticket) -> &mut Member {
        if self.called.has(ticket) { &mut self.called } else { &mut self.waiting }.get_mut(ticket)
    }

    /// Wakes the threads that hold guards, as the lock that they are known to wait for changes.
    fn ring_guard_holders(&mut self, wakeups: &mut Wakeups) {
        for member in self.waiting.threads_mut().filter(|member| member.holds_guards) {
            wakeups.ring(member.signal.take());
        }
    }
}

enum Judgement {
    Is(Verdict),
    /// The pause is over: the called tasks leave the line, and the caller goes.
    GiveUpOnTheCalled,
}
