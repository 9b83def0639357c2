//! Iterators that lock one key at a time.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use super::{IcebergSet, Ref};
use crate::map::{self};

/// Read guards on a set's keys, from [`IcebergSet::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct Iter<'a, K, S = RandomState>(map::Iter<'a, K, (), S>);

/// The keys of a set that has been consumed.
#[must_use = "iterators do nothing until they are used"]
pub struct IntoIter<K>(map::IntoIter<K, ()>);

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// Yields a read guard on each key. See [`IcebergMap::iter`](crate::IcebergMap::iter).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1, 2]);
    /// assert_eq!(set.iter().map(|key| *key).sum::<i32>(), 3);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, S> {
        Iter(self.0.iter())
    }

    /// See [`IcebergMap::sample`](crate::IcebergMap::sample).
    pub fn sample(&self, count: usize) -> impl Iterator<Item = Ref<'_, K>> {
        self.0.sample(count).map(Ref)
    }
}

impl<'a, K: Hash + Eq, S: BuildHasher> Iterator for Iter<'a, K, S> {
    type Item = Ref<'a, K>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ref)
    }
}

impl<K> Iterator for IntoIter<K> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K> ExactSizeIterator for IntoIter<K> {}
impl<K> FusedIterator for IntoIter<K> {}
impl<K: Hash + Eq, S: BuildHasher> FusedIterator for Iter<'_, K, S> {}

opaque_debug!(Iter<'_, K, S>, IntoIter<K>);

impl<'a, K: Hash + Eq, S: BuildHasher> IntoIterator for &'a IcebergSet<K, S> {
    type Item = Ref<'a, K>;
    type IntoIter = Iter<'a, K, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, S> IntoIterator for IcebergSet<K, S> {
    type Item = K;
    type IntoIter = IntoIter<K>;

    fn into_iter(self) -> IntoIter<K> {
        IntoIter(self.0.into_iter())
    }
}
