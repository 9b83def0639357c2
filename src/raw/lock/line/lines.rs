//! All the lines of one map: joining one, leaving it, and keeping it with its key.
//!
//! A line stands at its key's lock, which is marked as queued for just that long. When the entry
//! goes, lookups are told so. Calls that would add the key stay in line, at its position, and
//! are called one at a time. The first to find the key held again brings the line to that lock.
//! A newcomer cannot join such a line, which may be for another key with the same position, so
//! it only pauses if the key is kept for the one who is called.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::group::{Kind, Member, Runner, Ticket, Wish};
use super::{Alarm, Line, Signal, Standing, Verdict, Wakeups};
use crate::raw::lock::key::{KeyLock, Turn};
use crate::raw::lock::owner;
use crate::raw::lock::wait::{Request, circle};
use crate::sync::{self, reached};

type LineId = u64;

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
    In(LineId, Kind),
    /// Its entry was removed, and it has yet to hear.
    Dismissed,
}

/// No method runs user code: wakers go to `wakeups`, to be woken or dropped.
#[derive(Default)]
pub(in crate::raw::lock) struct Lines {
    lines: BTreeMap<LineId, Line>,
    spots: BTreeSet<(Spot, LineId)>,
    /// By number.
    members: BTreeMap<u64, Membership>,
}

impl Lines {
    fn find(&self, spots: RangeInclusive<Spot>) -> Option<LineId> {
        self.spots
            .range((*spots.start(), 0)..=(*spots.end(), LineId::MAX))
            .next()
            .map(|&(_, id)| id)
    }

    fn at(&self, lock: Option<&KeyLock>, position: u64) -> Option<LineId> {
        let spot = Spot::of(lock, position);
        self.find(spot..=spot)
    }

    fn line(&mut self, id: LineId) -> &mut Line {
        self.lines.get_mut(&id).expect("a line stands while it has a member")
    }

    fn take_down(&mut self, id: LineId) -> Line {
        let line = self.lines.remove(&id).expect("a line stands while it has a member");
        self.spots.remove(&(Spot::of(line.lock(), line.position), id));
        line
    }

    fn put_up(&mut self, id: LineId, line: Line) {
        self.spots.insert((Spot::of(line.lock(), line.position), id));
        self.lines.insert(id, line);
    }

    /// Follows any change to a line or its lock.
    fn settle(&mut self, id: LineId, wakeups: &mut Wakeups) {
        self.give_up_if_overdue(id, Runner::Task);
        let line = self.line(id);
        if line.len() > 0 {
            line.advance(wakeups);
        } else if let Some(lock) = self.take_down(id).lock() {
            lock.clear_queued();
        }
    }

    fn give_up_if_overdue(&mut self, id: LineId, caller: Runner) {
        if self.line(id).is_overdue(caller) {
            reached("gave up on a task");
            self.give_up_on_tasks(id);
        }
    }

    /// Drops the called tasks from a line, which the caller then advances.
    fn give_up_on_tasks(&mut self, id: LineId) {
        while let Some((ticket, _)) = self.line(id).called.pop(|kind| kind.runner == Runner::Task) {
            self.members.remove(&ticket.number);
        }
    }

    /// Whether an absent key at one of these positions has a line.
    pub(in crate::raw::lock) fn awaits_any(&self, positions: RangeInclusive<u64>) -> bool {
        let spot = |&position: &u64| Spot::Absent { position };
        self.find(spot(positions.start())..=spot(positions.end())).is_some()
    }

    /// Follows a release of `lock`.
    pub(in crate::raw::lock) fn released(&mut self, lock: &KeyLock, wakeups: &mut Wakeups) {
        if let Some(id) = self.at(Some(lock), 0) {
            self.settle(id, wakeups);
        }
    }

    /// Follows the removal of the entry of `lock`, whose home is still locked.
    /// Returns whether the key still has a line.
    pub(in crate::raw::lock) fn vacated(&mut self, lock: &KeyLock, wakeups: &mut Wakeups) -> bool {
        // The line may have closed the lock again since its holder cleared it.
        lock.clear_queued();
        let Some(id) = self.at(Some(lock), 0) else { return false };
        let mut line = self.take_down(id);
        for group in [&mut line.called, &mut line.waiting] {
            while let Some((ticket, member)) = group.pop(|kind| !kind.adds) {
                self.members.insert(ticket.number, Membership::Dismissed);
                wakeups.ring(member.signal);
            }
        }
        line.stand_at(None, Alarm::NO_LOCK);
        self.put_up(id, line);
        self.settle(id, wakeups);
        self.lines.contains_key(&id)
    }

