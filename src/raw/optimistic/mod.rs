//! The table with plain data in its slots, read as a seqlock is.
//!
//! A reader copies a slot and then checks the home's version; only a copy that passes reaches `Eq`
//! or the caller. Writers hold the bucket lock. No key lock is ever taken and no home is pinned, so
//! nothing waits and no entry is forwarded. The key locks' bytes hold second tags instead, so a
//! miss almost never reads a slot.

mod copies;

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, bytes_of};
pub(crate) use copies::Copies;

use crate::raw::calls::general::Place;
use crate::raw::calls::root::Root;
use crate::raw::calls::write::attempt_place;
use crate::raw::home::{OptimisticRead, Reader, Search};
use crate::raw::lock::{Access, BucketLock, Turn, Version};
use crate::raw::resize::{self, rehash};
use crate::raw::state::Core;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef, wanted};
use crate::raw::table::words::Words;
use crate::sync::{Acquire, const_fn, reached};

pub(crate) struct RawOptimistic<K: Pod, V: Pod> {
    root: Root<Words<K, V>>,
}

/// The calls that both maps have alike, such as `len` and `insert`, are the root's.
impl<K: Pod, V: Pod> Deref for RawOptimistic<K, V> {
    type Target = Root<Words<K, V>>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn deref(&self) -> &Self::Target {
        &self.root
    }
}

impl<K: Pod, V: Pod> DerefMut for RawOptimistic<K, V> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.root
    }
}

// SAFETY: the map owns its keys and values, and the rest of it belongs to no thread.
unsafe impl<K: Pod + Send, V: Pod + Send> Send for RawOptimistic<K, V> {}
// SAFETY: through `&self`, threads copy entries in and out, word by atomic word.
unsafe impl<K: Pod + Send + Sync, V: Pod + Send + Sync> Sync for RawOptimistic<K, V> {}

/// Copies the value of a slot that has this key, and gives what the closure `F` makes of it.
struct Copier<'k, K, V, F>(&'k K, F, PhantomData<V>);

impl<'a, K: Pod + Eq, V: Pod, T, F: Fn(V, &OptimisticRead<'a>, SlotRef<'a>) -> T> Reader<'a>
    for Copier<'_, K, V, F>
{
    type Found = T;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn examine(&mut self, home: &OptimisticRead<'a>, slot: SlotRef<'a>) -> Search<T> {
        // SAFETY: a map's lookups show their copier only its own slots.
        let (key, value) = unsafe { entry_at::<K, V>(slot) };
        if !home.is_unchanged() {
            return Search::Unsure;
        }
        if key == *self.0 { Search::Found(self.1(value, home, slot)) } else { Search::Absent }
    }
}

/// # Safety
/// The slot belongs to a `RawOptimistic<K, V>`. Such a map frees no slot while it is shared, so
/// even a stale route leads to one.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
unsafe fn entry_at<K: Pod, V: Pod>(slot: SlotRef<'_>) -> (K, V) {
    // SAFETY: the caller promises a slot of a `RawOptimistic<K, V>`, which is a `Words<K, V>`.
    unsafe { slot.get::<Words<K, V>>() }.entry()
}

/// Where a value was read, and the version that its home had then.
pub(crate) struct Receipt<'a, K, V> {
    core: &'a Core,
    generation: u64,
    lock: &'a BucketLock,
    seen: Version,
    slot: &'a Words<K, V>,
}

impl<K: Pod, V: Pod> Receipt<'_, K, V> {
    /// Replaces the value that was read, with no search, or returns false if anyone has locked its
    /// home since.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn replace(self, new: V) -> bool {
        let Some(_guard) = self.lock.try_lock_as(self.seen) else { return false };
        let is_same_home = self.core.generation.load(Acquire) == self.generation;
        if is_same_home {
            // SAFETY: the home is locked, and as it was when the slot had the entry. Key locks are not used.
            unsafe { self.slot.replace_value(new) };
        }
        is_same_home
    }
}

impl<K: Pod, V: Pod> RawOptimistic<K, V> {
    const_fn! {
        pub(crate) fn new(seed: Option<u64>) -> Self {
            Self { root: Root::new(seed) }
        }
    }
}

