//! Looking up by a borrowed key, and making the owned one only once.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergSet, Ref};
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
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
}
