//! Iterators that lock one key at a time.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use super::{IcebergMap, Ref};
use crate::raw::{self, RawIter};

/// Read guards on a map's entries, from [`IcebergMap::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct Iter<'a, K, V, S = RandomState> {
    map: &'a IcebergMap<K, V, S>,
    raw: RawIter<'a, K, V>,
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Yields a read guard on each entry, in no particular order.
    ///
    /// A key that is present throughout is yielded exactly once, whatever other
    /// threads or the loop's own body do to the map. Other keys may or may not be.
    /// The iterator itself locks nothing; each step waits and panics as [`get`](Self::get) does.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a", 1);
    /// map.insert("b", 2);
    /// assert_eq!(map.iter().map(|entry| *entry).sum::<i32>(), 3);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        Iter { map: self, raw: self.raw.iter() }
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> Iterator for Iter<'a, K, V, S> {
    type Item = Ref<'a, K, V>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        raw::block(|turn| self.raw.attempt_read(&self.map.rehash(), turn)).map(Ref)
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> FusedIterator for Iter<'_, K, V, S> {}

impl<K, V, S> Debug for Iter<'_, K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> IntoIterator for &'a IcebergMap<K, V, S> {
    type Item = Ref<'a, K, V>;
    type IntoIter = Iter<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
