//! [`IcebergSet`], and its guard and iterators.

mod iter;
mod read_only;
mod tasks;
mod traits;

use std::hash::{BuildHasher, Hash, RandomState};

#[cfg(feature = "rayon")]
pub use crate::rayon::read_only_set::ReadOnlyParIter;
use equivalent::Equivalent;
pub use iter::{IntoIter, Iter, Ref};
pub use read_only::{ReadOnlyIter, ReadOnlyView};
pub use tasks::IterAsync;

use crate::sync::const_fn;
use crate::{IcebergMap, Stats, TryReserveError};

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

    /// The set's [`BuildHasher`].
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
    /// Adds a key, and returns whether it was new. It never waits for a guard.
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// let _guard = set.get(&1);
    /// assert!(!set.insert(1) && set.insert(2));
    /// ```
    #[inline]
    pub fn insert(&self, key: K) -> bool {
        self.insert_hashed(self.0.hasher.hash_one(&key), key)
    }

    #[inline]
    fn insert_hashed(&self, hash: u64, key: K) -> bool {
        // A set reserves no keys, so one that is held is present.
        self.0.raw.insert::<false>(hash, key, (), &self.0.hasher).is_none()
    }

    /// Adds each key. See [`IcebergMap::insert_batch`].
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::new();
    /// set.insert_batch([1, 2, 2]);
    /// assert_eq!(set.len(), 2);
    /// ```
    pub fn insert_batch(&self, keys: impl IntoIterator<Item = K>) {
        crate::batch::pipeline(
            &*self.0.raw,
            keys.into_iter(),
            |key| self.0.hasher.hash_one(key),
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |hash, key| _ = self.insert_hashed(hash, key),
        );
    }

    /// See [`IcebergMap::prefetch`](crate::IcebergMap::prefetch).
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) {
        self.0.prefetch(key);
    }

    /// See [`IcebergMap::contains_key`].
    #[inline]
    pub fn contains<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.0.contains_key(key)
    }

    /// Read-locks the set's own copy of a key. See [`IcebergMap::get`].
    ///
    /// ```
    /// # use std::sync::Arc;
    /// let interned = iceberg_map::IcebergSet::from([Arc::<str>::from("a")]);
    /// let shared: Arc<str> = interned.get("a").unwrap().clone();
    /// assert_eq!(Arc::strong_count(&shared), 2);
    /// ```
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K>> {
        self.0.get(key).map(Ref)
    }

    /// Read-locks the set's own copy of a key, first inserting what `make` returns if it is absent.
    /// It waits and panics as [`IcebergMap::get_or_insert_ref`] does.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// let interned = iceberg_map::IcebergSet::<Arc<str>>::new();
    /// let intern = |text: &str| interned.get_or_insert_with(text, Arc::from).clone();
    /// assert!(Arc::ptr_eq(&intern("a"), &intern("a")));
    /// ```
    #[inline]
    pub fn get_or_insert_with<'q, Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &'q Q,
        make: impl FnOnce(&'q Q) -> K,
    ) -> Ref<'_, K> {
        Ref(self.0.get_or_insert_ref(key, |key| (make(key), ())))
    }

    /// Does what [`get_or_insert_with`](Self::get_or_insert_with) does, and gives `make` the query to
    /// keep. See [`IcebergMap::get_or_insert_owned`].
    ///
    /// ```
    /// let interned = iceberg_map::IcebergSet::<String>::new();
    /// assert_eq!(*interned.get_or_insert_owned("a".to_string(), |text| text), "a");
    /// ```
    #[inline]
    pub fn get_or_insert_owned<Q: Hash + Equivalent<K>>(
        &self,
        key: Q,
        make: impl FnOnce(Q) -> K,
    ) -> Ref<'_, K> {
        Ref(self.0.get_or_insert_owned(key, |key| (make(key), ())))
    }

    /// Removes a key, and returns whether it was present. See [`IcebergMap::remove`].
    pub fn remove<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.take(key).is_some()
    }

    /// Removes a key, and returns it. See [`IcebergMap::remove`].
    ///
    /// ```
    /// assert_eq!(iceberg_map::IcebergSet::from([1]).take(&1), Some(1));
    /// ```
    pub fn take<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<K> {
        self.0.remove(key).map(|(key, ())| key)
    }

    /// Removes a key if `condition` holds, as one step, and returns it.
    /// It waits and panics as [`IcebergMap::remove_if`] does.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// let interned = iceberg_map::IcebergSet::from([Arc::<str>::from("a")]);
    /// let is_unused = |text: &Arc<str>| Arc::strong_count(text) == 1;
    /// let user = interned.get("a").unwrap().clone();
    /// assert!(interned.remove_if("a", is_unused).is_none());
    /// drop(user);
    /// assert!(interned.remove_if("a", is_unused).is_some());
    /// ```
    pub fn remove_if<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K) -> bool,
    ) -> Option<K> {
        self.0.remove_if(key, |key, ()| condition(key)).map(|(key, ())| key)
    }

    /// Removes each key for which `keep` returns false. See [`IcebergMap::retain`].
    ///
    /// ```
    /// # use iceberg_map::IcebergSet;
    /// let set = IcebergSet::from([1, 2]);
    /// set.retain(|key| key % 2 == 0);
    /// assert_eq!(set, IcebergSet::from([2]));
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain(|key, ()| keep(key));
    }

    /// See [`IcebergMap::clear`].
    pub fn clear(&self) {
        self.0.clear();
    }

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
