//! Whole-map calls, which copy one home at a time.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use bytemuck::Pod;

use super::OptimisticMap;
use crate::raw::{Copies, Scan};

/// Copies of a map's entries, from [`OptimisticMap::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct Iter<'a, K: Pod, V: Pod, S = RandomState>(
    pub(super) &'a OptimisticMap<K, V, S>,
    pub(super) Copies<K, V>,
);

/// The entries of a map that has been consumed.
///
/// ```
/// assert_eq!(Vec::from_iter(iceberg_map::OptimisticMap::from([(1, 10)])), [(1, 10)]);
/// ```
#[must_use = "iterators do nothing until they are used"]
pub struct IntoIter<K: Pod, V: Pod, S = RandomState>(OptimisticMap<K, V, S>, Copies<K, V>);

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
        self.iter_in(self.raw.scan(&self.hasher))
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
                    None => rest = Some(self.iter_in(sample.next_scan()?)),
                }
            }
        };
        std::iter::from_fn(next).take(count)
    }

    #[inline]
    pub(crate) fn iter_in(&self, scan: Scan) -> Iter<'_, K, V, S> {
        Iter(self, Copies::new(scan))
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

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for Iter<'_, K, V, S> {}
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> FusedIterator for IntoIter<K, V, S> {}
opaque_debug!(Iter<'_, K: Pod, V: Pod, S>, IntoIter<K: Pod, V: Pod, S>);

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
        let scan = self.raw.scan(&self.hasher);
        IntoIter(self, Copies::new(scan))
    }
}
