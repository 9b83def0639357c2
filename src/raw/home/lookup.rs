//! Finding a key without its bucket lock.
//!
//! A search reads the home's version and tags, and shows each slot whose tag
//! matches to a [`Reader`]. If none has the key and the version still stands,
//! the key is absent. The search itself writes nothing, though a reader may take a slot's key lock.

use super::route::{Route, Site};
use crate::raw::cpu::prefetch;
use crate::raw::lock::{Access, Flag, Hold, Version};
use crate::raw::state::Core;
use crate::raw::table::kind::Kind;
use crate::raw::table::position::Position;
use crate::raw::table::slot::SlotRef;
use crate::sync::{Backoff, reached};

/// The outcome of a search without the bucket lock.
pub(crate) enum Search<T> {
    Found(T),
    Absent,
    /// The search could not tell, as the home or the key was in use or a slower search is needed.
    Unsure,
}

impl<T> Search<T> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn found(self) -> Option<T> {
        if let Self::Found(found) = self { Some(found) } else { None }
    }
}

/// An unlocked read of a home: its route, and the version to validate against afterwards.
#[derive(Clone, Copy)]
pub(in crate::raw) struct OptimisticRead<'a> {
    pub core: &'a Core,
    pub route: Route<'a>,
    pub seen: Version,
}

impl<'a> OptimisticRead<'a> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of(core: &'a Core, route: Route<'a>) -> Self {
        Self { core, route, seen: route.bucket().lock.version() }
    }

    /// Whether this is the right home, and nobody has locked it since it was seen.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn is_unchanged(&self) -> bool {
        self.route.bucket().lock.is_still(self.seen) && self.core.is_valid(&self.route)
    }

    /// `Absent` if the home is unchanged since it was seen, and otherwise `Unsure`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn absent<T>(&self) -> Search<T> {
        if self.is_unchanged() { Search::Absent } else { Search::Unsure }
    }

    /// Takes the key lock of a slot that was occupied when the home was seen, and then validates the
    /// version. These are steps 2 and 3 of the handshake in `lock`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn hold<H: Hold<'a>>(&self, slot: SlotRef<'a>) -> Option<H> {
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
        self.is_unchanged().then_some(hold)
    }

    /// Shows `reader` each slot of the home that may have the key.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn search<R: Reader<'a>>(&self, position: Position, reader: &mut R) -> Search<R::Found> {
        let (route, tags) = (&self.route, self.route.bucket().tags());
        if tags.may_have_spilled(position) {
            route.prefetch_backyard(position, prefetch);
        }
        // A map whose readers take key locks may free nodes, so its list needs the bucket lock.
        let is_listed = self.seen.has(Flag::Listed);
        let outcome = route.search(
            (tags, is_listed && route.kind.read_unlocked),
            position,
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |site| {
                let slot = match site {
                    // Only `OptimisticMap` comes here. It examines every node, whatever its second tag.
                    // That checks the version, so a list that changes cannot lead it astray for long.
                    Site::Listed(node) => {
                        reached("unlocked list walk");
                        node.own_slot(route.kind)
                    }

                    _ => Some(route.slot(site)).filter(|slot| slot.may_have(position))?,
                };
                loop {
                    match reader.examine(self, slot) {
                        Search::Absent => return None,
                        Search::Unsure if reader.backs_off(self, slot) => {}
                        outcome => return Some(outcome),
                    }
                }
            },
        );
        match outcome {
            Some(outcome) => outcome,
            None if is_listed && !route.kind.read_unlocked && tags.may_have_spilled(position) => {
                Search::Unsure
            }
            None => self.absent(),
        }
    }
}

/// A way to look into a slot that another thread may be changing.
pub(in crate::raw) trait Reader<'a> {
    type Found;

    /// Looks at a slot that was occupied when `home` was seen. `Absent` means
    /// that it has another key, and `Unsure` that the home may have changed.
    fn examine(&mut self, home: &OptimisticRead<'a>, slot: SlotRef<'a>) -> Search<Self::Found>;

    /// Called after an `Unsure` look at `slot`. If another look is worth it, waits and returns true.
    fn backs_off(&mut self, _home: &OptimisticRead<'a>, _slot: SlotRef<'a>) -> bool {
        false
    }
}

impl Core {
    /// Examines the likeliest slot alone, which settles most lookups. It need not test for a locked or
    /// moved home, which fails every check of the version.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn search_quickly<'a, R: Reader<'a>>(
        &'a self,
        kind: &'static Kind,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        let Some(route) = self.direct_route(position) else { return Search::Unsure };
        let route = route.of_kind(kind);
        let home = OptimisticRead::of(self, route);
        let tags = route.bucket().tags();
        let matches = tags.matching(position);
        if let Some(index) = route.nearest(matches, position) {
            let slot = route.front_slot(index);
            if !slot.may_have(position) {
                return Search::Unsure;
            }
            // Where most lookups hit, branch prediction starts this prefetch before the tags arrive.
            route.prefetch_slots(position);
            match reader.examine(&home, slot) {
                // The only match was another key. Where a second tag matched too, that is too rare to
                // keep registers for, and is left to the second tier.
                Search::Absent if !kind.read_unlocked && matches.is_single() => {}
                Search::Found(found) => return Search::Found(found),
                _ => return Search::Unsure,
            }
        }
        if tags.may_have_spilled(position) { Search::Unsure } else { home.absent() }
    }

    /// Searches the frontyard and the backyard once. `Unsure` if the home is locked, moved or has a list.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn search_once<'a, R: Reader<'a>>(
        &'a self,
        kind: &'static Kind,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        match self.direct_route(position).map(|route| OptimisticRead::of(self, route.of_kind(kind)))
        {
            Some(home) if !home.seen.is_locked() && !home.seen.has(Flag::Listed) => {
                home.search(position, reader)
            }
            _ => Search::Unsure,
        }
    }

    /// Searches the home, following a move, and tries again for a short spin while it is locked or
    /// changing. Only `OptimisticMap` searches the list: other maps are `Unsure` if it may have the key.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn search<'a, R: Reader<'a>>(
        &'a self,
        kind: &'static Kind,
        position: Position,
        reader: &mut R,
    ) -> Search<R::Found> {
        let mut backoff = Backoff::new();
        loop {
            let Some(mut home) = self.read_home(position) else { return Search::Unsure };
            home.route = home.route.of_kind(kind);
            if !home.seen.is_locked() {
                match home.search(position, reader) {
                    Search::Unsure if !home.is_unchanged() => {}
                    outcome => return outcome,
                }
            }
            if !backoff.spin() {
                return Search::Unsure;
            }
        }
    }

    /// Starts a read of the home of `position`, in the next table if the old home has moved.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn read_home(&self, position: Position) -> Option<OptimisticRead<'_>> {
        let home = OptimisticRead::of(self, self.route(position)?);
        if home.seen.has(Flag::Moved) {
            return Some(OptimisticRead::of(self, home.route.onward(position)?));
        }
        Some(home)
    }
}
