//! Finding a key and taking its lock.
//!
//! The usual way takes no bucket lock: it follows the handshake in `lock` for
//! each slot whose tag matches. Where a key lock cannot be had at once, the key
//! is compared under the bucket lock instead, so that nobody waits for another
//! key with the same tag.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use equivalent::Equivalent;

use super::core::Core;
use super::home::Home;
use super::lock::{Access, Attempt, Flag, Hold, Turn, block};
use super::lookup::{Reader, Search, Sighting};
use super::position::Position;
use super::slot::{Place, Slot};
use crate::sync::reached;

/// An entry, and the key lock that keeps it in its slot.
pub(super) struct Held<S, H> {
    pub(super) slot: NonNull<S>,
    pub(super) hold: H,
    /// A position of the home where it was found.
    pub(super) position: Position,
}

impl<'a, S, H: Hold<'a>> Held<S, H> {
    #[inline(always)]
    pub(super) fn in_registers(self) -> Self {
        Self { slot: self.slot, hold: self.hold.in_registers(), position: self.position }
    }
}

/// Takes a hold `H` on a slot, and keeps it if the slot has the key.
pub(super) struct Locker<H, F> {
    position: Position,
    is_key: F,
    _hold: PhantomData<H>,
}

impl<H, F> Locker<H, F> {
    #[inline(always)]
    pub(super) fn new(position: Position, is_key: F) -> Self {
        Self { position, is_key, _hold: PhantomData }
    }
}

impl<'a, S: Slot, H: Hold<'a>, F: FnMut(&S::Key) -> bool> Reader<'a, S> for Locker<H, F> {
    type Found = Held<S, H>;

    #[inline(always)]
    fn examine(
        &mut self,
        home: &Sighting<'a, S>,
        place: Place<'a, S>,
        in_front: bool,
    ) -> Search<Held<S, H>> {
        let Some(hold) = home.hold::<H>(place, in_front) else { return Search::Unsure };
        // SAFETY: the handshake has shown that the slot holds an entry, whose key lock is held.
        if !unsafe { place.slot.as_ref().with_key(&mut self.is_key) } {
            return Search::Absent;
        }
        // Nothing here panics, and with no clean-up to plan the hold stays in registers.
        let hold = ManuallyDrop::new(hold);
        if in_front && hold.is_counted_read() {
            home.core.note_counted_read(home.route.bucket());
        }
        let hold = ManuallyDrop::into_inner(hold);
        Search::Found(Held { slot: place.slot, hold, position: self.position })
    }
}

impl<'a, S: Slot> Sighting<'a, S> {
    /// Steps 2 and 3 of the handshake, for a slot that was occupied when the home was seen.
    #[inline(always)]
    pub(super) fn hold<H: Hold<'a>>(&self, place: Place<'a, S>, in_front: bool) -> Option<H> {
        let core = self.core;
        let announced = (in_front && self.seen.has(Flag::Biased))
            .then(|| H::announce(place.lock, &core.waiters, core.stripes.announcement()?));
        let hold = match announced {
            Some(Some(hold)) => hold,
            // Announced readers are not in the key lock, so a writer must end the bias first.
            Some(None) if H::ACCESS == Access::Write => return None,
            _ => H::take_quickly(place.lock, &core.waiters)?,
        };
        self.still_stands().then_some(hold)
    }
}

impl<S: Slot> Core<S> {
    /// Locks a key, waiting if it must.
    #[inline(always)]
    pub(super) fn hold<'a, H: Hold<'a>, Q: Equivalent<S::Key> + ?Sized>(
        &'a self,
        position: Position,
        key: &Q,
    ) -> Option<Held<S, H>> {
        let is_key = |other: &S::Key| key.equivalent(other);
        match self.search_quickly(position, &mut Locker::new(position, is_key)) {
            Search::Found(held) => Some(held),
            Search::Absent => None,
            Search::Unsure => self.hold_slowly::<H, Q>(position, key).map(Held::in_registers),
        }
    }

    #[inline(never)]
    fn hold_slowly<'a, H: Hold<'a>, Q: Equivalent<S::Key> + ?Sized>(
        &'a self,
        position: Position,
        key: &Q,
    ) -> Option<Held<S, H>> {
        block(|turn| self.attempt_hold(position, |other| key.equivalent(other), turn))
    }

    /// One attempt to lock a key. A reserved key is absent.
    #[inline]
    pub(super) fn attempt_hold<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        mut is_key: impl FnMut(&S::Key) -> bool,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        match self.search(position, &mut Locker::new(position, &mut is_key)) {
            Search::Found(held) => return Ok(Some(held)),
            Search::Absent => return Ok(None),
            Search::Unsure => {}
        }
        reached("lookup under the bucket lock");
        let mut home = self.lock_home(position);
        home.collect_strays();
        match home.find(position, is_key).map(|site| home.place(site)) {
            Some(place) if !place.state().is_reserved() => {
                home.hold(place, position, turn).map(Some)
            }
            _ => Ok(None),
        }
    }
}

impl<'a, S: Slot> Home<'a, S> {
    /// Takes the key lock of one of this home's entries, and unlocks the home.
    #[inline]
    pub(super) fn hold<H: Hold<'a>>(
        self,
        place: Place<'a, S>,
        position: Position,
        turn: Turn,
    ) -> Attempt<'a, Held<S, H>> {
        match H::take(place.lock, &self.core.waiters, turn.has_priority(H::ACCESS)) {
            Some(hold) => Ok(Held { slot: place.slot, hold, position }),
            None => Err(self.busy(place.lock, H::ACCESS)),
        }
    }
}
