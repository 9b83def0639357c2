//! How much the set holds, and how much it could.

use std::hash::{BuildHasher, Hash};

use super::IcebergSet;
#[cfg(doc)]
use crate::IcebergMap;
use crate::{Stats, TryReserveError};

impl<K, S> IcebergSet<K, S> {
    /// See [`IcebergMap::capacity`].
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// See [`IcebergMap::set_auto_shrink`].
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::<_>::from_iter(0..10_000);
    /// set.set_auto_shrink(true);
    /// set.clear();
    /// assert!(set.capacity() < 100);
    /// ```
    pub fn set_auto_shrink(&self, on: bool) {
        self.0.set_auto_shrink(on);
    }

    /// See [`IcebergMap::stats`].
    pub fn stats(&self) -> Stats {
        self.0.stats()
    }
}

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// See [`IcebergMap::reserve`].
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        self.0.reserve(additional);
    }

    /// See [`IcebergMap::try_reserve`].
    ///
    /// # Errors
    /// If the size overflows or the allocator refuses.
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.0.try_reserve(additional)
    }

    /// See [`IcebergMap::shrink_to_fit`].
    pub fn shrink_to_fit(&self) {
        self.0.shrink_to_fit();
    }

    /// See [`IcebergMap::shrink_to`].
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::<u64>::with_capacity(100_000);
    /// set.shrink_to(1000);
    /// assert!((1000..2000).contains(&set.capacity()));
    /// ```
    pub fn shrink_to(&self, min_capacity: usize) {
        self.0.shrink_to(min_capacity);
    }

    /// See [`IcebergMap::compact`].
    pub fn compact(&mut self) {
        self.0.compact();
    }
}
