//! Removing many keys.

use std::hash::{BuildHasher, Hash};

use super::IcebergSet;
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// Removes each key for which `keep` returns false. See [`IcebergMap::retain`].
    ///
    /// ```
    /// # use iceberg_map::IcebergSet;
    /// let set = IcebergSet::from([1, 2]);
    /// set.retain(|key| key % 2 == 0);
    /// assert_eq!(set, IcebergSet::from([2]));
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain(|key, ()| keep(key));
    }

    /// See [`IcebergMap::extract_if`](crate::IcebergMap::extract_if).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1, 2]);
    /// assert_eq!(Vec::from_iter(set.extract_if(|key| *key > 1)), [2]);
    /// assert_eq!(Vec::from_iter(set.drain()), [1]);
    /// ```
    pub fn extract_if(&self, mut pick: impl FnMut(&K) -> bool) -> impl Iterator<Item = K> {
        self.0.extract_if(move |key, ()| pick(key)).map(|(key, ())| key)
    }

    /// See [`IcebergMap::drain`](crate::IcebergMap::drain).
    pub fn drain(&self) -> impl Iterator<Item = K> {
        self.0.drain().map(|(key, ())| key)
    }

    /// See [`IcebergMap::clear`].
    pub fn clear(&self) {
        self.0.clear();
    }
}
