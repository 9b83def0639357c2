//! Iterators that lock one key at a time.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use super::{IcebergMap, Owner, Ref, RefMut};
use crate::raw::{Loads, Occupied, RawIntoIter, RawIter, Scan};

/// A raw iterator with its map, whose hasher each step needs in case it meets a resize.
pub(crate) struct MapCursor<'a, K, V, S> {
    pub(super) map: &'a IcebergMap<K, V, S>,
    pub(super) raw: RawIter<'a, K, V>,
}

impl<'a, K: Hash, V, S: BuildHasher> MapCursor<'a, K, V, S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn read<O: Owner>(&mut self) -> Option<Ref<'a, K, V, O>> {
        self.raw.next(&self.map.hasher).map(Ref)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn write<O: Owner>(&mut self) -> Option<Occupied<'a, K, V, O>> {
        self.raw.next(&self.map.hasher)
    }
}

/// Read guards on a map's entries, from [`IcebergMap::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct Iter<'a, K, V, S = RandomState>(MapCursor<'a, K, V, S>);

/// Write guards on a map's entries, from [`IcebergMap::iter_mut`].
#[must_use = "iterators do nothing until they are used"]
pub struct IterMut<'a, K, V, S = RandomState>(MapCursor<'a, K, V, S>);

/// The entries of a map that has been consumed.
///
/// ```
/// let map = iceberg_map::IcebergMap::from([("a", 1)]);
/// assert_eq!(Vec::from_iter(map), [("a", 1)]);
/// ```
#[must_use = "iterators do nothing until they are used"]
pub struct IntoIter<K, V>(RawIntoIter<K, V>);

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Yields a read guard on each entry, in an arbitrary order that stays the same until the map
    /// changes. To evict, use [`pop`](Self::pop) or [`sample`](Self::sample): the first entry here is not
    /// a uniform choice, though removing it does the table no harm.
    ///
    /// A key that is present throughout is yielded exactly once, whatever other
    /// threads or the loop's own body do to the map. Other keys may or may not be.
    /// The iterator holds no lock between steps. Each waits and panics as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// assert_eq!(map.iter().map(|entry| *entry).sum::<i32>(), 3);
    /// ```
    #[inline]
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        Iter(self.cursor(self.scan()))
    }

    /// Yields a write guard on each entry, as [`iter`](Self::iter) yields read guards.
    /// Each step waits and panics as [`get_mut`](Self::get_mut) does.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// map.iter_mut().for_each(|mut entry| *entry *= 10);
    /// assert_eq!(*map.get("a").unwrap(), 10);
    /// ```
    pub fn iter_mut(&self) -> IterMut<'_, K, V, S> {
        IterMut(self.cursor(self.scan()))
    }

    /// Yields read guards on `count` different entries, chosen at random, or on
    /// all if there are fewer. Each step waits and panics as [`get`](Self::get) does.
    ///
    /// It suits eviction, not statistics: the choice is only close to uniform.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let last_used: IcebergMap<u32, u64> = (0..100).map(|key| (key, key.into())).collect();
    /// let oldest = last_used.sample(5).map(|entry| (*entry, *entry.key())).min();
    /// assert!(last_used.remove(&oldest.unwrap().1).is_some());
    /// ```
    pub fn sample(&self, count: usize) -> impl Iterator<Item = Ref<'_, K, V>> {
        self.sample_by(count, MapCursor::read)
    }

    /// Samples by picking random slots, and falls back on short scans, whose next entry `read` locks.
    pub(super) fn sample_by<'a>(
        &'a self,
        count: usize,
        read: impl Fn(&mut MapCursor<'a, K, V, S>) -> Option<Ref<'a, K, V>>,
    ) -> impl Iterator<Item = Ref<'a, K, V>> {
        let (mut sample, mut cursor) = (self.raw.sample(count), None);
        let next = move || {
            if let Some(entry) = self.raw.pick(&mut sample) {
                return Some(Ref(entry));
            }
            loop {
                match cursor.as_mut().and_then(&read) {
                    Some(entry) => return Some(entry),
                    None => cursor = Some(self.cursor(sample.next_scan()?)),
                }
            }
        };
        std::iter::from_fn(next).take(count)
    }

    #[inline]
    pub(crate) fn scan(&self) -> Scan {
        self.raw.scan(&self.hasher)
    }

    #[inline]
    pub(crate) fn cursor(&self, scan: Scan) -> MapCursor<'_, K, V, S> {
        MapCursor { map: self, raw: self.raw.iter(scan, Loads::Ignore) }
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> Iterator for Iter<'a, K, V, S> {
    type Item = Ref<'a, K, V>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.0.read()
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> Iterator for IterMut<'a, K, V, S> {
    type Item = RefMut<'a, K, V>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.0.write().map(|entry| RefMut(entry.into_guard()))
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K, V> ExactSizeIterator for IntoIter<K, V> {}
impl<K, V> FusedIterator for IntoIter<K, V> {}
impl<K: Hash + Eq, V, S: BuildHasher> FusedIterator for Iter<'_, K, V, S> {}
impl<K: Hash + Eq, V, S: BuildHasher> FusedIterator for IterMut<'_, K, V, S> {}

opaque_debug!(Iter<'_, K, V, S>, IterMut<'_, K, V, S>, IntoIter<K, V>);

impl<'a, K: Hash + Eq, V, S: BuildHasher> IntoIterator for &'a IcebergMap<K, V, S> {
    type Item = Ref<'a, K, V>;
    type IntoIter = Iter<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> IntoIterator for &'a mut IcebergMap<K, V, S> {
    type Item = RefMut<'a, K, V>;
    type IntoIter = IterMut<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

impl<K, V, S> IntoIterator for IcebergMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(mut self) -> IntoIter<K, V> {
        IntoIter(self.raw.take_all())
    }
}
