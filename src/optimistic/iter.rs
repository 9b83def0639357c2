//! Whole-map calls, which copy one home at a time.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use bytemuck::Pod;

use super::OptimisticMap;
use crate::raw::{Copies, Loads, Tour};

/// Copies of a map's entries, from [`OptimisticMap::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct Iter<'a, K: Pod, V: Pod, S = RandomState>(&'a OptimisticMap<K, V, S>, Copies<K, V>);

/// The entries of a map that has been consumed.
///
/// ```
/// assert_eq!(Vec::from_iter(iceberg_map::OptimisticMap::from([(1, 10)])), [(1, 10)]);
/// ```
#[must_use = "iterators do nothing until they are used"]
pub struct IntoIter<K: Pod, V: Pod, S = RandomState>(OptimisticMap<K, V, S>, Copies<K, V>);

/// Removes and yields every entry, from [`OptimisticMap::drain`].
pub struct Drain<'a, K: Pod + Hash + Eq, V: Pod, S: BuildHasher = RandomState>(Iter<'a, K, V, S>);

/// None of these is atomic. Each sees a key that is present throughout exactly
/// once, and may or may not see others.
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Yields a copy of each entry, in no particular order. It copies a few dozen
    /// at a time under their bucket's lock, and holds no lock between steps.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10), (2, 20)]);
    /// assert_eq!(map.iter().map(|(_, value)| value).sum::<i32>(), 30);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        self.iter_in(self.raw.tour(&self.hasher))
    }

    /// Yields `count` different entries, chosen at random, or all if there are fewer.
    /// It suits eviction, not statistics: the choice is only close to uniform.
    ///
    /// ```
    /// let map: iceberg_map::OptimisticMap<u32, u32> = (0..100).map(|n| (n, n)).collect();
    /// assert_eq!(map.sample(5).count(), 5);
    /// ```
    pub fn sample(&self, count: usize) -> impl Iterator<Item = (K, V)> {
        let (mut sample, mut rest) = (self.raw.sample(count), None);
        let next = move || {
            if let Some(entry) = self.raw.pick(&mut sample) {
                return Some(entry);
            }
            loop {
                match rest.as_mut().and_then(Iter::next) {
                    Some(entry) => return Some(entry),
                    None => rest = Some(self.iter_in(sample.next_tour()?)),
                }
            }
        };
        std::iter::from_fn(next).take(count)
    }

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

    /// Removes and yields each entry for which `pick` returns true, on the terms
    /// of [`retain`](Self::retain). If the iterator is dropped early, the rest stay.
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
        let mut tour = self.raw.straight_tour(Loads::Ignore);
        self.raw.wipe(&mut tour, &self.hasher);
    }

    /// Removes and returns any one entry, as [`IcebergMap::pop`](crate::IcebergMap::pop) does.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!((map.pop(), map.pop()), (Some((1, 10)), None));
    /// ```
    pub fn pop(&self) -> Option<(K, V)> {
        self.raw.help_in_passing(&self.hasher);
        self.raw.pop_unused(&self.hasher)
    }

    #[inline]
    pub(crate) fn iter_in(&self, tour: Tour) -> Iter<'_, K, V, S> {
        Iter(self, Copies::new(tour))
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Iter<'_, K, V, S> {
    /// Removes and yields the entries to come for which `pick` returns true.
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

    /// Removes the entry that it yielded last if that has `value`, or returns what it has.
    #[inline]
    fn remove_if_still(&self, key: K, value: V) -> Result<(), Option<V>> {
        let Self(map, copies) = self;
        if copies.remove_if_unchanged(&map.raw, &(key, value)) {
            return Ok(());
        }
        map.raw.exchange(map.hasher.hash_one(key), key, value, None).map(drop)
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Iterator for Iter<'_, K, V, S> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.1.next(&self.0.raw, &self.0.hasher)
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> Iterator for IntoIter<K, V, S> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.1.next(&self.0.raw, &self.0.hasher)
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

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for Iter<'_, K, V, S> {}
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for IntoIter<K, V, S> {}
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for Drain<'_, K, V, S> {}

opaque_debug!(Iter<'_, K: Pod, V: Pod, S>, IntoIter<K: Pod, V: Pod, S>);

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> std::fmt::Debug for Drain<'_, K, V, S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Drain").finish_non_exhaustive()
    }
}

impl<'a, K: Pod + Hash + Eq, V: Pod, S: BuildHasher> IntoIterator for &'a OptimisticMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = Iter<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> IntoIterator for OptimisticMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        let tour = self.raw.tour(&self.hasher);
        IntoIter(self, Copies::new(tour))
    }
}
