//! Removing many entries.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use bytemuck::Pod;

use super::{Iter, OptimisticMap};
use crate::raw::Loads;

/// Removes and yields every entry, from [`OptimisticMap::drain`].
pub struct Drain<'a, K: Pod + Hash + Eq, V: Pod, S: BuildHasher = RandomState>(Iter<'a, K, V, S>);

/// None of these is atomic. Each sees the keys that [`iter`](Self::iter) would.
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Removes each entry for which `keep` returns false. `keep` runs on a copy,
    /// with no lock held, and runs again if the value changes before it is removed.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10), (2, 20)]);
    /// map.retain(|_, value| *value > 10);
    /// assert_eq!(Vec::from_iter(map), [(2, 20)]);
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        self.extract_if(|key, value| !keep(key, value)).for_each(drop);
    }

    /// Removes and yields each entry for which `pick` returns true. `pick` runs on a copy, with no
    /// lock held, and again if the value changes first. If the iterator is dropped early, the rest stay.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10), (2, 20)]);
    /// assert_eq!(Vec::from_iter(map.extract_if(|_, value| *value > 10)), [(2, 20)]);
    /// ```
    pub fn extract_if(&self, pick: impl FnMut(&K, &V) -> bool) -> impl Iterator<Item = (K, V)> {
        self.iter().extract_if(pick)
    }

    /// Removes and yields every entry. If the iterator is dropped early it
    /// removes the rest, unless the thread is panicking.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!(Vec::from_iter(map.drain()), [(1, 10)]);
    /// assert!(map.is_empty());
    /// ```
    pub fn drain(&self) -> Drain<'_, K, V, S> {
        Drain(self.iter())
    }

    /// Removes every entry, and keeps the memory.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    pub fn clear(&self) {
        let mut scan = self.raw.straight_scan(Loads::Ignore);
        // This map has no key locks, so one `wipe` covers the whole scan.
        self.raw.wipe(&mut scan, &self.hasher);
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Iter<'_, K, V, S> {
    /// Removes and yields the remaining entries for which `pick` returns true.
    pub(crate) fn extract_if(
        mut self,
        mut pick: impl FnMut(&K, &V) -> bool,
    ) -> impl Iterator<Item = (K, V)> {
        std::iter::from_fn(move || {
            loop {
                let (key, mut value) = self.next()?;
                while pick(&key, &value) {
                    match self.remove_if_still(key, value) {
                        Ok(()) => return Some((key, value)),
                        Err(Some(found)) => value = found,
                        Err(None) => break,
                    }
                }
            }
        })
    }

    /// Removes the entry that was yielded last if it still has `value`, or returns its current value.
    #[inline]
    fn remove_if_still(&self, key: K, value: V) -> Result<(), Option<V>> {
        let Self(map, copies) = self;
        if copies.remove_if_unchanged(&map.raw, &(key, value)) {
            return Ok(());
        }
        map.raw.exchange(map.hasher.hash_one(key), key, value, None).map(drop)
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Iterator for Drain<'_, K, V, S> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        loop {
            let entry = self.0.next()?;
            let Iter(map, copies) = &self.0;
            let in_place = copies.remove_if_unchanged(&map.raw, &entry).then_some(entry);
            if let Some(entry) = in_place.or_else(|| map.remove(&entry.0)) {
                return Some(entry);
            }
        }
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Drop for Drain<'_, K, V, S> {
    fn drop(&mut self) {
        // A second panic, from `Hash` or `Eq`, would abort.
        if !std::thread::panicking() {
            self.for_each(drop);
        }
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for Drain<'_, K, V, S> {}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> std::fmt::Debug for Drain<'_, K, V, S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Drain").finish_non_exhaustive()
    }
}
