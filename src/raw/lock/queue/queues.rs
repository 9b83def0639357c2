//! All the wait queues of one map: joining one, leaving it, and keeping it with its key.
//!
//! A queue belongs to its key's lock, which is marked as queued for just that long. When the entry
//! goes, lookups are told so. Calls that would add the key stay queued, under its position, and are
//! woken one at a time. The first to find the key held again brings the queue to that lock. A
//! newcomer cannot join an absent key's queue, which may be for another key with the same position,
//! so it only pauses if the key is kept for the woken waiter.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::group::{Intent, Member, Runner, Ticket, WaiterKind};
use super::{NextStep, ParkedThread, Signal, WaitQueue, WaitState, Wakeups};
use crate::raw::lock::key::{KeyLock, Turn};
use crate::raw::lock::owner;
use crate::raw::lock::wait::{Request, cycle};
use crate::sync::{self, reached};

type QueueId = u64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Spot {
    Lock { address: usize },
    Absent { position: u64 },
}

impl Spot {
    fn of(lock: Option<&KeyLock>, position: u64) -> Self {
        lock.map_or(Self::Absent { position }, |lock| Self::Lock { address: lock.address() })
    }
}

enum Membership {
    In(QueueId, WaiterKind),
    /// The waiter's entry was removed, and it has yet to learn so.
    Dismissed,
}

/// One map's wait queues. No method runs user code: wakers go to `wakeups`, to be woken or dropped.
#[derive(Default)]
pub(in crate::raw::lock) struct WaitQueues {
    queues: BTreeMap<QueueId, WaitQueue>,
    spots: BTreeSet<(Spot, QueueId)>,
    /// Where each waiter is, by its ticket's number.
    members: BTreeMap<u64, Membership>,
}

impl WaitQueues {
    fn find(&self, spots: RangeInclusive<Spot>) -> Option<QueueId> {
        self.spots
            .range((*spots.start(), 0)..=(*spots.end(), QueueId::MAX))
            .next()
            .map(|&(_, id)| id)
    }

    fn at(&self, lock: Option<&KeyLock>, position: u64) -> Option<QueueId> {
        let spot = Spot::of(lock, position);
        self.find(spot..=spot)
    }

    fn queue(&mut self, id: QueueId) -> &mut WaitQueue {
        self.queues.get_mut(&id).expect("a queue exists while it has a member")
    }

    fn unregister(&mut self, id: QueueId) -> WaitQueue {
        let queue = self.queues.remove(&id).expect("a queue exists while it has a member");
        self.spots.remove(&(Spot::of(queue.lock(), queue.position), id));
        queue
    }

    fn register(&mut self, id: QueueId, queue: WaitQueue) {
        self.spots.insert((Spot::of(queue.lock(), queue.position), id));
        self.queues.insert(id, queue);
    }

    /// Wakes whoever is due after a change to a queue or its lock, or removes the queue if it is empty.
    fn settle(&mut self, id: QueueId, wakeups: &mut Wakeups) {
        self.give_up_if_overdue(id, Runner::Task);
        let queue = self.queue(id);
        if queue.len() > 0 {
            queue.advance(wakeups);
        } else if let Some(lock) = self.unregister(id).lock() {
            lock.clear_queued();
        }
    }

    fn give_up_if_overdue(&mut self, id: QueueId, caller: Runner) {
        if self.queue(id).is_overdue(caller) {
            reached("gave up on a task");
            self.give_up_on_tasks(id);
        }
    }

    /// Drops the woken tasks from a queue, which the caller then advances.
    fn give_up_on_tasks(&mut self, id: QueueId) {
        while let Some((ticket, _)) = self.queue(id).woken.pop(|kind| kind.runner == Runner::Task) {
            self.members.remove(&ticket.number);
        }
    }

    /// Whether an absent key at one of these positions has a wait queue.
    pub(in crate::raw::lock) fn awaits_any(&self, positions: RangeInclusive<u64>) -> bool {
        let spot = |&position: &u64| Spot::Absent { position };
        self.find(spot(positions.start())..=spot(positions.end())).is_some()
    }

    /// Updates the wait queue of `lock`, if it has one, after a release.
    pub(in crate::raw::lock) fn released(&mut self, lock: &KeyLock, wakeups: &mut Wakeups) {
        if let Some(id) = self.at(Some(lock), 0) {
            self.settle(id, wakeups);
        }
    }

    /// Updates the wait queue of `lock` after its entry's removal, with the home still locked.
    /// Returns whether the key still has a queue.
    pub(in crate::raw::lock) fn vacated(&mut self, lock: &KeyLock, wakeups: &mut Wakeups) -> bool {
        // The queue may have closed the lock again since its holder cleared it.
        lock.clear_queued();
        let Some(id) = self.at(Some(lock), 0) else { return false };
        let mut queue = self.unregister(id);
        for group in [&mut queue.woken, &mut queue.waiting] {
            while let Some((ticket, member)) = group.pop(|kind| !kind.adds) {
                self.members.insert(ticket.number, Membership::Dismissed);
                wakeups.add(member.signal);
            }
        }
        queue.move_to_lock(None, ParkedThread::NO_LOCK);
        self.register(id, queue);
        self.settle(id, wakeups);
        self.queues.contains_key(&id)
    }

