//! How much the map holds, and how much it could.

use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;
use crate::{Stats, TryReserveError};

impl<K: Pod, V: Pod, S> OptimisticMap<K, V, S> {
    /// The number of entries that the map takes without growing.
    ///
    /// ```
    /// assert!(iceberg_map::OptimisticMap::<u8, u8>::with_capacity(100).capacity() >= 100);
    /// ```
    pub fn capacity(&self) -> usize {
        self.raw.capacity()
    }

    /// Counts the entries and slots in each level, the shards and the bytes. It takes no lock.
    ///
    /// ```
    /// assert_eq!(iceberg_map::OptimisticMap::from([(1, 10)]).stats().frontyard.entries, 1);
    /// ```
    pub fn stats(&self) -> Stats {
        self.raw.stats()
    }
}

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// Grows the map, now, so that it takes `additional` more entries. Other threads carry on meanwhile.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::<u64, u64>::new();
    /// map.reserve(1000);
    /// assert!(map.capacity() >= 1000);
    /// ```
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        if let Err(error) = self.try_reserve(additional) {
            error.panic();
        }
    }

    /// Does what [`reserve`](Self::reserve) does, but returns an error instead of panicking.
    ///
    /// # Errors
    /// If the size overflows or the allocator refuses.
    ///
    /// ```
    /// assert!(iceberg_map::OptimisticMap::<u64, u64>::new().try_reserve(usize::MAX).is_err());
    /// ```
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.raw.try_reserve(additional, &self.hasher)
    }

    /// Rebuilds the map in the least memory. It holds both tables for a moment, and does nothing
    /// if the allocator refuses the second.
    ///
    /// It takes `&mut self`, as a reader holds no lock that could keep a slot from being freed.
    ///
    /// ```
    /// let mut map = iceberg_map::OptimisticMap::with_capacity(100_000);
    /// map.insert(1u64, 1u64);
    /// map.shrink_to_fit();
    /// assert!(map.stats().bytes <= 1024);
    /// ```
    pub fn shrink_to_fit(&mut self) {
        self.rebuild(self.len());
    }

    /// Does what [`shrink_to_fit`](Self::shrink_to_fit) does, but keeps room for
    /// `min_capacity` entries in all. If the capacity is no more than that, it does nothing.
    ///
    /// ```
    /// let mut map = iceberg_map::OptimisticMap::<u64, u64>::with_capacity(100_000);
    /// map.shrink_to(1000);
    /// assert!((1000..2000).contains(&map.capacity()));
    /// ```
    pub fn shrink_to(&mut self, min_capacity: usize) {
        let capacity = min_capacity.max(self.len());
        if capacity < self.capacity() {
            self.rebuild(capacity);
        }
    }

    fn rebuild(&mut self, capacity: usize) {
        let _ = self.raw.rebuild(capacity, &self.hasher);
    }

    /// Does what [`shrink_to_fit`](Self::shrink_to_fit) does, which in this map frees all that it can.
    ///
    /// ```
    /// let mut map = iceberg_map::OptimisticMap::<u64, u64>::with_capacity(1000);
    /// map.compact();
    /// assert_eq!(map.capacity(), 0);
    /// ```
    pub fn compact(&mut self) {
        self.shrink_to_fit();
    }
}
