//! Finding a key without its bucket lock.
//!
//! A search reads the home's version and tags, and shows each slot whose tag
//! matches to a [`Reader`]. If none has the key and the version still stands,
//! the key is absent, and nothing has been written.

use super::core::Core;
use super::locked::Home;
use super::route::Route;
use crate::raw::cpu::prefetch;
use crate::raw::lock::{Access, Flag, Hold, Version};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::{Backoff, reached};

/// The outcome of a search without the bucket lock.
pub(crate) enum Search<T> {
    Found(T),
    Absent,
    /// Something was in the way.
    Unsure,
}

/// A home, as a search saw it.
pub(in crate::raw) struct Sighting<'a, S: Slot> {
    pub(in crate::raw) core: &'a Core<S>,
    pub(in crate::raw) route: Route<'a, S>,
    pub(in crate::raw) seen: Version,
}

impl<'a, S: Slot> Sighting<'a, S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn of(core: &'a Core<S>, route: Route<'a, S>) -> Self {
        Self { core, route, seen: route.bucket().lock.version() }
    }

    /// Whether this is the right home, and nobody has locked it since it was seen.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn still_stands(&self) -> bool {
        self.route.bucket().lock.is_still(self.seen) && self.core.is_valid(&self.route)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn absent<T>(&self) -> Search<T> {
        if self.still_stands() { Search::Absent } else { Search::Unsure }
    }

    /// Steps 2 and 3 of the handshake, for a slot that was occupied when the home was seen.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn hold<H: Hold<'a>>(&self, slot: SlotRef<'a, S>) -> Option<H> {
        let core = self.core;
        let announced = self
            .seen
            .has(Flag::Biased)
            .then(|| H::announce(slot.lock, &core.waiters, core.stripes.announcement()?));
        let hold = match announced {
            Some(Some(hold)) => hold,
            // Announced readers are not in the key lock, so a writer must end the bias first.
            Some(None) if H::ACCESS == Access::Write => return None,
            _ => H::take_quickly(slot.lock, &core.waiters)?,
        };
        self.still_stands().then_some(hold)
    }

    /// Locks a home that is as it was seen, unless it is biased, pinned or awaited.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn try_lock(&self) -> Option<Home<'a, S>> {
        let Self { core, route, seen } = *self;
        if seen.has(Flag::Biased) || seen.has(Flag::Pinned) || seen.has(Flag::Awaited) {
            return None;
        }
        let guard = route.bucket().lock.try_lock_as(seen, &core.epoch)?;
        core.is_valid(&route).then_some(Home { core, route, guard })
    }

    /// Shows `reader` each slot of the home that may have the key.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn search<R: Reader<'a, S>>(&self, position: Position, reader: &mut R) -> Search<R::Found> {
        macro_rules! examine {
            ($slot:expr) => {
                loop {
                    match reader.examine(self, $slot) {
                        Search::Absent => break,
                        Search::Unsure if reader.backs_off(self, $slot) => {}
                        outcome => return outcome,
                    }
                }
            };
        }
        let (route, tags) = (&self.route, self.route.bucket().tags());
        if tags.may_have_spilled(position) {
            route.prefetch_backyard(position, prefetch);
        }
        for index in tags.matching(position) {
            let slot = route.front_slot(index);
            if slot.may_have(position) {
                examine!(slot);
            }
        }
        if !tags.may_have_spilled(position) {
            return self.absent();
        }
        if let Some(yard) = route.yard() {
            for number in yard.lanes().matching(position.tag()) {
                let slot = yard.lane(number).slot();
                if slot.may_have(position) {
                    examine!(slot);
                }
            }
        }
        if self.seen.has(Flag::Listed) {
            if !S::READ_UNLOCKED {
                return Search::Unsure;
            }
            // Every node is examined, whatever its second tag. That checks the version,
            // so a list that changes cannot lead this astray for long.
            for node in route.list().iter() {
                reached("unlocked list walk");
                examine!(node.own_slot());
            }
        }
        self.absent()
    }
}

/// A way to look into a slot that another thread may be changing.
pub(in crate::raw) trait Reader<'a, S: Slot> {
    type Found;

    /// Looks at a slot that was occupied when `home` was seen. `Absent` means
    /// that it has another key, and `Unsure` that the home may have changed.
    fn examine(&mut self, home: &Sighting<'a, S>, slot: SlotRef<'a, S>) -> Search<Self::Found>;

    /// Follows an `Unsure` look at `slot`: waits a moment and returns true, if another is worth it.
    fn backs_off(&mut self, _home: &Sighting<'a, S>, _slot: SlotRef<'a, S>) -> bool {
        false
    }
}

impl<S: Slot> Core<S> {
    /// Examines the likeliest slot alone, which settles most lookups.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn search_quickly<'a, R: Reader<'a, S>>(
        &'a self,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        let Some(route) = self.direct_route(position) else { return Search::Unsure };
        let home = Sighting::of(self, route);
        let tags = route.bucket().tags();
        let matches = tags.matching(position);
        if let Some(index) = matches.first_from(position.preferred_slot::<S>()) {
            let slot = route.front_slot(index);
            if !slot.may_have(position) {
                return Search::Unsure;
            }
            // Where hits are the rule, the processor gets here before the tags arrive.
            route.prefetch_slots(position);
            match reader.examine(&home, slot) {
                // Past a second tag this is too rare to keep registers for.
                Search::Absent if !S::READ_UNLOCKED && matches.is_single() => {}
                Search::Found(found) => return Search::Found(found),
                _ => return Search::Unsure,
            }
        }
        if tags.may_have_spilled(position) { Search::Unsure } else { home.absent() }
    }

    /// Searches the whole home, and tries again while a writer is passing through.
    pub(in crate::raw) fn search<'a, R: Reader<'a, S>>(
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
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn sight(&self, position: Position) -> Option<Sighting<'_, S>> {
        let home = Sighting::of(self, self.route(position)?);
        if home.seen.has(Flag::Moved) {
            return Some(Sighting::of(self, home.route.onward(position)?));
        }
        Some(home)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn sight_to_write(&self, position: Position) -> Option<Sighting<'_, S>> {
        self.route_to_write(position).map(|route| Sighting::of(self, route))
    }
}
