//! Building a copy of a table, with each entry at the site that it has in the original.

use std::hash::{BuildHasher, Hash};

use super::segments::Scan;
use crate::raw::calls::root::Root;
use crate::raw::home::{Route, Site};
use crate::raw::resize::{self, Rehash};
use crate::raw::state::{Change, Core};
use crate::raw::table::geometry;
use crate::raw::table::position::Position;
use crate::raw::table::shard::Preparation;
use crate::raw::table::slot::{Entry, Slot, SlotRef};

/// A table that nobody else has yet, with the seed of its original.
pub(in crate::raw) struct TableCopy<'a>(&'a Core);

/// A home of the original, and the same home of its copy.
pub(in crate::raw) struct HomeCopy<'copy, 'a, 'o> {
    table_copy: &'copy mut TableCopy<'a>,
    original: Route<'o>,
    /// `None` if the tables differ in size.
    route: Option<Route<'a>>,
    uncounted: u64,
}

impl<S: Slot> Root<S> {
    /// An empty table for the entries of `scan`. It has this table's size, unless that is mostly unused.
    pub(in crate::raw) fn blank_copy(&self, scan: &Scan) -> Self {
        let copy = self.blank();
        if let Some(core) = self.get().filter(|_| !scan.is_over()) {
            let least = geometry::exact_homes(self.len()).unwrap_or(scan.homes());
            let homes = if least > scan.homes() / 3 { scan.homes() } else { least };
            copy.allocate(homes, core.seed, Preparation::Piece(usize::MAX))
                .unwrap_or_else(|error| error.panic());
        }
        copy
    }

    /// A handle for filling a table from [`Self::blank_copy`], unless its original was empty.
    pub(in crate::raw) fn table_copy(&mut self) -> Option<TableCopy<'_>> {
        self.get().map(TableCopy)
    }
}

impl<'a> TableCopy<'a> {
    /// A handle for adding copies of the entries of `original`, a home of the original.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn copy_of_home<'o>(&mut self, original: Route<'o>) -> HomeCopy<'_, 'a, 'o> {
        let table = self.0.current();
        let route =
            Route::to(0, table, original.home).filter(|_| table.homes == original.table.homes);
        HomeCopy { table_copy: self, original, route, uncounted: 0 }
    }

    /// Adds a copy where its position belongs. Add a home's listed entries after those in its
    /// frontyard and backyard, whose slots they could otherwise take.
    ///
    /// # Safety
    /// The map's slots are `S`.
    #[inline(never)]
    pub unsafe fn add_at<S: Slot>(
        &mut self,
        position: Position,
        (key, value): Entry<S>,
        was_listed: bool,
    ) {
        let mut home = self.0.lock_home(position);
        // Keep a listed entry out of the backyard: a later entry may need the vacant lane as its
        // own site.
        let slot = match was_listed && home.tags().vacant().is_empty() {
            true => home.enlist(self.0.spare_node(), position, None),
            false => home.take_slot(position, || self.0.spare_node()),
        };
        // SAFETY: the slot was just taken, and the caller promises that it is an `S`.
        unsafe { home.fill::<S>(slot, position, key, value) };
    }

    /// Grows the copy if it has over twice its capacity in entries, as the original may have grown
    /// meanwhile.
    pub fn finish(self, hash: &dyn Rehash) {
        if self.0.stripes.len() / 2 > self.0.capacity() {
            drop(
                resize::reserve(self.0, 0, geometry::standard_homes, hash)
                    .unwrap_or_else(|error| error.panic()),
            );
        }
    }
}

impl<'a, 'o> HomeCopy<'_, 'a, 'o> {
    /// Adds a copy of the entry that is being kept at `site` of the original.
    /// It hashes the key only if the tables differ in size, or another entry had the site before.
    ///
    /// # Safety
    /// The map's slots are `S`. The caller holds that entry's key lock or its home's lock, which
    /// keeps its tag and its hash prefix in place.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn add<S: Slot<Key: Hash>>(
        &mut self,
        site: Site<'o>,
        (key, value): Entry<S>,
        hasher: &impl BuildHasher,
    ) {
        let Some(slot) = self.take(site) else {
            let position = self.table_copy.0.position(hasher.hash_one(&key));
            // SAFETY: the caller promises that the map's slots are `S`.
            return unsafe { self.table_copy.add_at::<S>(position, (key, value), false) };
        };
        let original = self.original.of_kind(S::KIND);
        let source = original.slot(site);
        // SAFETY: the slot was vacant, and nobody else has this table. The source is in the
        // frontyard or the backyard, and the caller's lock keeps it there.
        unsafe {
            slot.get::<S>().put(key, value);
            let position = original.noted_position(source, || original.tag(site));
            position
                .zip(self.route)
                .into_iter()
                .for_each(|(at, route)| route.of_kind(S::KIND).note_position(slot, at));
        }
        if S::READ_UNLOCKED {
            slot.lock.set_second_tag(source.lock.second_tag());
        }
        self.uncounted += 1;
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn take(&self, site: Site<'o>) -> Option<SlotRef<'a>> {
        let (route, tag) = (self.route.as_ref()?, self.original.tag(site));
        match site {
            Site::Front(index) if route.bucket().tag(index) == 0 => {
                route.bucket().fill(index, tag);
                Some(route.front_slot(index))
            }
            Site::Back(lane) => {
                let lane = route.backyard()?.try_take(lane.number, tag)?;
                route.bucket().add_to_filter(tag);
                Some(lane.slot(route.kind))
            }
            _ => None,
        }
    }
}

impl Drop for HomeCopy<'_, '_, '_> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn drop(&mut self) {
        self.table_copy.0.stripes.count_many(Change::Inserted, self.uncounted);
    }
}