impl<K: Pod + Hash + Eq, V: Pod> RawOptimistic<K, V> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn get(&self, hash: u64, key: &K, hasher: &impl BuildHasher) -> Option<V> {
        self.read(hash, key, hasher, |value, _, _| value, |value| value)
    }

    /// Does what `get` does, for a write that is to follow. Only the first tier gives a receipt.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn get_to_change<'a>(
        &'a self,
        hash: u64,
        key: &K,
        hasher: &impl BuildHasher,
    ) -> Option<(V, Option<Receipt<'a, K, V>>)> {
        let keep = |value, home: &OptimisticRead<'a>, slot: SlotRef<'a>| {
            let (OptimisticRead { core, route, seen }, lock) = (*home, &home.route.bucket().lock);
            // SAFETY: the slot belongs to this map, which frees no slot while it is borrowed.
            let slot = unsafe { slot.get() };
            (value, Some(Receipt { core, generation: route.generation, lock, seen, slot }))
        };
        self.read(hash, key, hasher, keep, |value| (value, None))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn read<'a, T>(
        &'a self,
        hash: u64,
        key: &K,
        hasher: &impl BuildHasher,
        keep: impl Fn(V, &OptimisticRead<'a>, SlotRef<'a>) -> T + Copy,
        locked: impl FnOnce(V) -> T,
    ) -> Option<T> {
        let (core, kind) = (self.root.get()?, Words::<K, V>::KIND);
        let position = kind.position(hash, core.seed);
        match core.search_quickly(kind, position, &mut Copier(key, keep, PhantomData)) {
            Search::Found(found) => Some(found),
            Search::Absent => None,
            Search::Unsure => Self::read_further(core, position, key, hasher).map(locked),
        }
    }

    /// The slow path of a read. A reader that writers have kept out for many tries takes the bucket
    /// lock, so that it cannot starve.
    #[inline(never)]
    fn read_further(
        core: &Core,
        position: Position,
        key: &K,
        hasher: &impl BuildHasher,
    ) -> Option<V> {
        resize::help_in_passing(core, rehash::<Words<K, V>, _>(hasher));
        let mut copier = Copier(key, |value: V, _: &OptimisticRead<'_>, _| value, PhantomData);
        match core.search(Words::<K, V>::KIND, position, &mut copier) {
            Search::Found(value) => Some(value),
            Search::Absent => None,
            Search::Unsure => {
                reached("copy under the bucket lock");
                Some(Self::copy_under_lock(core, position, key)?.1)
            }
        }
    }

    /// A copy of the map's own key, with its value.
    pub(crate) fn get_key_value(&self, hash: u64, key: &K) -> Option<(K, V)> {
        let core = self.root.get()?;
        Self::copy_under_lock(core, core.position(hash), key)
    }

    fn copy_under_lock(core: &Core, position: Position, key: &K) -> Option<(K, V)> {
        let home = core.lock_home(position);
        let site = home.find(position, &wanted::<Words<K, V>>(|other| other == key))?;
        // SAFETY: the slot belongs to a `RawOptimistic<K, V>`.
        Some(unsafe { entry_at::<K, V>(home.slot(site)) })
    }

    /// Adds a key, or returns the value that it has.
    #[inline(never)]
    pub(crate) fn add(
        &self,
        hash: u64,
        key: K,
        value: V,
        hasher: &impl BuildHasher,
    ) -> Result<(), V> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let place = attempt_place::<Words<K, V>>(
            core,
            position,
            |other| *other == key,
            hasher,
            Access::Write,
            Turn::Cleared,
        );
        let Ok(Place { home, slot, is_new }) = place else {
            unreachable!("nobody waits for a key here")
        };
        // SAFETY: the slot belongs to this map, and is filled only if it has just been taken.
        unsafe {
            if !is_new {
                return Err(entry_at::<K, V>(slot).1);
            }
            home.fill::<Words<K, V>>(slot, position, key, value);
        }
        Ok(())
    }

    /// Changes a key's value from `expected` to `new`, where `None` removes it, and returns the map's
    /// copy of the key. Otherwise it returns the value that is there. Values are compared as bytes.
    #[inline(never)]
    pub(crate) fn exchange(
        &self,
        hash: u64,
        key: K,
        expected: V,
        new: Option<V>,
    ) -> Result<K, Option<V>> {
        let core = self.root.get().ok_or(None)?;
        let position = core.position(hash);
        let mut home = core.lock_home(position);
        let site =
            home.find(position, &wanted::<Words<K, V>>(|other| *other == key)).ok_or(None)?;
        // SAFETY: the slot belongs to this `RawOptimistic<K, V>`.
        let (stored_key, found) = unsafe { entry_at::<K, V>(home.slot(site)) };
        if bytes_of(&found) != bytes_of(&expected) {
            return Err(Some(found));
        }
        match new {
            // SAFETY: the slot has an entry of this map, its home is locked, and key locks are not used.
            Some(new) => _ = unsafe { home.slot(site).get::<Words<K, V>>().replace_value(new) },
            None => home.remove(site),
        }
        Ok(stored_key)
    }
}

#[cfg(feature = "rayon")]
mod parts {
    use super::*;
    use crate::raw::scan::split::{Part, Take};

    impl<K: Pod, V: Pod> Take<(K, V)> for Words<K, V> {
        #[inline]
        unsafe fn take(slot: SlotRef<'_>) -> Option<(K, V)> {
            // SAFETY: the caller promises that the slot is a `Words<K, V>`.
            Some(unsafe { entry_at(slot) })
        }

        unsafe fn discard(_: SlotRef<'_>) {}
    }

    impl<K: Pod, V: Pod> RawOptimistic<K, V> {
        /// Splits the entries into `count` parts.
        pub(crate) fn into_parts(mut self, count: usize) -> Vec<Part<(K, V)>> {
            // SAFETY: the slots are `Words<K, V>`, and `(K, V)` is the whole of an entry.
            unsafe { self.root.split::<_, Words<K, V>>(count) }
        }
    }
}