    /// Counts a reader that came while `lock` was closed, and returns the round.
    pub(in crate::raw::lock) fn add_late_reader(&mut self, lock: &KeyLock) -> Option<u64> {
        let line = self.line(self.at(Some(lock), 0)?);
        line.late_readers += 1;
        Some(line.round)
    }

    pub(in crate::raw::lock) fn remove_late_reader(
        &mut self,
        lock: &KeyLock,
        is_its_round: impl FnOnce(u64) -> bool,
    ) {
        let Some(id) = self.at(Some(lock), 0) else { return };
        let line = self.line(id);
        line.late_readers = line.late_readers.saturating_sub(is_its_round(line.round).into());
    }

    /// Whether a thread that will not wait may take the key now.
    pub(in crate::raw::lock) fn lets_pass(
        &mut self,
        request: &Request<'_>,
        kind: Kind,
        wakeups: &mut Wakeups,
    ) -> bool {
        if request.lock.is_none() {
            let standing = &mut Standing::default();
            return self.judge_stranger(request.position, kind, standing, wakeups) == Verdict::Go;
        }
        let Some(id) = self.at(request.lock, 0) else { return true };
        self.give_up_if_overdue(id, kind.runner);
        if self.line(id).len() == 0 {
            self.settle(id, wakeups);
            return true;
        }
        let line = self.line(id);
        let state = line.advance(wakeups);
        state.allows(kind.access()) && line.lets_pass(Ticket::last(kind), state)
    }

    /// What a waiter that has woken may do without asking again.
    pub(in crate::raw::lock) fn turn(&self, standing: &Standing) -> Turn {
        let Some(number) = standing.number else { return Turn::Newcomer };
        match self.members.get(&number) {
            Some(Membership::Dismissed) => Turn::Missed,
            Some(&Membership::In(id, kind))
                if self.lines[&id].called.has(Ticket { kind, number }) =>
            {
                Turn::Cleared
            }
            _ => Turn::Newcomer,
        }
    }

    /// Puts a caller in its key's line, whose home is locked, and says what it should do.
    /// It takes `signal` if the caller is to wait for one.
    pub(in crate::raw::lock) fn consult(
        &mut self,
        request: &Request<'_>,
        kind: Kind,
        standing: &mut Standing,
        signal: &mut Option<Signal>,
        wakeups: &mut Wakeups,
    ) -> Verdict {
        let number = *standing.number.get_or_insert_with(sync::unique_id);
        let had_joined = std::mem::take(&mut standing.joined);
        let own = match self.members.remove(&number) {
            Some(Membership::Dismissed) => return Verdict::Gone,
            Some(Membership::In(id, kind)) => Some((id, Ticket { kind, number })),
            None => {
                // The line gave up on it.
                standing.losses += u32::from(had_joined);
                None
            }
        };
        let (mut id, mut is_called) = (None, false);
        if let Some((own_id, ticket)) = own {
            let line = self.line(own_id);
            is_called = line.called.has(ticket);
            let member = line.called.remove(ticket).or(line.waiting.remove(ticket));
            let member = member.expect("it is in this line");
            wakeups.discard(member.signal);
            standing.losses = standing.losses.max(member.losses);
            id = self.follow(own_id, request, wakeups);
            is_called &= id.is_some();
        }
        let id = match (id, request.lock) {
            (Some(id), _) => id,
            (None, Some(lock)) => self.open(lock, request.name),
            (None, None) => return self.judge_stranger(request.position, kind, standing, wakeups),
        };
        // A waiter that was called asks again only if it has tried for the key, and lost.
        if is_called && kind.wish != Wish::Gather {
            reached("called waiter lost");
            standing.losses = standing.losses.saturating_add(1);
        }
        self.give_up_if_overdue(id, kind.runner);
        let is_expected = request.holds_guards && self.is_expected(id, kind);

        let ticket = Ticket { kind, number };
        self.members.insert(number, Membership::In(id, kind));
        standing.joined = true;
        let line = self.line(id);
        if kind.adds && line.lock.is_some() {
            line.position = request.position;
        }
        line.waiting.insert(ticket, Member { losses: standing.losses, ..Member::default() });
        let state = line.advance(wakeups);
        let verdict = match (state.allows(kind.access()), line.called.has(ticket)) {
            (true, true) => Verdict::Go,
            _ if kind.wish == Wish::Gather => Verdict::Sleep,
            (true, false) if is_expected => {
                reached("holder passed a gathering");
                Verdict::Go
            }
            (false, _) if is_expected => Verdict::Pause,
            (false, _) => Verdict::Sleep,
            (true, false) => line.judge(ticket, standing, state),
        };
        standing.pause.take_if(|_| verdict != Verdict::Pause);

        let is_behind_tasks = !line.called.is_empty() && line.has_called_only_tasks();
        if kind.runner == Runner::Task
            && verdict == Verdict::Sleep
            && is_behind_tasks
            && !state.is_free()
        {
            line.latecomers.push(ticket);
        }

        let member = line.member_mut(ticket);
        member.is_pausing = verdict == Verdict::Pause;
        let needs_signal =
            verdict == Verdict::Sleep || verdict == Verdict::Pause && kind.runner == Runner::Thread;
        member.signal = signal.take_if(|_| needs_signal);
        verdict
    }

