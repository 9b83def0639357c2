//! Inserting one key.

use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Sets a key's value, and returns the one that it had.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// assert_eq!(map.insert(1, 10), None);
    /// assert_eq!(map.insert(1, 20), Some(10));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.raw.insert::<true>(self.hasher.hash_one(key), key, value, &self.hasher)
    }

    /// Inserts a key that is absent.
    ///
    /// # Errors
    /// If the key is present, it returns the value that is there, and changes nothing.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// assert_eq!((map.try_insert(1, 10), map.try_insert(1, 20)), (Ok(()), Err(10)));
    /// ```
    pub fn try_insert(&self, key: K, value: V) -> Result<(), V> {
        let hash = self.hasher.hash_one(key);
        match self.raw.get(hash, &key, &self.hasher) {
            Some(found) => Err(found),
            None => self.raw.add(hash, key, value, &self.hasher),
        }
    }
}
