//! Removing one key.

use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Removes a key, and returns it with its value.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!((map.remove(&1), map.remove(&1)), (Some((1, 10)), None));
    /// ```
    #[inline]
    pub fn remove(&self, key: &K) -> Option<(K, V)> {
        self.raw.remove(self.hasher.hash_one(key), key, &self.hasher)
    }

    /// Removes a key if `condition` holds, as one step, and returns it with its value.
    ///
    /// `condition` runs on a copy, with no lock held, and runs again if the value has changed meanwhile.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!(map.remove_if(&1, |_, value| *value > 10), None);
    /// assert_eq!(map.remove_if(&1, |_, value| *value == 10), Some((1, 10)));
    /// ```
    pub fn remove_if(&self, key: &K, mut condition: impl FnMut(&K, &V) -> bool) -> Option<(K, V)> {
        let hash = self.hasher.hash_one(key);
        self.raw.help_in_passing(&self.hasher);
        loop {
            let (stored_key, value) = self.raw.get_key_value(hash, key)?;
            if !condition(&stored_key, &value) {
                return None;
            } else if let Ok(stored_key) = self.raw.exchange(hash, *key, value, None) {
                return Some((stored_key, value));
            }
        }
    }

    /// Removes and returns an entry chosen at random, as [`IcebergMap::pop`](crate::IcebergMap::pop) does.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!((map.pop(), map.pop()), (Some((1, 10)), None));
    /// ```
    pub fn pop(&self) -> Option<(K, V)> {
        self.raw.help_in_passing(&self.hasher);
        self.raw.pop_unused(&self.hasher)
    }
}
