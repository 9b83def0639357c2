//! A map that is only read, and so needs no locks.

mod iter;
mod traits;

use std::hash::{BuildHasher, Hash, RandomState};

use equivalent::Equivalent;
pub use iter::ReadOnlyIter;

use super::IcebergMap;
use crate::raw::Frozen;

/// A map that cannot change, from [`IcebergMap::into_read_only`].
///
/// Its lookups and scans take no lock, write no memory, never wait, and return plain references.
///
/// ```
/// # use iceberg_map::IcebergMap;
/// let view = IcebergMap::from([("a", 1), ("b", 2)]).into_read_only();
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(view.get("a"), Some(&1)));
///     scope.spawn(|| assert_eq!(view.values().sum::<i32>(), 3));
/// });
/// assert!(view.len() == 2 && view.capacity() >= 2 && !view.is_empty());
/// ```
pub struct ReadOnlyView<K, V, S = RandomState> {
    pub(crate) frozen: Frozen<K, V>,
    hasher: S,
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Gives up writing, for reads that take no lock.
    ///
    /// The table stays where it is. This ends any resize that is under way, and
    /// reads all of the table's metadata. It never waits. If the allocator refuses the memory
    /// that the resize needs, the process aborts.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!(view["a"], 1);
    /// ```
    #[must_use]
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S> {
        let frozen = Frozen::new(self.raw, &self.hasher);
        ReadOnlyView { frozen, hasher: self.hasher }
    }
}

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// Gives the map back, in constant time.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!(view.into_inner().insert("a", 2), Some(1));
    /// ```
    #[must_use]
    pub fn into_inner(self) -> IcebergMap<K, V, S> {
        IcebergMap { raw: self.frozen.thaw(), hasher: self.hasher }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.frozen.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// See [`IcebergMap::capacity`].
    pub fn capacity(&self) -> usize {
        self.frozen.capacity()
    }

    /// The map's [`BuildHasher`].
    pub fn hasher(&self) -> &S {
        &self.hasher
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> ReadOnlyView<K, V, S> {
    /// A key's value.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!((view.get("a"), view.get("b")), (Some(&1), None));
    /// ```
    #[inline]
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<&V> {
        self.get_key_value(key).map(|(_, value)| value)
    }

    /// The map's own copy of a key, and its value.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert_eq!(view.get_key_value("a"), Some((&"a", &1)));
    /// ```
    #[inline]
    pub fn get_key_value<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(&K, &V)> {
        self.frozen.get(self.hasher.hash_one(key), move |other| key.equivalent(other))
    }

    /// Whether the map has a key.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("a", 1)]).into_read_only();
    /// assert!(view.contains_key("a") && !view.contains_key("b"));
    /// ```
    #[inline]
    pub fn contains_key<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.get_key_value(key).is_some()
    }

    /// See [`IcebergMap::get_each`]. The references last as long as the view.
    ///
    /// ```
    /// let view = iceberg_map::IcebergMap::from([("ice".to_string(), 3)]).into_read_only();
    /// let mut found = Vec::new();
    /// view.get_each("ice berg".split(' '), |_, length| found.push(length));
    /// assert_eq!(found, [Some(&3), None]);
    /// ```
    pub fn get_each<'a, 'q, Q: Hash + Equivalent<K> + ?Sized + 'q>(
        &'a self,
        keys: impl IntoIterator<Item = &'q Q>,
        mut visit: impl FnMut(usize, Option<&'a V>),
    ) {
        let mut index = 0;
        crate::batch::pipeline(
            &self.frozen,
            keys.into_iter(),
            |key| self.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key| {
                let found = self.frozen.get(hash, |other| key.equivalent(other));
                visit(index, found.map(|(_, value)| value));
                index += 1;
            },
        );
    }

    /// See [`IcebergMap::prefetch`].
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) {
        self.frozen.prefetch(self.hasher.hash_one(key));
    }
}
