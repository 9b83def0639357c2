//! Many keys in one call.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{Entry, IcebergMap};
use crate::batch;

/// A batch hashes each key once, and locks one key at a time. In a map that is larger than the cache
/// it reads up to 16 items ahead in its iterator, and prefetches their memory.
/// If anything panics, each item before the one at fault has been processed.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Calls `visit` with each key's index and value, in order. On a map that is
    /// larger than the cache this is much faster than a loop of [`get`](Self::get).
    ///
    /// It waits and panics as `get` does.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::from([(1, 'a'), (3, 'c')]);
    /// let mut found = Vec::new();
    /// map.get_batch(&[1, 2, 3], |_, letter| found.push(letter.copied()));
    /// assert_eq!(found, [Some('a'), None, Some('c')]);
    /// ```
    pub fn get_batch(&self, keys: &[K], visit: impl FnMut(usize, Option<&V>)) {
        self.get_each(keys, visit);
    }

    /// Does what [`get_batch`](Self::get_batch) does, for borrowed keys from any iterator.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("ice".to_string(), 3)]);
    /// let mut found = Vec::new();
    /// map.get_each("ice berg".split(' '), |_, length| found.push(length.copied()));
    /// assert_eq!(found, [Some(3), None]);
    /// ```
    pub fn get_each<'q, Q: Hash + Equivalent<K> + ?Sized + 'q>(
        &self,
        keys: impl IntoIterator<Item = &'q Q>,
        mut visit: impl FnMut(usize, Option<&V>),
    ) {
        let mut index = 0;
        batch::pipeline(
            &*self.raw,
            keys.into_iter(),
            |key| self.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key| {
                match self.raw.read(hash, key, &self.hasher) {
                    Some(guard) => visit(index, Some(guard.pair().1)),
                    None => visit(index, None),
                }
                index += 1;
            },
        );
    }

    /// Inserts each entry, in order, and drops the values that they replace.
    /// On a large map this is faster than a loop of [`insert`](Self::insert).
    ///
    /// It waits and panics as `insert` does.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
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

    /// Calls `visit` with each key's [`entry`](Self::entry) and the item that came with it, in order.
    /// It suits counting and grouping. It waits and panics as `entry` does.
    ///
    /// ```
    /// let sales = iceberg_map::IcebergMap::new();
    /// sales.entry_batch([("tea", 3), ("jam", 4), ("tea", 5)], |total, price| {
    ///     *total.or_insert(0) += price;
    /// });
    /// assert_eq!(*sales.get("tea").unwrap(), 8);
    /// ```
    pub fn entry_batch<'a, T>(
        &'a self,
        items: impl IntoIterator<Item = (K, T)>,
        mut visit: impl FnMut(Entry<'a, K, V>, T),
    ) {
        batch::pipeline(
            &*self.raw,
            items.into_iter(),
            |(key, _)| self.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, (key, item)| {
                self.raw.before_removal(&self.hasher);
                visit(Entry::new(self.raw.enter(hash, key, &self.hasher)), item);
            },
        );
    }

    /// Starts to fetch a key's memory, for a call that comes some 16 calls later in your own loop.
    /// It never waits, and changes nothing. It hashes, so it pays only in a map larger than the cache.
    ///
    /// ```
    /// let counts = iceberg_map::IcebergMap::new();
    /// let words = [3, 1, 3];
    /// for (index, word) in words.iter().enumerate() {
    ///     words.get(index + 16).inspect(|later| counts.prefetch(*later));
    ///     *counts.entry(*word).or_insert(0) += 1;
    /// }
    /// assert_eq!(*counts.get(&3).unwrap(), 2);
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) {
        self.raw.prefetch(self.hasher.hash_one(key));
    }
}
