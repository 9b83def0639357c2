//! Iterators over the keys alone, or the values alone.

use std::hash::{BuildHasher, Hash};
use std::iter::FusedIterator;

use super::{IcebergMap, MappedRef, Ref};

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Does what [`iter`](Self::iter) does, with guards that deref to the key.
    /// Each step waits and panics as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a".to_string(), 1)]);
    /// let keys: Vec<String> = map.keys().map(|key| key.clone()).collect();
    /// assert_eq!(keys, ["a"]);
    /// ```
    pub fn keys(&self) -> impl FusedIterator<Item = MappedRef<'_, K, K>> {
        self.iter().map(|entry| MappedRef(entry.0.into_key()))
    }

    /// [`iter`](Self::iter) under std's name, as its guards deref to the value.
    /// Each step waits and panics as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// assert_eq!(map.values().map(|value| *value).sum::<i32>(), 3);
    /// ```
    pub fn values(&self) -> impl FusedIterator<Item = Ref<'_, K, V>> {
        self.iter()
    }
}

impl<K, V, S> IcebergMap<K, V, S> {
    /// Consumes the map, and yields its keys.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!(Vec::from_iter(map.into_keys()), ["a"]);
    /// ```
    pub fn into_keys(self) -> impl ExactSizeIterator<Item = K> + FusedIterator {
        self.into_iter().map(|(key, _)| key)
    }

    /// Consumes the map, and yields its values.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!(Vec::from_iter(map.into_values()), [1]);
    /// ```
    pub fn into_values(self) -> impl ExactSizeIterator<Item = V> + FusedIterator {
        self.into_iter().map(|(_, value)| value)
    }
}
