//! [`IcebergMap`], and the guards, entries and iterators that it returns.

mod asynchronous;
mod batch;
mod cache;
mod entry;
mod get;
mod guard;
mod guard_as_ref;
mod insert;
mod intern;
mod invalidate;
mod iter;
mod iter_async;
mod keys_values;
mod memory;
mod owned_guard;
mod read_only;
mod remove;
mod retain;
mod traits;
mod try_iter;
mod try_lock;
mod update;

use std::hash::RandomState;

#[cfg(feature = "rayon")]
pub use crate::rayon::read_only::ReadOnlyParIter;
pub use asynchronous::{SendEntry, SendRef, SendRefMut};
pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use guard::{MappedRef, MappedRefMut, Ref, RefMut};
pub use insert::OccupiedError;
pub use iter::{IntoIter, Iter, IterMut};
pub use iter_async::{IterAsync, IterMutAsync};
pub use owned_guard::{OwnedRef, OwnedRefMut};
pub use read_only::{ReadOnlyIter, ReadOnlyView};
pub use retain::{Drain, ExtractIf};
pub use try_lock::TryResult;

use crate::raw::RawMap;
pub use crate::raw::{AnyThread, Owner, ThisThread};
use crate::sync::const_fn;

/// A concurrent hash map whose guards lock one key each.
///
/// Reads and writes take `&self`, so share it in an [`Arc`](std::sync::Arc), a
/// `static` or a scope. The [crate's guide](crate) says which call to use when.
///
/// ```
/// use iceberg_map::IcebergMap;
///
/// let squares = IcebergMap::new();
/// std::thread::scope(|scope| {
///     for n in 0..4 {
///         let squares = &squares;
///         scope.spawn(move || squares.insert(n, n * n));
///     }
/// });
/// assert_eq!(*squares.get(&3).unwrap(), 9);
/// ```
pub struct IcebergMap<K, V, S = RandomState> {
    pub(crate) raw: RawMap<K, V>,
    pub(crate) hasher: S,
}

impl<K, V> IcebergMap<K, V> {
    /// Makes an empty map, without allocating.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map: IcebergMap<String, u32> = IcebergMap::new();
    /// assert_eq!(map.capacity(), 0);
    /// ```
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Makes an empty map that takes `capacity` entries without growing.
    ///
    /// Only its metadata, about 3 bytes a slot, is resident until entries come.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map: IcebergMap<u64, u64> = IcebergMap::with_capacity(1000);
    /// assert!(map.capacity() >= 1000);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> IcebergMap<K, V, S> {
    const_fn! {
        /// Makes an empty map that hashes with `hasher`, without allocating.
        ///
        /// The map mixes each hash with a seed of its own, so even an identity hasher works well.
        ///
        /// ```
        /// # use iceberg_map::IcebergMap;
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// static NAMES: IcebergMap<u32, &str, BuildHasherDefault<DefaultHasher>> =
        ///     IcebergMap::with_hasher(BuildHasherDefault::new());
        /// NAMES.insert(1, "one");
        /// assert_eq!(NAMES.len(), 1);
        /// ```
        pub fn with_hasher(hasher: S) -> Self {
            Self { raw: RawMap::new(None), hasher }
        }
    }

    const_fn! {
        /// Makes an empty map whose runs repeat, for a simulation or a snapshot test.
        ///
        /// Given a `hasher` that is not random, the same calls from one thread give the same order,
        /// samples and pops in every run of one build. Any `seed` will do, and a clone keeps it.
        /// A call that finds its key held is the exception, as timing affects who goes next.
        ///
        /// Whoever knows the hasher and the seed can choose keys that collide. Also, threads that read
        /// one hot key of such a map contend for its lock, where those of another map would not.
        ///
        /// ```
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// let run = || {
        ///     let hasher = BuildHasherDefault::<DefaultHasher>::new();
        ///     let map = iceberg_map::IcebergMap::with_hasher_and_seed(hasher, 7);
        ///     map.insert_batch((0..100).map(|n| (n, n)));
        ///     (map.pop(), Vec::from_iter(map))
        /// };
        /// assert_eq!(run(), run());
        /// ```
        pub fn with_hasher_and_seed(hasher: S, seed: u64) -> Self {
            Self { raw: RawMap::new(Some(seed)), hasher }
        }
    }

    /// Makes an empty map that hashes with `hasher`, and takes `capacity` entries without growing.
    ///
    /// # Panics
    /// If that much memory cannot be had.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::with_capacity_and_hasher(100, foldhash::fast::RandomState::default());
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
    /// # use iceberg_map::IcebergMap;
    /// use std::hash::{BuildHasher, RandomState};
    ///
    /// let hasher = RandomState::new();
    /// let map: IcebergMap<u8, u8> = IcebergMap::with_hasher(hasher.clone());
    /// assert_eq!(map.hasher().hash_one(7), hasher.hash_one(7));
    /// ```
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The number of entries. It takes no lock.
    ///
    /// It is exact while no other thread writes. Otherwise it is at least the
    /// number of entries at some instant of the call.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(map.len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        self.raw.len()
    }

    /// Whether the map was empty at some instant of the call. It takes no lock.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// assert!(map.is_empty());
    /// map.insert("a", 1);
    /// assert!(!map.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}
