//! Finding a key and taking its lock.
//!
//! The usual way takes no bucket lock: it follows the handshake in `lock` for
//! each slot whose tag matches, and a miss writes nothing at all. Where a key
//! lock cannot be had at once, the key is compared under the bucket lock
//! instead, so that nobody waits for another key with the same tag.

use std::ptr::NonNull;

use super::core::{Core, Route};
use super::home::Home;
use super::lock::{Access, Attempt, Flag, Hold, Turn, Version};
use super::position::Position;
use super::slot::{Place, Slot};
use crate::sync::{Backoff, reached};

/// An entry, and the key lock that keeps it in its slot.
pub(super) struct Held<S, H> {
    pub(super) slot: NonNull<S>,
    pub(super) hold: H,
    /// A position of the home where it was found.
    pub(super) position: Position,
}

/// The outcome of a search without the bucket lock.
pub(crate) enum Search<T> {
    Found(T),
    Absent,
    /// Something was in the way.
    Unsure,
}

impl<T> Search<T> {
    #[inline]
    pub(super) fn map<U>(self, change: impl FnOnce(T) -> U) -> Search<U> {
        match self {
            Self::Found(found) => Search::Found(change(found)),
            Self::Absent => Search::Absent,
            Self::Unsure => Search::Unsure,
        }
    }
}

impl<S: Slot> Core<S> {
    /// Steps 2 and 3 of the handshake, for a slot that was occupied at version `seen`.
    #[inline(always)]
    pub(super) fn hold_unlocked<'a, H: Hold<'a>>(
        &'a self,
        route: &Route<'a, S>,
        seen: Version,
        place: Place<'a, S>,
        in_front: bool,
    ) -> Option<H> {
        let hold = if in_front && seen.has(Flag::Biased) {
            H::announce(place.lock, &self.waiters, self.stripes.announcement()?)?
        } else {
            H::take_quickly(place.lock, &self.waiters)?
        };
        (route.bucket().lock.is_still(seen) && self.is_valid(route)).then_some(hold)
    }

    /// Searches the frontyard alone, which settles most lookups.
    #[inline(always)]
    pub(super) fn search_quickly<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Search<Held<S, H>> {
        let Some(route) = self.route(position) else { return Search::Unsure };
        route.prefetch_slots(position);
        self.search_home::<H, false>(&route, position, is_key)
    }

    #[inline(always)]
    fn search_home<'a, H: Hold<'a>, const WITH_BACKYARD: bool>(
        &'a self,
        route: &Route<'a, S>,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Search<Held<S, H>> {
        let bucket = route.bucket();
        let seen = bucket.lock.version();
        let tags = bucket.tags();
        for slot in tags.matching(position.tag()) {
            let place = route.front_place(slot);
            let Some(hold) = self.hold_unlocked::<H>(route, seen, place, true) else {
                return Search::Unsure;
            };
            // SAFETY: the handshake has shown that the slot holds an entry, whose key lock is held.
            if unsafe { place.slot.as_ref().with_key(&mut *is_key) } {
                if H::ACCESS == Access::Read && !seen.has(Flag::Biased) {
                    self.note_counted_read(bucket);
                }
                return Search::Found(Held { slot: place.slot, hold, position });
            }
        }
        if tags.may_have_spilled(position.tag()) {
            if !WITH_BACKYARD {
                return Search::Unsure;
            }
            for (number, back) in route.choices().into_iter().flatten() {
                for lane in back.lanes().matching(route.local_home(), position.tag()) {
                    let place = route.back_place(number, lane);
                    let Some(hold) = self.hold_unlocked::<H>(route, seen, place, false) else {
                        return Search::Unsure;
                    };
                    // SAFETY: as in the frontyard.
                    if unsafe { place.slot.as_ref().with_key(&mut *is_key) } {
                        return Search::Found(Held { slot: place.slot, hold, position });
                    }
                }
            }
            if seen.has(Flag::Listed) {
                return Search::Unsure;
            }
        }
        if bucket.lock.is_still(seen) && self.is_valid(route) {
            Search::Absent
        } else {
            Search::Unsure
        }
    }

    /// The way to the home of `position`, past one that has moved.
    #[inline]
    pub(super) fn route_onward(&self, position: Position) -> Option<Route<'_, S>> {
        let route = self.route(position)?;
        if route.bucket().lock.version().has(Flag::Moved) {
            route.onward(position)
        } else {
            Some(route)
        }
    }

    /// Searches both yards, and tries again while a writer is passing through.
    pub(super) fn search<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        is_key: &mut impl FnMut(&S::Key) -> bool,
    ) -> Search<Held<S, H>> {
        let mut backoff = Backoff::new();
        loop {
            let Some(route) = self.route_onward(position) else { return Search::Unsure };
            let lock = &route.bucket().lock;
            let seen = lock.version();
            if !seen.is_locked() {
                match self.search_home::<H, true>(&route, position, is_key) {
                    Search::Unsure if !lock.is_still(seen) => {}
                    outcome => return outcome,
                }
            }
            if !backoff.spin() {
                return Search::Unsure;
            }
        }
    }

    /// One attempt to lock a key. A reserved key is absent.
    pub(super) fn attempt_hold<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        mut is_key: impl FnMut(&S::Key) -> bool,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<S, H>>> {
        match self.search(position, &mut is_key) {
            Search::Found(held) => return Ok(Some(held)),
            Search::Absent => return Ok(None),
            Search::Unsure => {}
        }
        reached("lookup under the bucket lock");
        let home = self.lock_home(position);
        match home.find(position, is_key).map(|site| home.place(site)) {
            Some(place) if !place.lock.state().is_reserved() => {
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
