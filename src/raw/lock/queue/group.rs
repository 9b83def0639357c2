//! Some members of a wait queue, sorted by kind, so that no query has to look at them all.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use super::signal::{ParkedThread, Signal};
use crate::raw::lock::key::Access;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::raw::lock) enum Runner {
    Thread,
    Task,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::raw::lock) enum Intent {
    Read,
    /// A read by a caller that may hold a guard on some other key.
    NestedRead,
    Write,
    /// A write by a thread that is in several wait queues, and takes all their keys or none.
    Gather,
}

impl Intent {
    pub(in crate::raw::lock) fn access(self) -> Access {
        if self >= Self::Write { Access::Write } else { Access::Read }
    }
}

/// What a waiter is and what it wants. Threads sort first, which [`Group::parked_threads`] relies on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::raw::lock) struct WaiterKind {
    pub(in crate::raw::lock) runner: Runner,
    pub(in crate::raw::lock) intent: Intent,
    /// Whether the waiter would add the key if that were absent.
    pub(in crate::raw::lock) adds: bool,
}

impl WaiterKind {
    pub(super) fn access(self) -> Access {
        self.intent.access()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket {
    pub(super) kind: WaiterKind,
    /// The order of arrival.
    pub(super) number: u64,
}

impl Ticket {
    /// The ticket of a caller that comes after every member.
    pub(super) fn last(kind: WaiterKind) -> Self {
        Self { kind, number: u64::MAX }
    }
}

#[derive(Default)]
pub(super) struct Member {
    /// What wakes the member, or `None` if it is awake.
    pub(super) signal: Option<Signal>,
    /// Whether the member will ask again without being woken.
    pub(super) is_pausing: bool,
    pub(super) losses: u32,
}

#[derive(Default)]
pub(super) struct Group(BTreeMap<Ticket, Member>);

impl Group {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn has(&self, ticket: Ticket) -> bool {
        self.0.contains_key(&ticket)
    }

    pub(super) fn insert(&mut self, ticket: Ticket, member: Member) {
        self.0.insert(ticket, member);
    }

    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<Member> {
        self.0.remove(&ticket)
    }

    pub(super) fn get_mut(&mut self, ticket: Ticket) -> &mut Member {
        self.0.get_mut(&ticket).expect("the ticket is a member's")
    }

    /// The signal of a member that is asleep, if it is still here.
    pub(super) fn take_signal(&mut self, ticket: Ticket) -> Option<Signal> {
        self.0.get_mut(&ticket)?.signal.take()
    }

    /// The earliest member of the next kind that has any.
    pub(super) fn first_after(&self, kind: Option<WaiterKind>) -> Option<Ticket> {
        let start = kind.map_or(Unbounded, |kind| Excluded(Ticket::last(kind)));
        self.0.range((start, Unbounded)).next().map(|(ticket, _)| *ticket)
    }

    /// The earliest member of each kind.
    fn firsts(&self) -> impl Iterator<Item = Ticket> {
        std::iter::successors(self.first_after(None), |ticket| self.first_after(Some(ticket.kind)))
    }

    pub(super) fn is_first_of_its_kind(&self, ticket: Ticket) -> bool {
        self.firsts().any(|first| first == ticket)
    }

    /// The earliest member whose kind is `wanted`.
    pub(super) fn front(&self, wanted: impl Fn(WaiterKind) -> bool) -> Option<Ticket> {
        self.firsts().filter(|ticket| wanted(ticket.kind)).min_by_key(|ticket| ticket.number)
    }

    pub(super) fn all(&self, test: impl Fn(WaiterKind) -> bool) -> bool {
        self.firsts().all(|ticket| test(ticket.kind))
    }

    /// Takes out the earliest member whose kind is `wanted`.
    pub(super) fn pop(&mut self, wanted: impl Fn(WaiterKind) -> bool) -> Option<(Ticket, Member)> {
        self.0.remove_entry(&self.front(wanted)?)
    }

    /// The group's threads that are asleep.
    pub(super) fn parked_threads(&self) -> impl Iterator<Item = &ParkedThread> {
        let threads = self.0.iter().take_while(|(ticket, _)| ticket.kind.runner == Runner::Thread);
        threads.filter_map(|(_, member)| match &member.signal {
            Some(Signal::Thread(parked)) => Some(&**parked),
            _ => None,
        })
    }
}
