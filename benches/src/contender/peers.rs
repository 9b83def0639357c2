//! [`Map`] and [`Counts`] for each peer.

use std::sync::atomic::{AtomicU64, Ordering};

use dashmap::DashMap;

use super::{Collect, Counts, Map, par_collect, par_sum};
use crate::keys::Key;

/// dashmap with its default of four shards a core, or with 256.
pub struct Dashmap<K: Key, const MANY_SHARDS: bool>(DashMap<K, u64, K::Hasher>);

impl<K: Key, const MANY_SHARDS: bool> Map<K> for Dashmap<K, MANY_SHARDS> {
    type Counts = Self;

    /// `collect` always makes the default number of shards.
    const COLLECT: Option<Collect<K, Self>> =
        if MANY_SHARDS { None } else { Some(|keys| Self(par_collect(keys))) };
    const CONSUME: Option<fn(Self) -> u64> = Some(|map| par_sum(map.0));

    fn new() -> Self {
        Self::with_capacity(0)
    }

    fn with_capacity(capacity: usize) -> Self {
        let hasher = K::Hasher::default();
        Self(if MANY_SHARDS {
            DashMap::with_capacity_and_hasher_and_shard_amount(capacity, hasher, 256)
        } else {
            DashMap::with_capacity_and_hasher(capacity, hasher)
        })
    }

    #[inline(always)]
    fn get(&self, key: &K) -> Option<u64> {
        self.0.get(key).map(|guard| *guard)
    }

    #[inline(always)]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.0.insert(key, value)
    }

    #[inline(always)]
    fn remove(&self, key: &K) -> Option<u64> {
        self.0.remove(key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn update(&self, key: &K) -> bool {
        self.0.get_mut(key).map(|mut value| *value += 1).is_some()
    }

    fn for_each_value(&self, mut visit: impl FnMut(u64)) {
        self.0.iter().for_each(|entry| visit(*entry));
    }
}

impl<K: Key, const MANY_SHARDS: bool> Counts<K> for Dashmap<K, MANY_SHARDS> {
    fn empty() -> Self {
        Self::new()
    }

    #[inline(always)]
    fn add_one(&self, key: K) {
        *self.0.entry(key).or_insert(0) += 1;
    }

    fn total(&self) -> u64 {
        self.0.iter().map(|count| *count).sum()
    }
}

impl<K: Key> Map<K> for papaya::HashMap<K, u64, K::Hasher> {
    /// Its docs advise atomics for counters, and not `update`.
    type Counts = papaya::HashMap<K, AtomicU64, K::Hasher>;

    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline(always)]
    fn get(&self, key: &K) -> Option<u64> {
        self.pin().get(key).copied()
    }

    #[inline(always)]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.pin().insert(key, value).copied()
    }

    #[inline(always)]
    fn remove(&self, key: &K) -> Option<u64> {
        self.pin().remove(key).copied()
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn update(&self, key: &K) -> bool {
        self.pin().update(key.clone(), |value| value + 1).is_some()
    }

    fn for_each_value(&self, visit: impl FnMut(u64)) {
        self.pin().values().copied().for_each(visit);
    }

    /// One pin serves the whole batch, as its docs advise.
    #[inline(always)]
    fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<u64>)) {
        let pinned = self.pin();
        keys.iter().enumerate().for_each(|(index, key)| visit(index, pinned.get(key).copied()));
    }

    #[inline(always)]
    fn insert_batch(&self, entries: impl Iterator<Item = (K, u64)>) {
        let pinned = self.pin();
        entries.for_each(|(key, value)| _ = pinned.insert(key, value));
    }
}

impl<K: Key> Counts<K> for papaya::HashMap<K, AtomicU64, K::Hasher> {
    fn empty() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn add_one(&self, key: K) {
        self.pin().get_or_insert_with(key, AtomicU64::default).fetch_add(1, Ordering::Relaxed);
    }

    fn total(&self) -> u64 {
        self.pin().values().map(|count| count.load(Ordering::Relaxed)).sum()
    }
}

impl<K: Key> Map<K> for scc::HashMap<K, u64, K::Hasher> {
    type Counts = Self;

    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline(always)]
    fn get(&self, key: &K) -> Option<u64> {
        self.read_sync(key, |_, value| *value)
    }

    #[inline(always)]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.upsert_sync(key, value)
    }

    #[inline(always)]
    fn remove(&self, key: &K) -> Option<u64> {
        self.remove_sync(key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn update(&self, key: &K) -> bool {
        self.update_sync(key, |_, value| *value += 1).is_some()
    }

    fn for_each_value(&self, mut visit: impl FnMut(u64)) {
        self.iter_sync(|_, value| {
            visit(*value);
            true
        });
    }
}

impl<K: Key> Counts<K> for scc::HashMap<K, u64, K::Hasher> {
    fn empty() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn add_one(&self, key: K) {
        *self.entry_sync(key).or_insert(0).get_mut() += 1;
    }

    fn total(&self) -> u64 {
        let mut total = 0;
        self.for_each_value(|count| total += count);
        total
    }
}
