//! The attempts of a write that meets a flag, a held key or a resize. They know no types, and leave
//! the caller a locked home and a slot to fill, change or empty.

use crate::raw::cpu::prefetch_to_write;
use crate::raw::home::{Core, Home, Site};
use crate::raw::lock::{Access, Attempt, Exclusive, Hold, Loads, Turn, block};
use crate::raw::resize::{self, Rehash};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Entry, Slot, SlotRef, Wanted};

/// The slot of a key, in its locked home.
pub(in crate::raw) struct Place<'a> {
    pub(in crate::raw) home: Home<'a>,
    pub(in crate::raw) slot: SlotRef<'a>,
    /// The key was absent, and the slot has just been taken. The caller fills it before it unlocks.
    pub(in crate::raw) is_new: bool,
}

/// An entry of a locked home, whose key lock is unused or else is `hold`.
pub(in crate::raw) struct Ousted<'a> {
    pub(super) home: Home<'a>,
    pub(super) site: Site<'a>,
    pub(super) hold: Option<Exclusive<'a>>,
}

impl Ousted<'_> {
    /// # Safety
    /// Its map's slots are `S`.
    #[inline]
    pub(in crate::raw) unsafe fn take<S: Slot>(self) -> Entry<S> {
        // SAFETY: the home is locked, the key lock is free or ours, and the entry has a value.
        let entry = unsafe { self.home.slot(self.site).get::<S>().take() };
        self.vacate();
        entry
    }

    fn vacate(mut self) {
        match self.hold {
            None => self.home.remove(self.site),
            Some(hold) => self.home.vacate(self.site, hold, true),
        }
    }
}

impl<'a> Home<'a> {
    /// Keeps all others from an entry, or returns `None` if it is held. It takes the key lock only
    /// if that is in use, as a key's line learns of calls only as they release it.
    #[inline]
    pub(super) fn exclude(&self, slot: SlotRef<'a>, turn: Turn) -> Option<Option<Exclusive<'a>>> {
        if slot.state().is_unused() {
            return Some(None);
        }
        Exclusive::take(slot.lock, &self.core.waiters, turn).map(Some)
    }
}

impl Core {
    /// Locks a key's home and looks for it. If it is absent, the table has had the help that is due from an insert.
    pub(in crate::raw) fn probe(
        &self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
    ) -> (Home<'_>, Option<Site<'_>>) {
        let mut may_help = true;
        loop {
            let home = self.lock_home(position);
            if home.tags().vacant().is_empty() {
                home.route.prefetch_backyard(position, prefetch_to_write);
            }
            let site = home.find(position, key);
            let is_due = || match site {
                Some(_) => resize::is_due_in_passing(self),
                None => resize::is_help_due(&home, position),
            };
            if !(std::mem::take(&mut may_help) && is_due()) {
                return (home, site);
            }
            drop(home);
            match site {
                // An overwrite needs no memory, so it goes on if a step cannot have any.
                Some(_) => _ = resize::help(self, hash),
                None => resize::grow_a_little(self, hash),
            }
        }
    }

    /// Finds a key's slot, or takes one for it unless others are in line to add it.
    pub(in crate::raw) fn attempt_place(
        &self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
        access: Access,
        turn: Turn,
    ) -> Attempt<'_, Place<'_>> {
        let (mut home, site) = self.probe(position, key, hash);
        let slot = match site {
            Some(site) => home.slot(site),
            None if home.is_awaited(turn) => return Err(home.busy_to_add(position, access)),
            None => home.take_slot(position, || self.spare_node()),
        };
        Ok(Place { home, slot, is_new: site.is_none() })
    }

    /// Finds an entry to remove, waiting if it must.
    pub(in crate::raw) fn oust(
        &self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
    ) -> Option<Ousted<'_>> {
        resize::help_in_passing(self, hash);
        block(|turn| self.attempt_oust(position, key, Loads::Ignore, turn))
    }

    /// One attempt at that.
    pub(in crate::raw) fn attempt_oust(
        &self,
        position: Position,
        key: &dyn Wanted,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, Option<Ousted<'_>>> {
        if turn == Turn::Missed {
            return Ok(None);
        }
        let home = self.lock_home(position);
        let site = home.find(position, key);
        let Some(site) = site.filter(|&site| !loads.hides(home.slot(site).state())) else {
            return Ok(None);
        };
        let slot = home.slot(site);
        match home.exclude(slot, turn) {
            Some(hold) => Ok(Some(Ousted { home, site, hold })),
            None => Err(home.busy(slot.lock, Access::Write)),
        }
    }
}
