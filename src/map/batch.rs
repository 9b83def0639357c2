//! Many keys in one call.

use std::hash::{BuildHasher, Hash};

use super::IcebergMap;
use crate::batch;

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Calls `visit` with each key's index and value, in order. On a map that is
    /// larger than the cache this is much faster than a loop of [`get`](Self::get).
    ///
    /// It read-locks one key at a time, and waits and panics as `get` does.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::from([(1, 'a'), (3, 'c')]);
    /// let mut found = Vec::new();
    /// map.get_batch(&[1, 2, 3], |_, letter| found.push(letter.copied()));
    /// assert_eq!(found, [Some('a'), None, Some('c')]);
    /// ```
    pub fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<&V>)) {
        batch::look_ahead(
            &self.raw,
            keys,
            &self.hasher,
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |index, key, hash| {
                visit(
                    index,
                    self.raw.read(hash, key, &self.hasher).as_ref().map(|guard| guard.pair().1),
                );
            },
        );
    }

    /// Inserts each entry, in order, and drops the values that they replace.
    /// On a large map this is faster than a loop of [`insert`](Self::insert).
    ///
    /// It takes up to 32 entries from the iterator before it inserts them. It
    /// locks one key at a time, and waits and panics as `insert` does.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert_batch((0..100).map(|n| (n, n * n)));
    /// assert_eq!(map.len(), 100);
    /// ```
    pub fn insert_batch(&self, entries: impl IntoIterator<Item = (K, V)>) {
        batch::insert_ahead(
            &self.raw,
            entries.into_iter(),
            &self.hasher,
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key, value| {
                self.raw.insert::<true>(hash, key, value, &self.hasher);
            },
        );
    }
}
