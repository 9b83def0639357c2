//! Scans of a read-only view.

use std::iter::FusedIterator;

use super::ReadOnlyView;
use crate::map::IntoIter;
use crate::raw::FrozenIter;

/// References to a view's entries, from [`ReadOnlyView::iter`].
#[must_use = "iterators do nothing until they are used"]
pub struct ReadOnlyIter<'a, K, V> {
    entries: FrozenIter<'a, K, V>,
    remaining: usize,
}

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// Each key with its value, in an arbitrary order that is the same each time.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!(Vec::from_iter(view.iter()), [(&"a", &1)]);
    /// ```
    pub fn iter(&self) -> ReadOnlyIter<'_, K, V> {
        ReadOnlyIter { entries: self.frozen.entries(0..self.frozen.homes()), remaining: self.len() }
    }

    /// The keys, in the order of [`iter`](Self::iter).
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!(Vec::from_iter(view.keys()), [&"a"]);
    /// ```
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &K> + FusedIterator + Clone {
        self.iter().map(|(key, _)| key)
    }

    /// The values, in the order of [`iter`](Self::iter).
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]).into_read_only();
    /// assert_eq!(view.values().max(), Some(&2));
    /// ```
    pub fn values(&self) -> impl ExactSizeIterator<Item = &V> + FusedIterator + Clone {
        self.iter().map(|(_, value)| value)
    }
}

impl<'a, K, V> Iterator for ReadOnlyIter<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.entries.next().inspect(|_| self.remaining -= 1)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<K, V> ExactSizeIterator for ReadOnlyIter<'_, K, V> {}
impl<K, V> FusedIterator for ReadOnlyIter<'_, K, V> {}

impl<K, V> Clone for ReadOnlyIter<'_, K, V> {
    fn clone(&self) -> Self {
        Self { entries: self.entries.clone(), ..*self }
    }
}

opaque_debug!(ReadOnlyIter<'_, K, V>);

impl<'a, K, V, S> IntoIterator for &'a ReadOnlyView<K, V, S> {
    type Item = (&'a K, &'a V);
    type IntoIter = ReadOnlyIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, S> IntoIterator for ReadOnlyView<K, V, S> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(self) -> IntoIter<K, V> {
        self.into_inner().into_iter()
    }
}
