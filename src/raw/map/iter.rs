//! Scans of a map in use that yield guards, and cloning such a map.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::time::Duration;

use super::{Guard, Occupied, RawMap, ReadGuard};
use crate::raw::calls::root::Root;
use crate::raw::home::{Held, Site};
use crate::raw::lock::{
    Attempt, Hold, Loads, Owner, Shared, ThisThread, Turn, block_for, glance, until,
};
use crate::raw::resize::rehash;
use crate::raw::scan::cursor::Cursor;
use crate::raw::scan::sample::Sample;
use crate::raw::scan::segments::Scan;
use crate::raw::table::pair::Pair;

/// A cursor that yields guards. It holds no key lock between calls, so any thread may continue it.
pub(crate) struct RawIter<'a, K, V>(Option<Cursor<'a>>, PhantomData<&'a Root<Pair<K, V>>>);

// SAFETY: the iterator can do only what `&RawMap` can, and its pins belong to no thread.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for RawIter<'_, K, V> {}
// SAFETY: `&RawIter` gives no access to any entry.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawIter<'_, K, V> {}

impl<K, V> RawMap<K, V> {
    #[inline]
    pub(crate) fn iter(&self, scan: Scan, loads: Loads) -> RawIter<'_, K, V> {
        RawIter(self.root.get().map(|core| Cursor::new(core, scan, loads)), PhantomData)
    }

    /// Read-locks an entry of `sample`, if that takes no wait and no cursor.
    #[inline]
    pub(crate) fn pick(&self, sample: &mut Sample) -> Option<ReadGuard<'_, K, V, ThisThread>> {
        let held = sample.pick(self.root.get()?, |home, slot| {
            let hold = home.hold(slot)?;
            Some(Held { slot: slot.pointer, hold, position: home.route.position() })
        });
        // SAFETY: `held` is an entry of this map.
        held.map(|held| ReadGuard::new(unsafe { held.typed() }))
    }

    /// A copy of the entries that a scan meets. Each is cloned with only its own key locked.
    pub(crate) fn duplicate(&self, hasher: &impl BuildHasher) -> Self
    where
        K: Hash + Clone,
        V: Clone,
    {
        let (scan, mut copy) = (self.root.straight_scan(Loads::Ignore), Self::new(None));
        copy.root = self.root.blank_copy(&scan);
        if let Some((core, mut table_copy)) = self.root.get().zip(copy.root.table_copy()) {
            let mut cursor = Cursor::new(core, scan, Loads::Ignore);
            let hash = rehash::<Pair<K, V>, _>(hasher);
            let copy_of = |guard: &ReadGuard<'_, K, V, ThisThread>| {
                (guard.pair().0.clone(), guard.pair().1.clone())
            };
            // SAFETY: each `held` is an entry of this map, and its guard lasts until its copy is in.
            unsafe {
                while let Some(held) = cursor.next::<Shared<'_>>(hash) {
                    let (origin, position) = (cursor.origin(held.hold.lock()), held.position);
                    let mut guard = ReadGuard::of_any(core, held);
                    let Some((&home, mut site)) = origin else {
                        table_copy.add_at::<Pair<K, V>>(position, copy_of(&guard), true);
                        continue;
                    };
                    let mut home_copy = table_copy.copy_of_home(home);
                    loop {
                        home_copy.add::<Pair<K, V>>(site, copy_of(&guard), hasher);
                        let Some((index, held)) = cursor.next_after(guard.into_hold()) else {
                            break;
                        };
                        (site, guard) = (Site::Front(index), ReadGuard::of_any(core, held));
                    }
                }
            }
            table_copy.finish(hash);
        }
        copy
    }
}