    /// Counts a reader that came while `lock` was closed, and returns the round.
    pub(in crate::raw::lock) fn add_late_reader(&mut self, lock: &KeyLock) -> Option<u64> {
        let queue = self.queue(self.at(Some(lock), 0)?);
        queue.late_readers += 1;
        Some(queue.round)
    }

    pub(in crate::raw::lock) fn remove_late_reader(
        &mut self,
        lock: &KeyLock,
        is_its_round: impl FnOnce(u64) -> bool,
    ) {
        let Some(id) = self.at(Some(lock), 0) else { return };
        let queue = self.queue(id);
        queue.late_readers = queue.late_readers.saturating_sub(is_its_round(queue.round).into());
    }

    /// Whether a thread that will not wait may take the key now.
    pub(in crate::raw::lock) fn lets_pass(
        &mut self,
        request: &Request<'_>,
        kind: WaiterKind,
        wakeups: &mut Wakeups,
    ) -> bool {
        if request.lock.is_none() {
            let wait_state = &mut WaitState::default();
            return self.judge_newcomer_to_absent_key(request.position, kind, wait_state, wakeups)
                == NextStep::Go;
        }
        let Some(id) = self.at(request.lock, 0) else { return true };
        self.give_up_if_overdue(id, kind.runner);
        if self.queue(id).len() == 0 {
            self.settle(id, wakeups);
            return true;
        }
        let queue = self.queue(id);
        let state = queue.advance(wakeups);
        state.allows(kind.access()) && queue.lets_pass(Ticket::last(kind), state)
    }

    /// What a waiter that has woken may do without asking again.
    pub(in crate::raw::lock) fn turn(&self, wait_state: &WaitState) -> Turn {
        let Some(number) = wait_state.number else { return Turn::Newcomer };
        match self.members.get(&number) {
            Some(Membership::Dismissed) => Turn::Missed,
            Some(&Membership::In(id, kind))
                if self.queues[&id].woken.has(Ticket { kind, number }) =>
            {
                Turn::Cleared
            }
            _ => Turn::Newcomer,
        }
    }

    /// Puts a caller in its key's wait queue, under the bucket lock, and says what it should do. It
    /// takes `signal` if the caller is to wait for one.
    pub(in crate::raw::lock) fn consult(
        &mut self,
        request: &Request<'_>,
        kind: WaiterKind,
        wait_state: &mut WaitState,
        signal: &mut Option<Signal>,
        wakeups: &mut Wakeups,
    ) -> NextStep {
        let number = *wait_state.number.get_or_insert_with(sync::unique_id);
        let had_joined = std::mem::take(&mut wait_state.joined);
        let own = match self.members.remove(&number) {
            Some(Membership::Dismissed) => return NextStep::Gone,
            Some(Membership::In(id, kind)) => Some((id, Ticket { kind, number })),
            None => {
                // If the caller had joined, the queue has given up on it, which counts as a loss.
                wait_state.losses += u32::from(had_joined);
                None
            }
        };
        let (mut id, mut is_woken) = (None, false);
        if let Some((own_id, ticket)) = own {
            let queue = self.queue(own_id);
            is_woken = queue.woken.has(ticket);
            let member = queue.woken.remove(ticket).or(queue.waiting.remove(ticket));
            let member = member.expect("it is in this queue");
            wakeups.discard(member.signal);
            wait_state.losses = wait_state.losses.max(member.losses);
            id = self.follow(own_id, request, wakeups);
            is_woken &= id.is_some();
        }
        let id = match (id, request.lock) {
            (Some(id), _) => id,
            (None, Some(lock)) => self.find_or_create(lock, request.name),
            (None, None) => {
                return self.judge_newcomer_to_absent_key(
                    request.position,
                    kind,
                    wait_state,
                    wakeups,
                );
            }
        };
        // A woken waiter asks again only if it has tried for the key, and lost.
        if is_woken && kind.intent != Intent::Gather {
            reached("woken waiter lost");
            wait_state.losses = wait_state.losses.saturating_add(1);
        }
        self.give_up_if_overdue(id, kind.runner);
        let is_expected = request.holds_guards && self.is_expected(id, kind);

        let ticket = Ticket { kind, number };
        self.members.insert(number, Membership::In(id, kind));
        wait_state.joined = true;
        let queue = self.queue(id);
        if kind.adds && queue.lock.is_some() {
            queue.position = request.position;
        }
        queue.waiting.insert(ticket, Member { losses: wait_state.losses, ..Member::default() });
        let state = queue.advance(wakeups);
        let step = match (state.allows(kind.access()), queue.woken.has(ticket)) {
            (true, true) => NextStep::Go,
            _ if kind.intent == Intent::Gather => NextStep::Sleep,
            (true, false) if is_expected => {
                reached("holder passed a gathering");
                NextStep::Go
            }
            (false, _) if is_expected => NextStep::Pause,
            (false, _) => NextStep::Sleep,
            (true, false) => queue.judge(ticket, wait_state, state),
        };
        wait_state.pause.take_if(|_| step != NextStep::Pause);

        let is_behind_tasks = !queue.woken.is_empty() && queue.has_woken_only_tasks();
        if kind.runner == Runner::Task
            && step == NextStep::Sleep
            && is_behind_tasks
            && !state.is_free()
        {
            queue.latecomers.push(ticket);
        }

        let member = queue.member_mut(ticket);
        member.is_pausing = step == NextStep::Pause;
        let needs_signal =
            step == NextStep::Sleep || step == NextStep::Pause && kind.runner == Runner::Thread;
        member.signal = signal.take_if(|_| needs_signal);
        step
    }

