//! Building a copy of a table, with each entry at the site that it has in the original.

use super::root::Root;
use super::tour::Tour;
use crate::raw::home::{Change, Core, Route, Site};
use crate::raw::resize;
use crate::raw::table::geometry;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Entry, Slot, SlotRef};

/// A table that nobody else has yet, with the seed of its original.
pub(in crate::raw) struct Mirror<'a, S: Slot>(&'a Core<S>);

impl<S: Slot> Root<S> {
    /// An empty table for the entries of `tour`. It has the same size, unless that is mostly unused.
    pub(in crate::raw) fn blank_copy(&self, tour: &Tour) -> Self {
        let copy = Self::new();
        copy.set_auto_shrink(self.auto_shrinks());
        if let Some(core) = self.get().filter(|_| !tour.is_over()) {
            let least = geometry::exact_homes(self.len()).unwrap_or(tour.homes());
            let homes = if least > tour.homes() / 3 { tour.homes() } else { least };
            copy.allocate_seeded(homes, core.seed).unwrap_or_else(|error| error.panic());
        }
        copy
    }

    /// The way to fill a blank copy, unless its original was empty.
    pub(in crate::raw) fn mirror(&mut self) -> Option<Mirror<'_, S>> {
        self.get().map(Mirror)
    }
}

impl<'a, S: Slot> Mirror<'a, S> {
    /// Adds a copy of the entry that is being kept at `site` of `original`, a home of the original.
    /// It hashes the key only if the tables differ in size, or another entry had the site before.
    #[inline(always)]
    pub(in crate::raw) fn add<'o>(
        &mut self,
        (original, site): (&Route<'o, S>, Site<'o, S>),
        (key, value): Entry<S>,
        hash: &impl Fn(&S::Key) -> u64,
    ) {
        let Some(slot) = self.take_twin(original, site) else {
            return self.add_at(self.0.position(hash(&key)), (key, value));
        };
        // SAFETY: the slot was vacant, and nobody else has this table.
        unsafe { slot.get().put(key, value) };
        if S::READ_UNLOCKED {
            slot.lock.set_second_tag(original.slot(site).lock.second_tag());
        }
        self.0.stripes.count(Change::Inserted);
    }

    #[inline(always)]
    fn take_twin<'o>(&self, original: &Route<'o, S>, site: Site<'o, S>) -> Option<SlotRef<'a, S>> {
        let (table, tag) = (self.0.current(), original.tag(site));
        if table.homes != original.table.homes {
            return None;
        }
        // SAFETY: the home is one of a table of this size.
        let route = unsafe { Route::to(0, table, original.home) }?;
        match site {
            Site::Front(index) if route.bucket().tag(index) == 0 => {
                route.bucket().fill(index, tag);
                Some(route.front_slot(index))
            }
            Site::Back(lane) => {
                let twin = route.yard()?.try_take(lane.number, tag)?;
                route.bucket().add_to_filter(tag);
                Some(twin.slot())
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn add_at(&mut self, position: Position, (key, value): Entry<S>) {
        self.0.lock_home(position).add(position, key, value);
    }

    /// Adds a copy of a listed entry, which comes after those in its home's yards.
    #[cold]
    pub(in crate::raw) fn add_listed(&mut self, position: Position, (key, value): Entry<S>) {
        let mut home = self.0.lock_home(position);
        if !home.tags().vacant().is_empty() {
            return home.add(position, key, value);
        }
        // A lane that is vacant now may be the twin of a later entry's.
        let site = home.enlist(self.0.spare_node(), position, None);
        // SAFETY: the node was just taken.
        unsafe { home.fill(home.slot(site), position, key, value) };
    }

    /// Makes room for all that it was given, as the original may have grown meanwhile.
    pub(in crate::raw) fn finish(self, hash: &impl Fn(&S::Key) -> u64) {
        if self.0.stripes.len() / 2 > self.0.capacity() {
            drop(resize::reserve(self.0, 0, hash).unwrap_or_else(|error| error.panic()));
        }
    }
}
