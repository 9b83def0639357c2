//! Many keys in one call.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::IcebergSet;
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// Adds each key. See [`IcebergMap::insert_batch`].
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::new();
    /// set.insert_batch([1, 2, 2]);
    /// assert_eq!(set.len(), 2);
    /// ```
    pub fn insert_batch(&self, keys: impl IntoIterator<Item = K>) {
        crate::batch::pipeline(
            &*self.0.raw,
            keys.into_iter(),
            |key| self.0.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key| _ = self.insert_hashed(hash, key),
        );
    }

    /// See [`IcebergMap::prefetch`](crate::IcebergMap::prefetch).
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) {
        self.0.prefetch(key);
    }
}