    /// Whether a gathering is in this queue, and one also waits for a key that the calling thread
    /// holds. The thread must then go first, or it could never release that key.
    fn is_expected(&self, id: QueueId, kind: WaiterKind) -> bool {
        let is_held =
            |queue: &WaitQueue| queue.is_gathered() && owner::hold_on(queue.name).is_some();
        kind.intent != Intent::Gather
            && self.queues[&id].is_gathered()
            && self.queues.values().any(is_held)
    }

    /// The wait queue at `lock`, which may be new.
    fn find_or_create(&mut self, lock: &KeyLock, name: u64) -> QueueId {
        self.at(Some(lock), 0).unwrap_or_else(|| {
            let id = sync::unique_id();
            self.register(id, WaitQueue::new(lock, name));
            id
        })
    }

    /// The queue of a member that has come back with `request`, or `None` if it has left that
    /// queue, as a scan does when it goes on to another entry.
    fn follow(
        &mut self,
        id: QueueId,
        request: &Request<'_>,
        wakeups: &mut Wakeups,
    ) -> Option<QueueId> {
        match (self.queue(id).lock.map(|own| own.addr().get()), request.lock) {
            (own, lock) if own == lock.map(KeyLock::address) => Some(id),
            (None, Some(lock)) => Some(self.bring(id, lock, request.name, wakeups)),
            _ => {
                self.settle(id, wakeups);
                None
            }
        }
    }

    /// Brings an absent key's queue to the lock that the key now has, and merges it with any there.
    fn bring(&mut self, id: QueueId, lock: &KeyLock, name: u64, wakeups: &mut Wakeups) -> QueueId {
        reached("queue followed its key");
        let mut longer = (id, self.unregister(id));
        longer.1.move_to_lock(Some(lock), name);
        // The key's new holder may be asleep already, and waiting for one of these members.
        if longer.1.waiting.parked_threads().next().is_some() {
            cycle::closed_by(name).for_each(|parked| wakeups.add(Some(Signal::Thread(parked))));
        }
        if let Some(other) = self.at(Some(lock), 0) {
            let mut shorter = (other, self.unregister(other));
            if shorter.1.len() > longer.1.len() {
                shorter.1.position = longer.1.position;
                std::mem::swap(&mut shorter, &mut longer);
            }
            let ((id, to), (_, from)) = (&mut longer, &mut shorter);
            while let Some((ticket, member)) = from.woken.pop(|_| true) {
                self.members.insert(ticket.number, Membership::In(*id, ticket.kind));
                to.wake(ticket, member);
            }
            while let Some((ticket, member)) = from.waiting.pop(|_| true) {
                self.members.insert(ticket.number, Membership::In(*id, ticket.kind));
                to.waiting.insert(ticket, member);
            }
        }
        let (id, queue) = longer;
        self.register(id, queue);
        id
    }

    /// Decides the next step of a non-member that would add a key at a position where others wait to.
    fn judge_newcomer_to_absent_key(
        &mut self,
        position: u64,
        kind: WaiterKind,
        wait_state: &mut WaitState,
        wakeups: &mut Wakeups,
    ) -> NextStep {
        let Some(id) = self.at(None, position) else { return NextStep::Go };
        reached("absent key is awaited");
        let queue = self.queue(id);
        if !queue.lets_anyone_pass()
            && !queue.is_overdue(kind.runner)
            && wait_state.pauses(queue.round, queue.losses)
        {
            return NextStep::Pause;
        }
        // Once the key is added no call will meet this queue, so it must not depend on one task.
        self.give_up_on_tasks(id);
        self.settle(id, wakeups);
        wait_state.pause = None;
        NextStep::Go
    }

    /// Ends a wait, whether or not the caller got its key.
    pub(in crate::raw::lock) fn leave(
        &mut self,
        wait_state: &mut WaitState,
        wakeups: &mut Wakeups,
    ) {
        wait_state.joined = false;
        let Some(number) = wait_state.number else { return };
        let Some(Membership::In(id, kind)) = self.members.remove(&number) else { return };
        let (ticket, queue) = (Ticket { kind, number }, self.queue(id));
        if queue.woken.remove(ticket).is_some() {
            queue.begin_round();
        }
        wakeups.discard(queue.waiting.remove(ticket).and_then(|member| member.signal));
        self.settle(id, wakeups);
    }
}
