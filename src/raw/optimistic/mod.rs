//! The table with plain data in its slots, read as a seqlock is.
//!
//! A reader copies a slot and then checks the home's version; only a copy that
//! passes reaches `Eq` or the caller. Writers hold the bucket lock. No key lock
//! is ever taken and no home is pinned, so nothing waits and nothing strays.
//! The key locks' bytes hold second tags instead, so a miss almost never reads a slot.

mod copies;

use std::hash::{BuildHasher, Hash};

use bytemuck::{Pod, bytes_of};
pub(crate) use copies::Copies;

use crate::raw::calls::root::Root;
use crate::raw::calls::write::probe_to_insert;
use crate::raw::home::{Reader, Search, Sighting};
use crate::raw::resize;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::raw::table::words::Words;
use crate::sync::{const_fn, reached};

pub(crate) struct RawOptimistic<K: Pod, V: Pod> {
    pub(crate) root: Root<Words<K, V>>,
}

// SAFETY: the map owns its keys and values, and the rest of it belongs to no thread.
unsafe impl<K: Pod + Send, V: Pod + Send> Send for RawOptimistic<K, V> {}
// SAFETY: through `&self`, threads copy entries in and out, word by atomic word.
unsafe impl<K: Pod + Send + Sync, V: Pod + Send + Sync> Sync for RawOptimistic<K, V> {}

/// Copies the value of a slot that has this key.
struct Copier<'k, K>(&'k K);

impl<'a, K: Pod + Eq, V: Pod> Reader<'a, Words<K, V>> for Copier<'_, K> {
    type Found = V;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn examine(
        &mut self,
        home: &Sighting<'a, Words<K, V>>,
        slot: SlotRef<'a, Words<K, V>>,
    ) -> Search<V> {
        let (key, value) = entry_at(slot);
        if !home.still_stands() {
            return Search::Unsure;
        }
        if key == *self.0 { Search::Found(value) } else { Search::Absent }
    }
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn entry_at<K: Pod, V: Pod>(slot: SlotRef<'_, Words<K, V>>) -> (K, V) {
    // SAFETY: this map's slots last as long as it does, so even a stale route leads to one.
    unsafe { slot.get() }.entry()
}

impl<K: Pod, V: Pod> RawOptimistic<K, V> {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self { root: Root::new() }
        }
    }

    pub(crate) fn with_capacity(entries: usize) -> Fallible<Self> {
        Ok(Self { root: Root::with_capacity(entries)? })
    }
}

impl<K: Pod + Hash + Eq, V: Pod> RawOptimistic<K, V> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn get(&self, hash: u64, key: &K, hasher: &impl BuildHasher) -> Option<V> {
        let core = self.root.get()?;
        match core.search_quickly(core.position(hash), &mut Copier(key)) {
            Search::Found(value) => Some(value),
            Search::Absent => None,
            Search::Unsure => self.get_slowly(hash, key, hasher),
        }
    }

    /// A reader that writers have kept out for many tries takes the lock, so that it cannot starve.
    #[inline(never)]
    fn get_slowly(&self, hash: u64, key: &K, hasher: &impl BuildHasher) -> Option<V> {
        let core = self.root.get()?;
        resize::help_in_passing(core, hasher);
        let position = core.position(hash);
        match core.search(position, &mut Copier(key)) {
            Search::Found(value) => Some(value),
            Search::Absent => None,
            Search::Unsure => {
                reached("copy under the bucket lock");
                let home = core.lock_home(position);
                home.find(position, |other| other == key).map(|site| entry_at(home.slot(site)).1)
            }
        }
    }

    /// Does what `get` does, and claims the key's cache lines for the write that is to follow.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn get_to_change(&self, hash: u64, key: &K, hasher: &impl BuildHasher) -> Option<V> {
        let core = self.root.get()?;
        core.route_to_write(core.position(hash));
        self.get(hash, key, hasher)
    }

    /// Changes a key's value from `expected` to `new`, where `None` is absent,
    /// or returns the value that it has instead. Values are compared as bytes.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn exchange(
        &self,
        hash: u64,
        key: K,
        expected: Option<V>,
        new: Option<V>,
        rehash: &impl Fn(&K) -> u64,
    ) -> Result<(), Option<V>> {
        match expected
            .zip(new)
            .and_then(|(expected, new)| self.replace_quickly(hash, &key, expected, new))
        {
            Some(()) => Ok(()),
            None => self.exchange_slowly(hash, key, expected, new, rehash),
        }
    }

    /// Replaces the value in the likeliest slot, if that has the key and the expected value.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn replace_quickly(&self, hash: u64, key: &K, expected: V, new: V) -> Option<()> {
        let core = self.root.get()?;
        let position = core.position(hash);
        let sighting = core.sight_to_write(position)?;
        let matches = sighting.route.bucket().tags().matching(position);
        let slot = sighting
            .route
            .front_slot(matches.first_from(position.preferred_slot::<Words<K, V>>())?);
        let _home = sighting.try_lock()?;
        let (other, value) = entry_at(slot);
        if other != *key || bytes_of(&value) != bytes_of(&expected) {
            return None;
        }
        // SAFETY: the home is locked, and key locks are not used.
        unsafe { slot.get().replace_value(new) };
        Some(())
    }

    #[inline(never)]
    fn exchange_slowly(
        &self,
        hash: u64,
        key: K,
        expected: Option<V>,
        new: Option<V>,
        rehash: &impl Fn(&K) -> u64,
    ) -> Result<(), Option<V>> {
        let core = match expected {
            Some(_) => self.root.get().ok_or(None)?,
            None => self.root.get_or_allocate(),
        };
        let position = core.position(hash);
        let is_key = |other: &K| *other == key;
        let (mut home, site) = if expected.is_none() {
            probe_to_insert(core, position, is_key, rehash)
        } else {
            // This adds no key, so it must not grow the table.
            let home = core.lock_to_write(position);
            let site = home.find(position, is_key);
            (home, site)
        };
        let found = site.map(|site| entry_at(home.slot(site)).1);
        if found.as_ref().map(bytes_of) != expected.as_ref().map(bytes_of) {
            return Err(found);
        }
        match (site, new) {
            (Some(site), Some(new)) => {
                // SAFETY: the home is locked, and key locks are not used.
                unsafe { home.slot(site).get().replace_value(new) };
            }
            (Some(site), None) => home.remove(site),
            (None, Some(new)) => home.add(position, key, new),
            (None, None) => {}
        }
        Ok(())
    }
}
