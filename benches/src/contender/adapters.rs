//! [`Map`] for each contender.

use dashmap::DashMap;
use iceberg_map::IcebergMap;

use super::Map;
use crate::keys::Key;

impl<K: Key> Map<K> for IcebergMap<K, u64, K::Hasher> {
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
}

/// dashmap with its default of four shards a core, or with 256.
pub struct Dashmap<K: Key, const MANY_SHARDS: bool>(DashMap<K, u64, K::Hasher>);

impl<K: Key, const MANY_SHARDS: bool> Map<K> for Dashmap<K, MANY_SHARDS> {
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

    #[inline]
    fn get(&self, key: &K) -> Option<u64> {
        self.0.get(key).map(|guard| *guard)
    }

    #[inline]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.0.insert(key, value)
    }

    #[inline]
    fn remove(&self, key: &K) -> Option<u64> {
        self.0.remove(key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.0.len()
    }
}

impl<K: Key> Map<K> for papaya::HashMap<K, u64, K::Hasher> {
    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline]
    fn get(&self, key: &K) -> Option<u64> {
        self.pin().get(key).copied()
    }

    #[inline]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.pin().insert(key, value).copied()
    }

    #[inline]
    fn remove(&self, key: &K) -> Option<u64> {
        self.pin().remove(key).copied()
    }

    fn count(&self) -> usize {
        self.len()
    }
}

impl<K: Key> Map<K> for scc::HashMap<K, u64, K::Hasher> {
    fn new() -> Self {
        Self::with_hasher(K::Hasher::default())
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, K::Hasher::default())
    }

    #[inline]
    fn get(&self, key: &K) -> Option<u64> {
        self.read_sync(key, |_, value| *value)
    }

    #[inline]
    fn insert(&self, key: K, value: u64) -> Option<u64> {
        self.upsert_sync(key, value)
    }

    #[inline]
    fn remove(&self, key: &K) -> Option<u64> {
        self.remove_sync(key).map(|(_, value)| value)
    }

    fn count(&self) -> usize {
        self.len()
    }
}