impl<'a, K: Hash, V> RawIter<'a, K, V> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn next<G: Guard<'a, K, V>>(&mut self, hasher: &impl BuildHasher) -> Option<G> {
        let cursor = self.0.as_mut()?;
        // SAFETY: both arms yield an entry of this map, whose slots are `Pair<K, V>`.
        let held = unsafe {
            match cursor.next_quickly::<G::Hold>() {
                Some(held) => held.typed(),
                None => cursor.next::<G::Hold>(rehash::<Pair<K, V>, _>(hasher))?.typed(),
            }
        };
        Some(G::of(cursor.core, held))
    }

    /// Removes each remaining entry for which `keep` returns false.
    pub(crate) fn retain(
        mut self,
        mut keep: impl FnMut(&K, &mut V) -> bool,
        hasher: &impl BuildHasher,
    ) {
        while let Some(mut entry) = self.next::<Occupied<'a, K, V, ThisThread>>(hasher) {
            loop {
                let (key, value) = entry.pair_mut();
                if !keep(key, value) {
                    self.remove(entry);
                    break;
                }
                let Some(cursor) = &mut self.0 else { return };
                let Some((_, held)) = cursor.next_after(entry.into_hold()) else { break };
                // SAFETY: `held` is an entry of this map.
                entry = unsafe { Guard::of_any(cursor.core, held) };
            }
        }
    }

    /// Locks the next entry, suspending the task if it must.
    pub(crate) async fn next_async<G: Guard<'a, K, V>>(
        &mut self,
        hasher: &impl BuildHasher,
    ) -> Option<G> {
        until(|turn| self.attempt_next(hasher, turn)).await
    }

    /// Locks the next entry with no wait. The inner `None` is an entry that is held, which it skips.
    pub(crate) fn try_next<G: Guard<'a, K, V>>(
        &mut self,
        hasher: &impl BuildHasher,
    ) -> Option<Option<G>> {
        let outcome = block_for(Duration::ZERO, |turn| self.attempt_next(hasher, turn));
        self.skip_if_held(outcome)
    }

    fn skip_if_held<G>(&mut self, outcome: Option<Option<G>>) -> Option<Option<G>> {
        if outcome.is_none() {
            self.skip();
        }
        outcome.map_or(Some(None), |guard| guard.map(Some))
    }

    pub(super) fn attempt_next<G: Guard<'a, K, V>>(
        &mut self,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'a, Option<G>> {
        let Some(cursor) = &mut self.0 else { return Ok(None) };
        let held = cursor.attempt_next(rehash::<Pair<K, V>, _>(hasher), turn)?;
        // SAFETY: `held` is an entry of this map.
        Ok(held.map(|held| unsafe { G::of_any(cursor.core, held) }))
    }

    /// Goes past the entry for which the last attempt was busy.
    pub(super) fn skip(&mut self) {
        self.0.iter_mut().for_each(Cursor::skip);
    }

    /// Skips up to `most` empty segments that come next, and returns how many.
    pub(crate) fn skip_empty(&mut self, most: usize, hasher: &impl BuildHasher) -> usize {
        self.0.as_mut().map_or(0, |cursor| cursor.skip_empty(most, rehash::<Pair<K, V>, _>(hasher)))
    }

    /// Does what [`Self::try_next`] does, but barges past a key's waiters to read it.
    pub(crate) fn glance(
        &mut self,
        hasher: &impl BuildHasher,
    ) -> Option<Option<ReadGuard<'a, K, V, ThisThread>>> {
        let outcome = glance(|turn| self.attempt_next(hasher, turn));
        self.skip_if_held(outcome)
    }

    /// Removes the entry just yielded, without a search for it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn remove<O: Owner>(&mut self, entry: Occupied<'a, K, V, O>) -> (K, V) {
        let Some(cursor) = &mut self.0 else { return entry.remove() };
        match entry.remove_with(
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |lock| cursor.lock_unchanged_home_of(lock),
        ) {
            Ok(pair) => pair,
            Err(entry) => Self::remove_slowly(cursor, entry),
        }
    }

    /// Removes and drops the entry just yielded, unless `keep` returns true.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn remove_unless<O: Owner>(
        &mut self,
        mut entry: Occupied<'a, K, V, O>,
        keep: impl FnOnce(&K, &mut V) -> bool,
    ) {
        let (key, value) = entry.pair_mut();
        if !keep(key, value) {
            self.remove(entry);
        }
    }

    #[inline(never)]
    fn remove_slowly<O: Owner>(cursor: &mut Cursor<'a>, entry: Occupied<'a, K, V, O>) -> (K, V) {
        entry.remove_with(|lock| cursor.lock_home_of(lock)).unwrap_or_else(Occupied::remove)
    }
}
