//! Looking up one key.

use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// A copy of a key's value. It is never torn.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, [2, 3])]);
    /// assert_eq!((map.get(&1), map.get(&2)), (Some([2, 3]), None));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn get(&self, key: &K) -> Option<V> {
        self.raw.get(self.hasher.hash_one(key), key, &self.hasher)
    }

    /// Whether the map has a key.
    ///
    /// ```
    /// assert!(iceberg_map::OptimisticMap::from([(1, 10)]).contains_key(&1));
    /// ```
    #[inline]
    pub fn contains_key(&self, key: &K) -> bool {
        self.get(key).is_some()
    }
}
