//! A set's guard, its iterators, and the relations between sets.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;
use std::ops::Deref;

use super::IcebergSet;
use crate::map::{self, AnyThread, Owner, ThisThread};

/// A read lock on one key of a set, which derefs to it.
#[clippy::has_significant_drop]
pub struct Ref<'a, K, O: Owner = ThisThread>(pub(crate) map::Ref<'a, K, (), O>);

impl<K, O: Owner> Ref<'_, K, O> {
    /// The key.
    pub fn key(&self) -> &K {
        self.0.key()
    }
}

impl<'a, K> Ref<'a, K> {
    /// Keeps the lock, in a guard that is `Send`. See the map's [`into_send`](map::Ref::into_send).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// let guard = set.get(&1).unwrap().into_send();
    /// std::thread::scope(|scope| {
    ///     scope.spawn(move || assert_eq!(*guard, 1));
    /// });
    /// ```
    pub fn into_send(self) -> Ref<'a, K, AnyThread> {
        Ref(self.0.into_send())
    }
}

impl<K> Ref<'_, K, AnyThread> {
    /// Takes another read lock on the key. See the map's [`share`](map::Ref::share).
    #[must_use]
    pub fn share(&self) -> Self {
        Self(self.0.share())
    }
}

impl<K, O: Owner> Deref for Ref<'_, K, O> {
    type Target = K;

    fn deref(&self) -> &K {
        self.key()
    }
}

impl<K: Debug, O: Owner> Debug for Ref<'_, K, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.key().fmt(f)
    }
}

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

    /// See [`IcebergMap::extract_if`](crate::IcebergMap::extract_if).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1, 2]);
    /// assert_eq!(Vec::from_iter(set.extract_if(|key| *key > 1)), [2]);
    /// assert_eq!(Vec::from_iter(set.drain()), [1]);
    /// ```
    pub fn extract_if(&self, mut pick: impl FnMut(&K) -> bool) -> impl Iterator<Item = K> {
        self.0.extract_if(move |key, ()| pick(key)).map(|(key, ())| key)
    }

    /// See [`IcebergMap::pop`](crate::IcebergMap::pop).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// assert_eq!((set.pop(), set.pop()), (Some(1), None));
    /// ```
    pub fn pop(&self) -> Option<K> {
        self.0.pop().map(|(key, ())| key)
    }

    /// See [`IcebergMap::drain`](crate::IcebergMap::drain).
    pub fn drain(&self) -> impl Iterator<Item = K> {
        self.0.drain().map(|(key, ())| key)
    }
}

/// These read one key at a time, so they are exact only while nobody writes.
///
/// ```
/// # use iceberg_map::IcebergSet;
/// let (low, high) = (IcebergSet::from([1, 2]), IcebergSet::from([2, 3, 4]));
/// assert_eq!((low.intersection(&high).count(), low.union(&high).count()), (1, 4));
/// assert_eq!((low.difference(&high).count(), low.symmetric_difference(&high).count()), (1, 3));
/// assert!(!low.is_disjoint(&high) && !low.is_subset(&high) && high.is_superset(&[3].into()));
/// ```
impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// The keys that are in both sets.
    pub fn intersection<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Ref<'a, K>> {
        self.iter().filter(|key| other.contains(key.key()))
    }

    /// The keys that are in this set only.
    pub fn difference<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Ref<'a, K>> {
        self.iter().filter(|key| !other.contains(key.key()))
    }

    /// The keys that are in either set.
    pub fn union<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Ref<'a, K>> {
        self.iter().chain(other.difference(self))
    }

    /// The keys that are in exactly one set.
    pub fn symmetric_difference<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Ref<'a, K>> {
        self.difference(other).chain(other.difference(self))
    }

    /// Whether no key is in both sets.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.intersection(other).next().is_none()
    }

    /// Whether `other` has every key of this set.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.difference(other).next().is_none()
    }

    /// Whether this set has every key of `other`.
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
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
