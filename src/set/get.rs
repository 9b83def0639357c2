//! Looking up one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergSet, Ref};
#[cfg(doc)]
use crate::IcebergMap;

impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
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
}
