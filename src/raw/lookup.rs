//! Finding a key without its bucket lock.
//!
//! A search reads the home's version and tags, and shows each slot whose tag
//! matches to a [`Reader`]. If none has the key and the version still stands,
//! the key is absent, and nothing has been written.

use super::core::{Core, Route};
use super::lock::{Flag, Version};
use super::position::Position;
use super::slot::{Place, Slot};
use super::tags::prefetch;
use crate::sync::{Backoff, reached};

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

/// A home, as a search saw it.
pub(super) struct Sighting<'a, S: Slot> {
    pub(super) core: &'a Core<S>,
    pub(super) route: Route<'a, S>,
    pub(super) seen: Version,
}

impl<'a, S: Slot> Sighting<'a, S> {
    #[inline(always)]
    pub(super) fn of(core: &'a Core<S>, route: Route<'a, S>) -> Self {
        Self { core, route, seen: route.bucket().lock.version() }
    }

    /// Whether this is the right home, and nobody has locked it since it was seen.
    #[inline(always)]
    pub(super) fn still_stands(&self) -> bool {
        self.route.bucket().lock.is_still(self.seen) && self.core.is_valid(&self.route)
    }

    #[inline(always)]
    pub(super) fn absent<T>(&self) -> Search<T> {
        if self.still_stands() { Search::Absent } else { Search::Unsure }
    }

    /// Shows `reader` each slot of the home that may have the key.
    #[inline(always)]
    fn search<R: Reader<'a, S>>(&self, position: Position, reader: &mut R) -> Search<R::Found> {
        macro_rules! examine {
            ($place:expr, $in_front:expr) => {
                match reader.examine(self, $place, $in_front) {
                    Search::Absent => {}
                    outcome => return outcome,
                }
            };
        }
        let (route, tags) = (&self.route, self.route.bucket().tags());
        if tags.may_have_spilled(position) {
            route.prefetch_backyard(position, prefetch);
        }
        for slot in tags.matching(position) {
            let place = route.front_place(slot);
            if place.may_have(position) {
                examine!(place, true);
            }
        }
        if !tags.may_have_spilled(position) {
            return self.absent();
        }
        for (number, back) in route.choices().into_iter().flatten() {
            for lane in back.lanes().matching(route.local_home(), position.tag()) {
                let place = route.back_place(number, lane);
                if place.may_have(position) {
                    examine!(place, false);
                }
            }
        }
        if self.seen.has(Flag::Listed) {
            if !S::READ_UNLOCKED {
                return Search::Unsure;
            }
            // Every node is examined, whatever its second tag. That checks the version,
            // so a list that changes cannot lead this astray for long.
            for node in route.shard.list(route.local_home()).iter() {
                reached("unlocked list walk");
                examine!(node.own_place(), false);
            }
        }
        self.absent()
    }
}

/// A way to look into a slot that another thread may be changing.
pub(super) trait Reader<'a, S: Slot> {
    type Found;

    /// Looks at a slot that was occupied when `home` was seen. `Absent` means
    /// that it has another key, and `Unsure` that the home may have changed.
    fn examine(
        &mut self,
        home: &Sighting<'a, S>,
        place: Place<'a, S>,
        in_front: bool,
    ) -> Search<Self::Found>;
}

impl<S: Slot> Core<S> {
    /// Examines the likeliest slot alone, which settles most lookups.
    #[inline(always)]
    pub(super) fn search_quickly<'a, R: Reader<'a, S>>(
        &'a self,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        let Some(route) = self.direct_route(position) else { return Search::Unsure };
        let home = Sighting::of(self, route);
        let tags = route.bucket().tags();
        let matches = tags.matching(position);
        if let Some(slot) = matches.first_from(position.preferred_slot::<S>()) {
            let place = route.front_place(slot);
            if !place.may_have(position) {
                return Search::Unsure;
            }
            // Where hits are the rule, the processor gets here before the tags arrive.
            route.prefetch_slots(position);
            match reader.examine(&home, place, true) {
                // Past a second tag this is too rare to keep registers for.
                Search::Absent if !S::READ_UNLOCKED && matches.is_single() => {}
                Search::Found(found) => return Search::Found(found),
                _ => return Search::Unsure,
            }
        }
        if tags.may_have_spilled(position) { Search::Unsure } else { home.absent() }
    }

    /// Searches the whole home, and tries again while a writer is passing through.
    pub(super) fn search<'a, R: Reader<'a, S>>(
        &'a self,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        let mut backoff = Backoff::new();
        loop {
            let Some(home) = self.sight(position) else { return Search::Unsure };
            if !home.seen.is_locked() {
                match home.search(position, reader) {
                    Search::Unsure if !home.still_stands() => {}
                    outcome => return outcome,
                }
            }
            if !backoff.spin() {
                return Search::Unsure;
            }
        }
    }

    /// The home of `position`, past one that has moved.
    #[inline(always)]
    fn sight(&self, position: Position) -> Option<Sighting<'_, S>> {
        let home = Sighting::of(self, self.route(position)?);
        if home.seen.has(Flag::Moved) {
            return Some(Sighting::of(self, home.route.onward(position)?));
        }
        Some(home)
    }
}
