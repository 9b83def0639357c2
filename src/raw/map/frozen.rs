//! A map that nobody can change, read with no lock and no version.
//!
//! Freezing ends any resize, and drops the keys of forgotten reservations. From then on there is one
//! table, every home has a shard, and every tag stands for a key with a value. The key locks that remain
//! belong to forgotten guards, and mean nothing. Forwarded entries are found through their nodes.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use super::RawMap;
use crate::raw::home::{Route, Site};
use crate::raw::lock::Flag;
use crate::raw::resize::{self, rehash};
use crate::raw::scan::order::{ScanOrder, Steps};
use crate::raw::scan::unlocked::{Residents, UnlockedCursor};
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::SlotSet;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{AnySlot, Slot};

/// A map that nobody can change. It never lends out its `RawMap`, as even a locking read may move
/// entries.
pub(crate) struct Frozen<K, V> {
    map: RawMap<K, V>,
    /// The map's table and seed, which saves each lookup a step.
    table: Option<NonNull<Table>>,
    seed: u64,
    len: usize,
    /// The order of its scans, over the homes of `table`.
    steps: Steps,
}

// SAFETY: a `Frozen` owns its map, and `table` points into that.
unsafe impl<K: Send, V: Send> Send for Frozen<K, V> {}
// SAFETY: `&self` gives only `&K` and `&V`, and writes nothing.
unsafe impl<K: Sync, V: Sync> Sync for Frozen<K, V> {}

impl<K, V> Frozen<K, V> {
    pub(crate) fn new(mut map: RawMap<K, V>, hasher: &impl BuildHasher) -> Self
    where
        K: Hash,
    {
        let finished = map
            .root
            .get()
            .map_or(Ok(()), |core| resize::finish(core, rehash::<Pair<K, V>, _>(hasher)));
        finished.unwrap_or_else(|error| error.abort());
        let has_reservation = map.root.get().is_some_and(|core| {
            let mut cursor = UnlockedCursor::straight(Some(core));
            // SAFETY: this function owns the map, and does not change it during the scan.
            std::iter::from_fn(|| unsafe { cursor.next(core) })
                .any(|slot| slot.state().is_reserved())
        });
        if has_reservation {
            map.compact(hasher).unwrap_or_else(|error| error.abort());
        }
        let core = map.root.get();
        let table = core.map(|core| core.current());
        assert!(table.is_none_or(|table| {
            table.next().is_none() && table.cells().iter().all(|cell| cell.shard().is_some())
        }));
        let steps = table.map_or(ScanOrder::straight(0).steps(), |table| {
            ScanOrder::strided(table).starting_at_fullest(|home| {
                Route::to(0, table, home).map_or(0, |it| Residents::count(&it))
            })
        });
        let (table, seed) = (table.map(NonNull::from), core.map_or(0, |core| core.seed));
        Self { table, seed, len: map.root.len(), steps, map }
    }

    /// An empty map with the settings of this one.
    pub(crate) fn blank(&self) -> RawMap<K, V> {
        RawMap { root: self.map.blank(), _owns: PhantomData }
    }

    pub(crate) fn thaw(self) -> RawMap<K, V> {
        self.map
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn capacity(&self) -> usize {
        self.map.root.capacity()
    }

    pub(crate) fn homes(&self) -> usize {
        self.table().map_or(0, |table| table.homes)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn table(&self) -> Option<&Table> {
        // SAFETY: a table lives as long as its map.
        self.table.map(|table| unsafe { table.as_ref() })
    }

    /// Looks up a key. It first examines the likeliest slot, which settles most lookups.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn get(&self, hash: u64, is_key: impl Fn(&K) -> bool) -> Option<(&K, &V)> {
        let (table, position) = (self.table()?, Pair::<K, V>::KIND.position(hash, self.seed));
        // SAFETY: `new` saw a shard in every cell.
        let route = unsafe { Route::of_present(table, position) }.of_kind(Pair::<K, V>::KIND);
        let tags = route.bucket().tags();
        let matches = tags.matching(position);
        if let Some(index) = route.nearest(matches, position) {
            // Where hits are the rule, the processor gets here before the tags arrive.
            route.prefetch_slots(position);
            // SAFETY: the slot has a tag, and the map is frozen while `self` is borrowed.
            let entry = unsafe { lend(route.front_slot(index).pointer) };
            if is_key(entry.0) {
                return Some(entry);
            }
            if !matches.is_single() {
                return self.search(position, is_key);
            }
        }
        if tags.may_have_spilled(position) { self.search(position, is_key) } else { None }
    }

    /// Whether the table is so small that prefetching would only cost time.
    pub(crate) fn fits_in_cache(&self) -> bool {
        self.map.fits_in_cache()
    }

    /// Starts to fetch what a lookup of the key with this hash is likely to need.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn prefetch(&self, hash: u64) {
        self.map.prefetch(hash);
    }

