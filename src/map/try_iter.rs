//! Scans that skip the keys that are held.

use std::hash::{BuildHasher, Hash};
use std::iter::{FusedIterator, from_fn};

use super::iter::MapCursor;
use super::{IcebergMap, Ref, RefMut, ThisThread};
use crate::raw::Occupied;

impl<'a, K: Hash, V, S: BuildHasher> MapCursor<'a, K, V, S> {
    fn read_free(&mut self) -> Option<Ref<'a, K, V>> {
        from_fn(|| self.raw.try_next(&self.map.hasher)).flatten().next().map(Ref)
    }
}

/// These never wait for a key, so a task can call them while others hold keys across an `.await`.
/// They skip each key that [`try_get`](Self::try_get), or for a write
/// [`try_get_mut`](Self::try_get_mut), would report as locked, and do not come back to it.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`iter`](Self::iter), without the keys that are held for writing.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let _guard = map.get_mut("a");
    /// assert_eq!(Vec::from_iter(map.try_iter().map(|entry| *entry)), [2]);
    /// ```
    pub fn try_iter(&self) -> impl FusedIterator<Item = Ref<'_, K, V>> {
        let mut cursor = self.cursor(self.scan());
        from_fn(move || cursor.read_free()).fuse()
    }

    /// [`iter_mut`](Self::iter_mut), without the keys that are held.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let a = map.get("a").unwrap();
    /// map.try_iter_mut().for_each(|mut entry| *entry *= 10);
    /// assert_eq!((*a, *map.get("b").unwrap()), (1, 20));
    /// ```
    pub fn try_iter_mut(&self) -> impl FusedIterator<Item = RefMut<'_, K, V>> {
        let mut entries = self.cursor(self.scan()).raw;
        let free = from_fn(move || entries.try_next(&self.hasher)).flatten();
        free.map(|entry| RefMut(Occupied::into_guard(entry))).fuse()
    }

    /// [`sample`](Self::sample), from the keys that are not held for writing.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let _guard = map.get_mut("a");
    /// assert_eq!(*map.try_sample(1).next().unwrap(), 2);
    /// ```
    pub fn try_sample(&self, count: usize) -> impl Iterator<Item = Ref<'_, K, V>> {
        self.sample_by(count, MapCursor::read_free)
    }

    /// [`retain`](Self::retain), but it keeps the keys that are held, and returns how many those were.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let _guard = map.get("a");
    /// assert_eq!((map.try_retain(|_, _| false), map.len()), (1, 1));
    /// ```
    pub fn try_retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) -> usize {
        let (mut entries, mut held) = (self.cursor(self.scan()).raw, 0);
        while let Some(entry) = entries.try_next::<Occupied<'_, K, V, ThisThread>>(&self.hasher) {
            match entry {
                Some(entry) => entries.remove_unless(entry, &mut keep),
                None => held += 1,
            }
        }
        self.raw.after_removals(&self.hasher);
        held
    }
}