    /// Whether a call that gathers keys stands in this line, and one waits for a key that the
    /// calling thread holds. It can only have that key if the thread gets this one first.
    fn is_expected(&self, id: LineId, kind: Kind) -> bool {
        let is_held = |line: &Line| line.is_gathered() && owner::hold_on(line.name).is_some();
        kind.wish != Wish::Gather
            && self.lines[&id].is_gathered()
            && self.lines.values().any(is_held)
    }

    /// The line at `lock`, which may be new.
    fn open(&mut self, lock: &KeyLock, name: u64) -> LineId {
        self.at(Some(lock), 0).unwrap_or_else(|| {
            let id = sync::unique_id();
            self.put_up(id, Line::new(lock, name));
            id
        })
    }

    /// The line of a member that has come with `request`, or `None` if it has left that line, as
    /// a walk does when it goes on to another entry.
    fn follow(
        &mut self,
        id: LineId,
        request: &Request<'_>,
        wakeups: &mut Wakeups,
    ) -> Option<LineId> {
        match (self.line(id).lock.map(|own| own.addr().get()), request.lock) {
            (own, lock) if own == lock.map(KeyLock::address) => Some(id),
            (None, Some(lock)) => Some(self.bring(id, lock, request.name, wakeups)),
            _ => {
                self.settle(id, wakeups);
                None
            }
        }
    }

    /// Brings an absent key's line to the lock that the key now has, and merges it with any there.
    fn bring(&mut self, id: LineId, lock: &KeyLock, name: u64, wakeups: &mut Wakeups) -> LineId {
        reached("line followed its key");
        let mut longer = (id, self.take_down(id));
        longer.1.stand_at(Some(lock), name);
        // The key's new holder may be asleep already, and waiting for one of these members.
        if longer.1.waiting.alarms().next().is_some() {
            circle::closed_by(name).for_each(|alarm| wakeups.ring(Some(Signal::Thread(alarm))));
        }
        if let Some(other) = self.at(Some(lock), 0) {
            let mut shorter = (other, self.take_down(other));
            if shorter.1.len() > longer.1.len() {
                shorter.1.position = longer.1.position;
                std::mem::swap(&mut shorter, &mut longer);
            }
            let ((id, to), (_, from)) = (&mut longer, &mut shorter);
            while let Some((ticket, member)) = from.called.pop(|_| true) {
                self.members.insert(ticket.number, Membership::In(*id, ticket.kind));
                to.call(ticket, member);
            }
            while let Some((ticket, member)) = from.waiting.pop(|_| true) {
                self.members.insert(ticket.number, Membership::In(*id, ticket.kind));
                to.waiting.insert(ticket, member);
            }
        }
        let (id, line) = longer;
        self.put_up(id, line);
        id
    }

    /// The rule, for a caller that would add a key at a position where others wait to.
    fn judge_stranger(
        &mut self,
        position: u64,
        kind: Kind,
        standing: &mut Standing,
        wakeups: &mut Wakeups,
    ) -> Verdict {
        let Some(id) = self.at(None, position) else { return Verdict::Go };
        reached("absent key is awaited");
        let line = self.line(id);
        if !line.lets_anyone_pass()
            && !line.is_overdue(kind.runner)
            && standing.pauses(line.round, line.losses)
        {
            return Verdict::Pause;
        }
        // Once the key is added no call will meet this line, so it must not depend on one task.
        self.give_up_on_tasks(id);
        self.settle(id, wakeups);
        standing.pause = None;
        Verdict::Go
    }

    /// Ends a wait, whether or not the caller got its key.
    pub(in crate::raw::lock) fn leave(&mut self, standing: &mut Standing, wakeups: &mut Wakeups) {
        standing.joined = false;
        let Some(number) = standing.number else { return };
        let Some(Membership::In(id, kind)) = self.members.remove(&number) else { return };
        let (ticket, line) = (Ticket { kind, number }, self.line(id));
        if line.called.remove(ticket).is_some() {
            line.begin_round();
        }
        wakeups.discard(line.waiting.remove(ticket).and_then(|member| member.signal));
        self.settle(id, wakeups);
    }
}
