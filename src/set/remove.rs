//! Removing one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::IcebergSet;
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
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

    /// See [`IcebergMap::pop`](crate::IcebergMap::pop).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// assert_eq!((set.pop(), set.pop()), (Some(1), None));
    /// ```
    pub fn pop(&self) -> Option<K> {
        self.0.pop().map(|(key, ())| key)
    }
}
