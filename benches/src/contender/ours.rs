//! [`Map`] and [`Counts`] for this project's maps.

use iceberg_map::{IcebergMap, OptimisticMap};

use super::{Collect, Counts, Map, par_collect, par_sum};
use crate::keys::Key;

impl<K: Key> Map<K> for IcebergMap<K, u64, K::Hasher> {
    type Counts = Self;

    const COLLECT: Option<Collect<K, Self>> = Some(par_collect);
    const CONSUME: Option<fn(Self) -> u64> = Some(par_sum);

    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline(always)]
    fn get(&self, key: &K) -> Option<u64> {
        IcebergMap::get(self, key).map(|guard| *guard)
    }

    #[inline(always)]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        IcebergMap::insert(self, key, value)
    }

    #[inline(always)]
    fn remove(&self, key: &K) -> Option<u64> {
        IcebergMap::remove(self, key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn update(&self, key: &K) -> bool {
        self.get_mut(key).map(|mut value| *value += 1).is_some()
    }

    fn for_each_value(&self, mut visit: impl FnMut(u64)) {
        self.iter().for_each(|entry| visit(*entry));
    }

    #[inline(always)]
    fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<u64>)) {
        IcebergMap::get_batch(self, keys, |index, value| visit(index, value.copied()));
    }

    #[inline(always)]
    fn insert_batch(&self, entries: impl Iterator<Item = (K, u64)>) {
        IcebergMap::insert_batch(self, entries);
    }
}

impl<K: Key> Counts<K> for IcebergMap<K, u64, K::Hasher> {
    fn empty() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn add_one(&self, key: K) {
        *self.entry(key).or_insert(0) += 1;
    }

    #[inline(always)]
    fn add_one_each(&self, keys: impl Iterator<Item = K>) {
        self.entry_batch(keys.map(|key| (key, ())), |count, ()| *count.or_insert(0) += 1);
    }

    #[inline(always)]
    fn prefetch(&self, key: &K) {
        IcebergMap::prefetch(self, key);
    }

    fn total(&self) -> u64 {
        self.iter().map(|count| *count).sum()
    }
}

pub type Optimistic = OptimisticMap<u64, u64, <u64 as Key>::Hasher>;

impl Map<u64> for Optimistic {
    type Counts = Self;

    const COLLECT: Option<Collect<u64, Self>> = Some(par_collect);
    const CONSUME: Option<fn(Self) -> u64> = Some(par_sum);

    fn new() -> Self {
        Self::default()
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, Default::default())
    }

    #[inline(always)]
    fn get(&self, key: &u64) -> Option<u64> {
        OptimisticMap::get(self, key)
    }

    #[inline(always)]
    fn insert(&self, key: u64, value: u64) -> Option<u64> {
        OptimisticMap::insert(self, key, value)
    }

    #[inline(always)]
    fn remove(&self, key: &u64) -> Option<u64> {
        OptimisticMap::remove(self, key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn update(&self, key: &u64) -> bool {
        OptimisticMap::update(self, key, |value| value + 1).is_some()
    }

    fn for_each_value(&self, mut visit: impl FnMut(u64)) {
        self.iter().for_each(|(_, value)| visit(value));
    }

    #[inline(always)]
    fn get_batch(&self, keys: &[u64], visit: impl FnMut(usize, Option<u64>)) {
        OptimisticMap::get_batch(self, keys, visit);
    }

    #[inline(always)]
    fn insert_batch(&self, entries: impl Iterator<Item = (u64, u64)>) {
        OptimisticMap::insert_batch(self, entries);
    }
}

impl Counts<u64> for Optimistic {
    fn empty() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn add_one(&self, key: u64) {
        self.upsert(key, |count| count.unwrap_or(0) + 1);
    }

    #[inline(always)]
    fn prefetch(&self, key: &u64) {
        OptimisticMap::prefetch(self, key);
    }

    fn total(&self) -> u64 {
        self.iter().map(|(_, count)| count).sum()
    }
}
