//! Inserting one key.

use std::error::Error;
use std::fmt::{self, Debug, Display};
use std::hash::{BuildHasher, Hash};

use super::{Entry, IcebergMap, OccupiedEntry, RefMut};

/// The error of [`IcebergMap::try_insert`]. It keeps the key write-locked.
#[derive(Debug)]
#[non_exhaustive]
pub struct OccupiedError<'a, K, V> {
    /// The entry that was there.
    pub entry: OccupiedEntry<'a, K, V>,
    /// The value that was not inserted.
    pub value: V,
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Sets a key's value, and returns the old value. If the key is present, the map keeps its own copy.
    ///
    /// It waits while another thread holds or has reserved the key.
    ///
    /// # Panics
    /// If this thread holds or has reserved the key.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// assert_eq!(map.insert("a", 1), None);
    /// assert_eq!(map.insert("a", 2), Some(1));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.raw.insert::<true>(self.hasher.hash_one(&key), key, value, &self.hasher)
    }

    /// Inserts a key that is absent, and returns a guard on it.
    ///
    /// The name is std's: unlike the other `try_` calls, it waits and panics as [`entry`](Self::entry) does.
    ///
    /// # Errors
    /// If the key is present, gives its entry, unchanged, and `value` back.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// assert!(map.try_insert("a", 1).is_ok());
    /// let error = map.try_insert("a", 2).unwrap_err();
    /// assert_eq!((*error.entry.get(), error.value), (1, 2));
    /// ```
    pub fn try_insert(
        &self,
        key: K,
        value: V,
    ) -> Result<RefMut<'_, K, V>, OccupiedError<'_, K, V>> {
        match self.entry(key) {
            Entry::Occupied(entry) => Err(OccupiedError { entry, value }),
            Entry::Vacant(entry) => Ok(entry.insert(value)),
        }
    }
}

impl<K: Debug, V> Display for OccupiedError<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the key {:?} is already in the map", self.entry.key())
    }
}

impl<K: Debug, V: Debug> Error for OccupiedError<'_, K, V> {}
