//! Many keys in one call.

use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;
use crate::batch;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Calls `visit` with each key's index and value, in order. On a map that is
    /// larger than the cache this is much faster than a loop of [`get`](Self::get).
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10), (3, 30)]);
    /// let mut found = Vec::new();
    /// map.get_batch(&[1, 2, 3], |_, value| found.push(value));
    /// assert_eq!(found, [Some(10), None, Some(30)]);
    /// ```
    pub fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<V>)) {
        let mut index = 0;
        batch::pipeline(
            &*self.raw,
            keys.iter(),
            |key| self.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key| {
                visit(index, self.raw.get(hash, key, &self.hasher));
                index += 1;
            },
        );
    }

    /// Inserts each entry, in order. On a large map this is faster than a loop of
    /// [`insert`](Self::insert). It reads up to 16 entries ahead in the iterator.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// map.insert_batch((0..100).map(|n| (n, n * n)));
    /// assert_eq!(map.len(), 100);
    /// ```
    pub fn insert_batch(&self, entries: impl IntoIterator<Item = (K, V)>) {
        batch::pipeline(
            &*self.raw,
            entries.into_iter(),
            |(key, _)| self.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, (key, value)| _ = self.raw.insert::<true>(hash, key, value, &self.hasher),
        );
    }

    /// See [`IcebergMap::prefetch`](crate::IcebergMap::prefetch).
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch(&self, key: &K) {
        self.raw.prefetch(self.hasher.hash_one(key));
    }
}
