//! All the lines of one map: joining one, leaving it, and keeping it with its key.
//!
//! A line stands at its key's lock, which is marked as queued for just that long. When the entry
//! goes, lookups are told so. Calls that would add the key stay in line, at its position, and
//! are called one at a time. The first to find the key held again brings the line to that lock.
//! A newcomer cannot join such a line, which may be for another key with the same position, so
//! it only pauses for the one who is called.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::group::{Kind, Member, Runner, Ticket};
use super::{Judgement, Line, Signal, Standing, Verdict, Wakeups};
use crate::raw::lock::key::{KeyLock, Turn};
use crate::raw::lock::wait::Request;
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
        let line = self.line(id);
        if line.len() > 0 {
            line.advance(line.state(), wakeups);
        } else if let Some(lock) = self.take_down(id).lock() {
            lock.clear_queued();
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
        let Some(id) = self.at(Some(lock), 0) else { return false };
        let mut line = self.take_down(id);
        for group in [&mut line.called, &mut line.waiting] {
            while let Some((ticket, member)) = group.pop(|kind| !kind.adds) {
                self.members.insert(ticket.number, Membership::Dismissed);
                wakeups.ring(member.signal);
            }
        }
        line.lock = None;
        line.ring_guard_holders(wakeups);
        self.put_up(id, line);
        self.settle(id, wakeups);
        self.lines.contains_key(&id)
    }

    /// Counts a reader that came while `lock` had a line, and returns the round.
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

    /// Whether a caller that is in no line may take the key now.
    pub(in crate::raw::lock) fn lets_pass(
        &mut self,
        request: &Request<'_>,
        kind: Kind,
        can_wait: bool,
        wakeups: &mut Wakeups,
    ) -> bool {
        let Some(id) = self.at(request.lock, request.position) else { return true };
        let line = self.line(id);
        let state = line.state();
        line.advance(state, wakeups);
        if !state.allows(kind.access()) {
            return false;
        }
        if line.lets_pass(Ticket::last(kind), state) {
            return true;
        }
        let gives_up_on_them = !can_wait && line.outlasts_refusals(state);
        if gives_up_on_them {
            self.give_up_on_the_called(id, wakeups);
        }
        gives_up_on_them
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
        let (mut id, mut is_called, mut was_passed) = (None, false, false);
        if let Some((own_id, ticket)) = own {
            let line = self.line(own_id);
            is_called = line.called.has(ticket);
            let member = line.called.remove(ticket).or(line.waiting.remove(ticket));
            let member = member.expect("it is in this line");
            wakeups.discard(member.signal);
            standing.losses = standing.losses.max(member.losses);
            was_passed = line.call.passes > 0;
            id = self.follow(own_id, request.lock, wakeups);
            is_called &= id.is_some();
        }
        let id = match (id, request.lock) {
            (Some(id), _) => id,
            (None, Some(lock)) => self.open(lock),
            (None, None) => return self.judge_stranger(request.position, kind, standing, wakeups),
        };

        let ticket = Ticket { kind, number };
        self.members.insert(number, Membership::In(id, kind));
        standing.joined = true;
        let line = self.line(id);
        if kind.adds && line.lock.is_some() {
            line.position = request.position;
        }
        // Either this sees a release, or the release sees the mark and then calls the front.
        let state = line.lock().map_or(line.state(), KeyLock::mark_queued);
        let allowed = state.allows(kind.access());
        standing.losses += u32::from(is_called && was_passed && !allowed);
        let group = if is_called && allowed { &mut line.called } else { &mut line.waiting };
        group.insert(ticket, Member { losses: standing.losses, ..Member::default() });
        line.advance(state, wakeups);
        let judgement = match (allowed, line.called.has(ticket)) {
            (false, _) => Judgement::Is(Verdict::Sleep),
            (true, true) => Judgement::Is(Verdict::Go),
            (true, false) => line.judge(ticket, standing, state),
        };
        let verdict = self.carry_out(judgement, id, standing, wakeups);

        let member = self.line(id).member_mut(ticket);
        (member.is_pausing, member.holds_guards) =
            (verdict == Verdict::Pause, request.holds_guards);
        let needs_signal =
            verdict == Verdict::Sleep || verdict == Verdict::Pause && kind.runner == Runner::Thread;
        member.signal = signal.take_if(|_| needs_signal);

        verdict
    }

    /// The line at `lock`, which may be new.
    fn open(&mut self, lock: &KeyLock) -> LineId {
        self.at(Some(lock), 0).unwrap_or_else(|| {
            let id = sync::unique_id();
            self.put_up(id, Line::new(lock));
            id
        })
    }

    /// The line of a member that now finds its key at `lock`, or `None` if it has left that
    /// line, as a walk does when it goes on to another entry.
    fn follow(
        &mut self,
        id: LineId,
        lock: Option<&KeyLock>,
        wakeups: &mut Wakeups,
    ) -> Option<LineId> {
        match (self.line(id).lock.map(|own| own.addr().get()), lock) {
            (own, _) if own == lock.map(KeyLock::address) => Some(id),
            (None, Some(lock)) => Some(self.bring(id, lock, wakeups)),
            _ => {
                self.settle(id, wakeups);
                None
            }
        }
    }

    /// Brings an absent key's line to the lock that the key now has, and merges it with any there.
    fn bring(&mut self, id: LineId, lock: &KeyLock, wakeups: &mut Wakeups) -> LineId {
        reached("line followed its key");
        let mut longer = (id, self.take_down(id));
        longer.1.ring_guard_holders(wakeups);
        if let Some(other) = self.at(Some(lock), 0) {
            let mut shorter = (other, self.take_down(other));
            if shorter.1.len() > longer.1.len() {
                shorter.1.position = longer.1.position;
                std::mem::swap(&mut shorter, &mut longer);
            }
            let ((id, to), (_, from)) = (&mut longer, &mut shorter);
            for (from, to) in
                [(&mut from.called, &mut to.called), (&mut from.waiting, &mut to.waiting)]
            {
                while let Some((ticket, member)) = from.pop(|_| true) {
                    self.members.insert(ticket.number, Membership::In(*id, ticket.kind));
                    to.insert(ticket, member);
                }
            }
        }
        let (id, line) = longer;
        self.put_up(id, Line { lock: Some(lock.into()), ..line });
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
        if line.lets_pass(Ticket::last(kind), line.state()) {
            return Verdict::Go;
        }
        let has_moved = standing.pause.is_some_and(|(round, _)| round != line.round);
        let judgement = match line.pause_for_the_called(kind, standing) {
            Judgement::GiveUpOnTheCalled if has_moved => Judgement::Is(Verdict::Go),
            judgement => judgement,
        };
        self.carry_out(judgement, id, standing, wakeups)
    }

    fn carry_out(
        &mut self,
        judgement: Judgement,
        id: LineId,
        standing: &mut Standing,
        wakeups: &mut Wakeups,
    ) -> Verdict {
        let verdict = match judgement {
            Judgement::Is(verdict) => verdict,
            Judgement::GiveUpOnTheCalled => {
                self.give_up_on_the_called(id, wakeups);
                Verdict::Go
            }
        };
        if verdict != Verdict::Pause {
            standing.pause = None;
        }
        verdict
    }

    /// Drops the called tasks from a line, for a caller that is about to go ahead.
    fn give_up_on_the_called(&mut self, id: LineId, wakeups: &mut Wakeups) {
        reached("gave up on a task");
        while let Some((ticket, _)) = self.line(id).called.pop(|kind| kind.runner == Runner::Task) {
            self.members.remove(&ticket.number);
        }
        self.settle(id, wakeups);
        if let Some(line) = self.lines.get_mut(&id) {
            line.call.passes += 1;
        }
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
