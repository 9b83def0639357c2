//! The slow path of a write that meets a flag, a held key or a resize. It is compiled once for all
//! types, so it gives the caller a locked home and a slot to fill, or a slot to empty.

use crate::raw::cpu::prefetch_to_write;
use crate::raw::home::{Home, Site};
use crate::raw::lock::{Access, Attempt, Exclusive, Hold, Loads, Turn, block};
use crate::raw::resize::{self, Rehash};
use crate::raw::state::Core;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Entry, Slot, SlotRef, Wanted};

/// The slot of a key, in its locked home.
pub(in crate::raw) struct Place<'a> {
    pub home: Home<'a>,
    pub slot: SlotRef<'a>,
    /// The key was absent, and the slot has just been taken. The caller fills it before it unlocks.
    pub is_new: bool,
}

/// Takes an entry out of its slot, for a removal that knows no types.
pub(in crate::raw) trait Taker {
    /// # Safety
    /// The slot belongs to this taker's map and holds an entry. The caller has exclusive access to
    /// it, and treats it as empty afterwards.
    unsafe fn take_from(&mut self, slot: SlotRef<'_>);
}

/// The entry that a removal has taken, if it found one.
pub(in crate::raw) struct Taken<S: Slot>(pub(in crate::raw) Option<Entry<S>>);

impl<S: Slot> Taker for Taken<S> {
    unsafe fn take_from(&mut self, slot: SlotRef<'_>) {
        // SAFETY: the caller promises that the slot is an `S` with an entry, and gives that up.
        self.0 = Some(unsafe { slot.get::<S>().take() });
    }
}

impl<'a> Home<'a> {
    /// Gets exclusive access to an entry, or returns `None` if it is held. The bucket lock is enough if
    /// the key lock is unused. Otherwise this takes that too, as only a release moves its wait queue on.
    #[inline]
    pub(super) fn exclude(&self, slot: SlotRef<'a>, turn: Turn) -> Option<Option<Exclusive<'a>>> {
        if slot.state().is_unused() {
            return Some(None);
        }
        Exclusive::take(slot.lock, &self.core.waiters, turn).map(Some)
    }
}

impl Core {
    /// Finds a key's slot, or takes one for it unless others are queued to add it. It first gives
    /// the table the help that is due from an insert.
    pub(super) fn attempt_place(
        &self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
        access: Access,
        turn: Turn,
    ) -> Attempt<'_, Place<'_>> {
        let mut may_help = true;
        loop {
            let mut home = self.lock_home(position);
            if home.tags().vacant().is_empty() {
                home.route.prefetch_backyard(position, prefetch_to_write);
            }
            let may_help = std::mem::take(&mut may_help);
            match home.find(position, key) {
                Some(_) if may_help && resize::is_due_in_passing(self) => {
                    drop(home);
                    // An overwrite needs no memory, so it goes on if a step cannot have any.
                    resize::help(self, hash);
                }
                None if may_help && resize::is_help_due(&home, position) => {
                    drop(home);
                    resize::grow_a_little(self, hash);
                }
                Some(site) => return Ok(Place { slot: home.slot(site), home, is_new: false }),
                None if home.is_awaited(turn) => return Err(home.busy_to_add(position, access)),
                None => {
                    let slot = home.take_slot(position, || self.spare_node());
                    return Ok(Place { home, slot, is_new: true });
                }
            }
        }
    }

    /// Removes a key, waiting if it must.
    pub fn remove(
        &self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
        taker: &mut dyn Taker,
    ) {
        resize::help_in_passing(self, hash);
        block(|turn| self.attempt_remove(position, key, taker, Loads::Ignore, turn));
    }

    /// One attempt to remove a key, whose entry goes to `taker`.
    pub(super) fn attempt_remove(
        &self,
        position: Position,
        key: &dyn Wanted,
        taker: &mut dyn Taker,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, ()> {
        if turn == Turn::Missed {
            return Ok(());
        }
        let mut home = self.lock_home(position);
        let is_there = |&site: &Site<'_>| !loads.hides(home.slot(site).state());
        let Some(site) = home.find(position, key).filter(is_there) else { return Ok(()) };
        let slot = home.slot(site);
        let Some(hold) = home.exclude(slot, turn) else {
            return Err(home.busy(slot.lock, Access::Write));
        };
        // SAFETY: the home is locked, the key lock is free or ours, and the entry has a value.
        unsafe { taker.take_from(slot) };
        match hold {
            None => home.remove(site),
            Some(hold) => home.vacate(site, hold, true),
        }
        Ok(())
    }
}
