//! [`IcebergSet`], and its guard and iterators.

mod batch;
mod get;
mod guard;
mod insert;
mod intern;
mod iter;
mod iter_async;
mod memory;
mod read_only;
mod relations;
mod remove;
mod retain;
mod traits;

use std::hash::RandomState;

#[cfg(feature = "rayon")]
pub use crate::rayon::read_only_set::ReadOnlyParIter;
pub use guard::Ref;
pub use iter::{IntoIter, Iter};
pub use iter_async::IterAsync;
pub use read_only::{ReadOnlyIter, ReadOnlyView};

use crate::IcebergMap;
use crate::sync::const_fn;

/// A concurrent hash set: an [`IcebergMap`] with no values, and std's names.
///
/// Each call keeps the promises of the map's call that it links to.
///
/// ```
/// use iceberg_map::IcebergSet;
///
/// let seen = IcebergSet::new();
/// assert!(seen.insert("a") && !seen.insert("a"));
/// assert!(seen.contains("a") && seen.len() == 1);
/// assert!(seen.remove("a") && seen.is_empty());
/// ```
pub struct IcebergSet<K, S = RandomState>(pub(crate) IcebergMap<K, (), S>);

impl<K> IcebergSet<K> {
    /// Makes an empty set, without allocating.
    #[must_use]
    pub fn new() -> Self {
        Self(IcebergMap::new())
    }

    /// See [`IcebergMap::with_capacity`].
    #[must_use]
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self(IcebergMap::with_capacity(capacity))
    }
}

impl<K, S> IcebergSet<K, S> {
    const_fn! {
        /// See [`IcebergMap::with_hasher`].
        pub fn with_hasher(hasher: S) -> Self {
            Self(IcebergMap::with_hasher(hasher))
        }
    }

    const_fn! {
        /// See [`IcebergMap::with_hasher_and_seed`].
        ///
        /// ```
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// let run = || {
        ///     let hasher = BuildHasherDefault::<DefaultHasher>::new();
        ///     let set = iceberg_map::IcebergSet::with_hasher_and_seed(hasher, 7);
        ///     set.insert_batch(0..100);
        ///     (set.pop(), Vec::from_iter(set))
        /// };
        /// assert_eq!(run(), run());
        /// ```
        pub fn with_hasher_and_seed(hasher: S, seed: u64) -> Self {
            Self(IcebergMap::with_hasher_and_seed(hasher, seed))
        }
    }

    /// See [`IcebergMap::with_capacity_and_hasher`].
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self(IcebergMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// The set's [`BuildHasher`](std::hash::BuildHasher).
    pub fn hasher(&self) -> &S {
        self.0.hasher()
    }

    /// See [`IcebergMap::len`].
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// See [`IcebergMap::is_empty`].
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