    /// Searches all three levels.
    #[inline(never)]
    fn search(&self, position: Position, is_key: impl Fn(&K) -> bool) -> Option<(&K, &V)> {
        let route = Route::of(0, self.table()?, position)?.of_kind(Pair::<K, V>::KIND);
        let is_listed = route.bucket().lock.version().has(Flag::Listed);
        route.search((route.bucket().tags(), is_listed), position, |site| match site {
            Site::Listed(node) if node.position() != position => None,
            // SAFETY: the search shows only slots that have a tag or a node, and the map is frozen.
            _ => Some(unsafe { lend(route.slot(site).pointer) }).filter(|(key, _)| is_key(key)),
        })
    }

    /// The entries of the homes that a scan meets at these `turns`. A whole scan has
    /// [`Self::homes`] turns.
    #[inline]
    pub(crate) fn entries(&self, turns: Range<usize>) -> FrozenIter<'_, K, V> {
        FrozenIter {
            front: SlotSet::default(),
            slots: NonNull::dangling(),
            spilled: None,
            table: self.table(),
            steps: self.steps.only(turns),
            _lends: PhantomData,
        }
    }
}

/// # Safety
/// The slot is a `Pair<K, V>` and holds an entry, which nobody changes or moves during `'a`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
unsafe fn lend<'a, K, V>(slot: NonNull<AnySlot>) -> (&'a K, &'a V) {
    let slot = slot.cast::<Pair<K, V>>();
    // SAFETY: the caller promises a `Pair<K, V>` whose entry stays as it is during `'a`.
    unsafe { (slot.as_ref().key.reading().0.as_ref(), slot.as_ref().value.reading().0.as_ref()) }
}

/// An iterator over some homes of a [`Frozen`] map.
pub(crate) struct FrozenIter<'a, K, V> {
    /// What is left of a home's frontyard, which begins at `slots`.
    front: SlotSet,
    slots: NonNull<Pair<K, V>>,
    /// What is left of the current home in the backyard and the overflow list.
    spilled: Option<(Route<'a>, Residents)>,
    table: Option<&'a Table>,
    /// The homes after the current one, all within the table.
    steps: Steps,
    _lends: PhantomData<(&'a K, &'a V)>,
}

// SAFETY: the iterator can do only what `&Frozen` can.
unsafe impl<K: Sync, V: Sync> Send for FrozenIter<'_, K, V> {}
// SAFETY: `&self` can only be cloned, and a clone gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync> Sync for FrozenIter<'_, K, V> {}

impl<K, V> Clone for FrozenIter<'_, K, V> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<K, V> FrozenIter<'_, K, V> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next_in_front(&mut self) -> Option<NonNull<AnySlot>> {
        // SAFETY: a home's slots in the frontyard lie in a row, and the index is one of them.
        self.front.next().map(|index| unsafe { self.slots.add(index).cast() })
    }

    #[inline(never)]
    fn next_elsewhere(&mut self) -> Option<NonNull<AnySlot>> {
        let table = self.table?;
        let route_to = |home| Some(Route::to(0, table, home)?.of_kind(Pair::<K, V>::KIND));
        loop {
            // SAFETY: `rest` came from the home of `route`, and the map is frozen while `self` lives.
            let spilled =
                self.spilled.as_mut().and_then(|(route, rest)| unsafe { rest.next(route) });
            if let Some(slot) = spilled {
                return Some(slot.pointer);
            }
            let route = route_to(self.steps.next()?)?;
            self.steps.order.look_ahead(table, route.home);
            let mut rest = Residents::of(&route);
            (self.front, self.slots) = (rest.take_front(), route.front_slot(0).pointer.cast());
            self.spilled = route.bucket().tags().has_spilled().then_some((route, rest));
            if let Some(slot) = self.next_in_front() {
                return Some(slot);
            }
        }
    }
}

impl<'a, K, V> Iterator for FrozenIter<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        let slot = self.next_in_front().or_else(|| self.next_elsewhere())?;
        // SAFETY: the slot has a tag or a node, and the map is frozen during `'a`.
        Some(unsafe { lend(slot) })
    }
}
