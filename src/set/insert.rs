//! Inserting one key.

use std::hash::{BuildHasher, Hash};

use super::IcebergSet;
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// Adds a key, and returns whether it was new. It never waits for a guard.
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// let _guard = set.get(&1);
    /// assert!(!set.insert(1) && set.insert(2));
    /// ```
    #[inline]
    pub fn insert(&self, key: K) -> bool {
        self.insert_hashed(self.0.hasher.hash_one(&key), key)
    }

    #[inline]
    pub(super) fn insert_hashed(&self, hash: u64, key: K) -> bool {
        // A set reserves no keys, so one that is held is present, and there is no need to wait for it.
        self.0.raw.insert::<false>(hash, key, (), &self.0.hasher).is_none()
    }
}
