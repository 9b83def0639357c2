//! The relations between two sets.

use std::hash::{BuildHasher, Hash};

use super::{IcebergSet, Ref};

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
