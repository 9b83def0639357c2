//! Removing many entries, one key at a time.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use super::iter::MapCursor;
use super::{IcebergMap, ThisThread};
use crate::raw::{Loads, Scan};

/// Removes and yields the entries that a closure picks, from [`IcebergMap::extract_if`].
#[must_use = "it removes nothing until it is used; `retain` removes at once"]
pub struct ExtractIf<'a, K, V, F, S = RandomState> {
    cursor: MapCursor<'a, K, V, S>,
    pick: F,
}

/// Removes and yields every entry, from [`IcebergMap::drain`].
pub struct Drain<'a, K: Hash, V, S: BuildHasher = RandomState>(MapCursor<'a, K, V, S>);

/// None of these is atomic. Each sees the keys that [`iter`](Self::iter) would,
/// and waits and panics for each as [`get_mut`](Self::get_mut) does.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Removes each entry for which `keep` returns false. `keep` runs with only that key locked.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// map.retain(|_, count| *count > 1);
    /// assert!(!map.contains_key("a") && map.contains_key("b"));
    /// ```
    pub fn retain(&self, keep: impl FnMut(&K, &mut V) -> bool) {
        self.retain_in(self.scan(), keep);
        self.raw.after_removals(&self.hasher);
    }

    pub(crate) fn retain_in(&self, scan: Scan, keep: impl FnMut(&K, &mut V) -> bool) {
        self.raw.iter(scan, Loads::Ignore).retain(keep, &self.hasher);
    }

    /// Removes and yields each entry for which `pick` returns true.
    /// If the iterator is dropped early, the rest stay.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// assert_eq!(Vec::from_iter(map.extract_if(|_, count| *count > 1)), [("b", 2)]);
    /// ```
    pub fn extract_if<F: FnMut(&K, &mut V) -> bool>(&self, pick: F) -> ExtractIf<'_, K, V, F, S> {
        // An earlier `ExtractIf` that was dropped before its end has left its shrinking undone.
        self.raw.after_removals(&self.hasher);
        ExtractIf { cursor: self.cursor(self.scan()), pick }
    }

    /// Removes and yields every entry. If the iterator is dropped early it
    /// removes the rest, unless the thread is panicking.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!(Vec::from_iter(map.drain()), [("a", 1)]);
    /// assert!(map.is_empty());
    /// ```
    pub fn drain(&self) -> Drain<'_, K, V, S> {
        Drain(self.cursor(self.scan()))
    }

    /// Removes every entry, and keeps the memory unless the map [shrinks by itself](Self::set_auto_shrink).
    /// It skips keys that are being loaded: [`invalidate_all`](Self::invalidate_all) waits for those.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    pub fn clear(&self) {
        self.remove_all(Loads::Ignore);
    }

    pub(super) fn remove_all(&self, loads: Loads) {
        let one_by_one = |scan: Scan| {
            let mut cursor = MapCursor { map: self, raw: self.raw.iter(scan, loads) };
            while cursor.take_next().is_some() {}
        };
        let mut scan = self.raw.straight_scan(loads);
        if std::mem::needs_drop::<(K, V)>() {
            one_by_one(scan);
        } else {
            // `wipe` empties homes under the bucket lock alone, and returns each segment where it cannot.
            while let Some(segment) = self.raw.wipe(&mut scan, &self.hasher) {
                one_by_one(segment);
            }
        }
        self.raw.after_removals(&self.hasher);
    }
}

impl<K: Hash, V, S: BuildHasher> MapCursor<'_, K, V, S> {
    #[inline]
    fn take_next(&mut self) -> Option<(K, V)> {
        let entry = self.write::<ThisThread>()?;
        Some(self.raw.remove(entry))
    }
}

impl<K: Hash + Eq, V, F: FnMut(&K, &mut V) -> bool, S: BuildHasher> Iterator
    for ExtractIf<'_, K, V, F, S>
{
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        let map = self.cursor.map;
        loop {
            let Some(mut entry) = self.cursor.write::<ThisThread>() else {
                map.raw.after_removals(&map.hasher);
                return None;
            };
            let (key, value) = entry.pair_mut();
            if (self.pick)(key, value) {
                return Some(self.cursor.raw.remove(entry));
            }
        }
    }
}

impl<K: Hash, V, S: BuildHasher> Iterator for Drain<'_, K, V, S> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.take_next()
    }
}

impl<K: Hash, V, S: BuildHasher> Drop for Drain<'_, K, V, S> {
    fn drop(&mut self) {
        // A second panic, from a key that this thread holds, would abort.
        if !std::thread::panicking() {
            self.for_each(drop);
            self.0.map.raw.after_removals(&self.0.map.hasher);
        }
    }
}

impl<K: Hash + Eq, V, F: FnMut(&K, &mut V) -> bool, S: BuildHasher> FusedIterator
    for ExtractIf<'_, K, V, F, S>
{
}
impl<K: Hash, V, S: BuildHasher> FusedIterator for Drain<'_, K, V, S> {}

opaque_debug!(ExtractIf<'_, K, V, F, S>, Drain<'_, K: Hash, V, S: BuildHasher>);
