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

/// A home of the original, and the same home of its copy.
pub(in crate::raw) struct Twin<'mirror, 'a, 'o, S: Slot> {
    mirror: &'mirror mut Mirror<'a, S>,
    original: Route<'o, S>,
    /// `None` if the tables differ in size.
    route: Option<Route<'a, S>>,
    uncounted: u64,
}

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
    /// The way to add copies of the entries of `original`, a home of the original.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn twin_of<'o>(&mut self, original: Route<'o, S>) -> Twin<'_, 'a, 'o, S> {
        let table = self.0.current();
        let route = (table.homes == original.table.homes)
            // SAFETY: the home is one of a table of this size.
            .then(|| unsafe { Route::to(0, table, original.home) });
        Twin { mirror: self, original, route: route.flatten(), uncounted: 0 }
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
        let node = self.0.spare_node();
        home.enlist(node, position, None);
        // SAFETY: the node was just taken.
        unsafe { home.fill(node.own_slot(), position, key, value) };
    }

    /// Makes room for all that it was given, as the original may have grown meanwhile.
    pub(in crate::raw) fn finish(self, hash: &impl Fn(&S::Key) -> u64) {
        if self.0.stripes.len() / 2 > self.0.capacity() {
            drop(
                resize::reserve(self.0, 0, geometry::standard_homes, hash)
                    .unwrap_or_else(|error| error.panic()),
            );
        }
    }
}

impl<'a, 'o, S: Slot> Twin<'_, 'a, 'o, S> {
    /// Adds a copy of the entry that is being kept at `site` of the original.
    /// It hashes the key only if the tables differ in size, or another entry had the site before.
    ///
    /// # Safety
    /// The caller holds that entry's key lock or its home's lock, which keeps its tag and its stub.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn add(
        &mut self,
        site: Site<'o, S>,
        (key, value): Entry<S>,
        hash: &impl Fn(&S::Key) -> u64,
    ) {
        let Some(slot) = self.take(site) else {
            return self.mirror.add_at(self.mirror.0.position(hash(&key)), (key, value));
        };
        let source = self.original.slot(site);
        // SAFETY: the slot was vacant, and nobody else has this table. The source is in a yard, and kept there.
        unsafe {
            slot.get().put(key, value);
            let position = self.original.noted_position(source, || self.original.tag(site));
            position
                .zip(self.route)
                .into_iter()
                .for_each(|(at, twin)| twin.note_position(slot, at));
        }
        if S::READ_UNLOCKED {
            slot.lock.set_second_tag(source.lock.second_tag());
        }
        self.uncounted += 1;
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn take(&self, site: Site<'o, S>) -> Option<SlotRef<'a, S>> {
        let (route, tag) = (self.route.as_ref()?, self.original.tag(site));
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
}

impl<S: Slot> Drop for Twin<'_, '_, '_, S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn drop(&mut self) {
        self.mirror.0.stripes.count_many(Change::Inserted, self.uncounted);
    }
}
