//! [`OptimisticMap`], for plain data, and its iterators.

mod batch;
mod get;
mod insert;
mod iter;
mod memory;
mod remove;
mod retain;
mod traits;
mod update;

use std::hash::RandomState;

use bytemuck::Pod;
pub use iter::{IntoIter, Iter};
pub use retain::Drain;

use crate::raw::RawOptimistic;
use crate::sync::const_fn;

/// A concurrent hash map for plain data, whose reads normally write no shared memory.
///
/// A read copies the value and checks that no writer came by, so reads of one
/// hot key scale with the cores. There are no guards, and so no deadlocks.
/// Keys and values are [`Pod`]: integers, arrays of them, and structs that
/// derive it. An entry takes a whole number of 8-byte words.
///
/// A read writes shared memory in two cases. During a resize, it may help to move entries.
/// And if it loses to writers many times in a row, it takes the bucket's lock, so that it cannot starve.
///
/// ```
/// use iceberg_map::OptimisticMap;
///
/// let hits: OptimisticMap<u64, u64> = OptimisticMap::new();
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| hits.upsert(7, |count| count.unwrap_or(0) + 1));
///     }
/// });
/// assert_eq!(hits.get(&7), Some(4));
/// ```
///
/// A tuple is not `Pod`, as it may have padding. For a key of several parts, use an array, or a
/// struct with the derives of `bytemuck`'s `derive` feature:
///
/// ```
/// #[derive(Clone, Copy, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
/// #[repr(C)]
/// struct Edge {
///     from: u32,
///     to: u32,
/// }
///
/// let weights = iceberg_map::OptimisticMap::from([(Edge { from: 1, to: 2 }, 0.5f32)]);
/// assert_eq!(weights.get(&Edge { from: 1, to: 2 }), Some(0.5));
/// ```
pub struct OptimisticMap<K: Pod, V: Pod, S = RandomState> {
    pub(crate) raw: RawOptimistic<K, V>,
    pub(crate) hasher: S,
}

impl<K: Pod, V: Pod> OptimisticMap<K, V> {
    /// Makes an empty map, without allocating.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::<u64, [u64; 6]>::new();
    /// assert_eq!(map.capacity(), 0);
    /// ```
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Makes an empty map that takes `capacity` entries without growing.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::<u64, u64>::with_capacity(1000);
    /// assert!(map.capacity() >= 1000);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K: Pod, V: Pod, S> OptimisticMap<K, V, S> {
    const_fn! {
        /// Makes an empty map that hashes with `hasher`, without allocating.
        ///
        /// ```
        /// # use iceberg_map::OptimisticMap;
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// static PORTS: OptimisticMap<u32, u16, BuildHasherDefault<DefaultHasher>> =
        ///     OptimisticMap::with_hasher(BuildHasherDefault::new());
        /// assert_eq!(PORTS.insert(1, 80), None);
        /// ```
        pub fn with_hasher(hasher: S) -> Self {
            Self { raw: RawOptimistic::new(None), hasher }
        }
    }

    const_fn! {
        /// See [`IcebergMap::with_hasher_and_seed`](crate::IcebergMap::with_hasher_and_seed).
        ///
        /// ```
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// let run = || {
        ///     let hasher = BuildHasherDefault::<DefaultHasher>::new();
        ///     let map = iceberg_map::OptimisticMap::with_hasher_and_seed(hasher, 7);
        ///     map.insert_batch((0..100).map(|n| (n, n)));
        ///     (map.pop(), Vec::from_iter(map))
        /// };
        /// assert_eq!(run(), run());
        /// ```
        pub fn with_hasher_and_seed(hasher: S, seed: u64) -> Self {
            Self { raw: RawOptimistic::new(Some(seed)), hasher }
        }
    }

    /// Makes an empty map that hashes with `hasher`, and takes `capacity` entries without growing.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// # use iceberg_map::OptimisticMap;
    /// let map = OptimisticMap::with_capacity_and_hasher(100, foldhash::fast::RandomState::default());
    /// map.insert(1, 2);
    /// assert!(map.capacity() >= 100);
    /// ```
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let mut map = Self::with_hasher(hasher);
        match map.raw.presize(capacity) {
            Ok(()) => map,
            Err(error) => error.panic(),
        }
    }

    /// The map's [`BuildHasher`](std::hash::BuildHasher).
    ///
    /// ```
    /// use std::hash::BuildHasher;
    ///
    /// let map = iceberg_map::OptimisticMap::<u8, u8>::new();
    /// assert_eq!(map.hasher().hash_one(7), map.clone().hasher().hash_one(7));
    /// ```
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The number of entries, as [`IcebergMap::len`](crate::IcebergMap::len) counts them.
    ///
    /// ```
    /// assert_eq!(iceberg_map::OptimisticMap::from([(1, 10)]).len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        self.raw.len()
    }

    /// Whether the map was empty at some instant of the call. It takes no lock.
    ///
    /// ```
    /// assert!(iceberg_map::OptimisticMap::<u8, u8>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}
