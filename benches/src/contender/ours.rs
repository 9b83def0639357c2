//! [`Map`] and [`Counts`] for this project's maps.

use iceberg_map::IcebergMap;

use super::{Counts, Map, par_collect};
use crate::keys::Key;

impl<K: Key> Map<K> for IcebergMap<K, u64, K::Hasher> {
    type Counts = Self;

    const COLLECT: Option<fn(&[K]) -> Self> = Some(par_collect);

    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline]
    fn get(&self, key: &K) -> Option<u64> {
        IcebergMap::get(self, key).map(|guard| *guard)
    }

    #[inline]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        IcebergMap::insert(self, key, value)
    }

    #[inline]
    fn remove(&self, key: &K) -> Option<u64> {
        IcebergMap::remove(self, key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn update(&self, key: &K) -> bool {
        self.get_mut(key).map(|mut value| *value += 1).is_some()
    }

    fn for_each_value(&self, mut visit: impl FnMut(u64)) {
        self.iter().for_each(|entry| visit(*entry));
    }

    #[inline]
    fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<u64>)) {
        IcebergMap::get_batch(self, keys, |index, value| visit(index, value.copied()));
    }

    #[inline]
    fn insert_batch(&self, entries: impl Iterator<Item = (K, u64)>) {
        IcebergMap::insert_batch(self, entries);
    }
}

impl<K: Key> Counts<K> for IcebergMap<K, u64, K::Hasher> {
    fn empty() -> Self {
        Self::default()
    }

    #[inline]
    fn add_one(&self, key: K) {
        *self.entry(key).or_insert(0) += 1;
    }

    fn total(&self) -> u64 {
        self.iter().map(|count| *count).sum()
    }
}
