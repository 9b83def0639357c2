//! A set that is only read, and so needs no locks.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use equivalent::Equivalent;

use super::{IcebergSet, IntoIter};
use crate::map;

/// A set that cannot change, and takes no lock. See the map's [`ReadOnlyView`](map::ReadOnlyView).
///
/// ```
/// let view = iceberg_map::IcebergSet::from(["a"]).into_read_only();
/// assert!(view.contains("a") && view.len() == 1 && !view.is_empty());
/// assert_eq!((view.get("a"), view.iter().next()), (Some(&"a"), Some(&"a")));
/// assert!(view.into_inner().insert("b"));
/// ```
pub struct ReadOnlyView<K, S = RandomState>(pub(crate) map::ReadOnlyView<K, (), S>);

/// References to a view's keys, from [`ReadOnlyView::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct ReadOnlyIter<'a, K>(map::ReadOnlyIter<'a, K, ()>);

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// See [`IcebergMap::into_read_only`](crate::IcebergMap::into_read_only).
    ///
    /// ```
    /// assert!(iceberg_map::IcebergSet::from([1]).into_read_only().contains(&1));
    /// ```
    #[must_use]
    pub fn into_read_only(self) -> ReadOnlyView<K, S> {
        ReadOnlyView(self.0.into_read_only())
    }
}

impl<K, S> ReadOnlyView<K, S> {
    /// Gives the set back, in constant time.
    #[must_use]
    pub fn into_inner(self) -> IcebergSet<K, S> {
        IcebergSet(self.0.into_inner())
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each key, in an arbitrary order that is the same each time.
    pub fn iter(&self) -> ReadOnlyIter<'_, K> {
        ReadOnlyIter(self.0.iter())
    }
}

impl<K: Hash + Eq, S: BuildHasher> ReadOnlyView<K, S> {
    /// Whether the set has a key.
    #[inline]
    pub fn contains<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.0.contains_key(key)
    }

    /// See [`IcebergMap::prefetch`](crate::IcebergMap::prefetch).
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) {
        self.0.prefetch(key);
    }

    /// The set's own copy of a key.
    #[inline]
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<&K> {
        self.0.get_key_value(key).map(|(key, ())| key)
    }
}

impl<K: Debug, S> Debug for ReadOnlyView<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}

impl<K: Hash + Eq + Clone, S: BuildHasher + Clone> Clone for ReadOnlyView<K, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K: Hash + Eq, S: BuildHasher> PartialEq for ReadOnlyView<K, S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<K: Hash + Eq, S: BuildHasher> Eq for ReadOnlyView<K, S> {}

impl<'a, K> Iterator for ReadOnlyIter<'a, K> {
    type Item = &'a K;

    #[inline]
    fn next(&mut self) -> Option<&'a K> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K> ExactSizeIterator for ReadOnlyIter<'_, K> {}
impl<K> FusedIterator for ReadOnlyIter<'_, K> {}

impl<K> Clone for ReadOnlyIter<'_, K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

opaque_debug!(ReadOnlyIter<'_, K>);

impl<'a, K, S> IntoIterator for &'a ReadOnlyView<K, S> {
    type Item = &'a K;
    type IntoIter = ReadOnlyIter<'a, K>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, S> IntoIterator for ReadOnlyView<K, S> {
    type Item = K;
    type IntoIter = IntoIter<K>;

    fn into_iter(self) -> IntoIter<K> {
        self.into_inner().into_iter()
    }
}
