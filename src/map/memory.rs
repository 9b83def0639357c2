//! How much the map holds, and how much it could.

use std::hash::{BuildHasher, Hash};

use super::IcebergMap;
use crate::{Stats, TryReserveError};

impl<K, V, S> IcebergMap<K, V, S> {
    /// The number of entries that the map takes without growing.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::with_capacity(100);
    /// let capacity = map.capacity();
    /// for n in 0..capacity {
    ///     map.insert(n, ());
    /// }
    /// assert_eq!(map.capacity(), capacity);
    /// ```
    pub fn capacity(&self) -> usize {
        self.raw.capacity()
    }

    /// Sets whether removals shrink the map. It is off by default, and setting it moves nothing.
    ///
    /// While it is on, a map under a quarter full moves to a table that is at most half full.
    /// Removals, and the `entry` calls that may lead to one, do that in small steps, as inserts do growth.
    /// [`retain`](Self::retain), [`clear`](Self::clear) and [`drain`](Self::drain) do all that is left
    /// as they end. Shrinking frees what [`shrink_to_fit`](Self::shrink_to_fit) would, and waits for no
    /// guard. A step may hash other keys. If that panics, the key that was to be removed is still there.
    ///
    /// Room from [`with_capacity`](Self::with_capacity) or [`reserve`](Self::reserve) is kept until that
    /// many new keys have arrived, or until [`shrink_to`](Self::shrink_to) gives it up.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map: IcebergMap<_, _> = (0..10_000).map(|n| (n, n)).collect();
    /// map.set_auto_shrink(true);
    /// map.retain(|key, _| *key < 10);
    /// assert!(map.capacity() < 100);
    /// ```
    pub fn set_auto_shrink(&self, on: bool) {
        self.raw.set_auto_shrink(on);
    }

    /// Counts the entries and slots in each level, the shards and the bytes.
    /// It takes no lock, and reads one cache line for every 28 slots.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert(1, 1);
    /// assert_eq!(map.stats().frontyard.entries, 1);
    /// ```
    pub fn stats(&self) -> Stats {
        self.raw.stats()
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Grows the map, now, so that it takes `additional` more entries.
    /// Other threads carry on meanwhile, and it waits for no guard.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map: IcebergMap<u64, u64> = IcebergMap::new();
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
    /// If the size overflows or the allocator refuses. It first asks for all the extra
    /// memory in one piece, so an impossible size fails at once.
    ///
    /// Success is no guarantee of memory. A nearly full table may still allocate list nodes for a
    /// few of its entries. And jemalloc and mimalloc grant sizes that the machine cannot hold, so
    /// with them the process runs out of memory as the table is used, or as its metadata is written.
    ///
    /// ```
    /// # use iceberg_map::{IcebergMap, TryReserveError};
    /// let map: IcebergMap<u64, u64> = IcebergMap::new();
    /// assert_eq!(map.try_reserve(usize::MAX), Err(TryReserveError::CapacityOverflow));
    /// ```
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.raw.try_reserve(additional, &self.hasher)
    }

    /// Moves to a smaller table if the entries fit one, and frees the slots of the old. On Linux
    /// their pages go back to the system. Other threads carry on meanwhile, and it waits for no guard.
    /// If the allocator refuses, it does what it can.
    ///
    /// The old table's metadata, about 3 bytes a slot, is kept for the map's next growth, as
    /// readers may still be looking at it. A locked entry keeps its old shard allocated until a later
    /// call, which also frees the list nodes that a growth made to point to locked entries.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::with_capacity(100_000);
    /// map.insert(1u64, 1u64);
    /// let before = map.stats().bytes;
    /// map.shrink_to_fit();
    /// assert!(map.stats().bytes < before / 5);
    /// ```
    pub fn shrink_to_fit(&self) {
        self.shrink_to(0);
    }

    /// Does what [`shrink_to_fit`](Self::shrink_to_fit) does, but keeps room for
    /// `min_capacity` entries in all. It never grows the map.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map: IcebergMap<u64, u64> = IcebergMap::with_capacity(100_000);
    /// map.shrink_to(1000);
    /// assert!((1000..2000).contains(&map.capacity()));
    /// ```
    pub fn shrink_to(&self, min_capacity: usize) {
        self.raw.shrink_to(min_capacity, &self.hasher);
    }

    /// Rebuilds the map in the least memory, freeing what
    /// [`shrink_to_fit`](Self::shrink_to_fit) must keep. It holds both tables for a moment,
    /// and does nothing if the allocator refuses the second.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let mut map = IcebergMap::with_capacity(100_000);
    /// map.insert(1u64, 1u64);
    /// map.compact();
    /// assert!(map.stats().bytes <= 1024);
    /// ```
    pub fn compact(&mut self) {
        let _ = self.raw.compact(&self.hasher);
    }
}
