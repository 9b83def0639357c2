//! Scans of the whole set, for a task.

use std::hash::{BuildHasher, Hash, RandomState};

use super::{IcebergSet, Ref};
use crate::map::{self, AnyThread};

/// Read guards on a set's keys, from [`IcebergSet::iter_async`].
#[must_use = "iterators do nothing until they are used"]
pub struct IterAsync<'a, K, S = RandomState>(map::IterAsync<'a, K, (), S>);

opaque_debug!(IterAsync<'_, K, S>);

impl<'a, K: Hash + Eq, S: BuildHasher> IterAsync<'a, K, S> {
    /// Read-locks the next key.
    ///
    /// # Cancel safety
    /// If it is cancelled, no key is skipped.
    pub async fn next(&mut self) -> Option<Ref<'a, K, AnyThread>> {
        self.0.next().await.map(Ref)
    }
}

/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let set = iceberg_map::IcebergSet::from([1, 2]);
/// set.retain_async(|key| key % 2 == 0).await;
/// assert_eq!(*set.iter_async().next().await.unwrap(), 2);
/// set.clear_async().await;
/// assert!(set.is_empty());
/// # }
/// ```
impl<K: Hash + Eq, S: BuildHasher> IcebergSet<K, S> {
    /// See [`IcebergMap::iter_async`](crate::IcebergMap::iter_async).
    pub fn iter_async(&self) -> IterAsync<'_, K, S> {
        IterAsync(self.0.iter_async())
    }

    /// See [`IcebergMap::retain_async`](crate::IcebergMap::retain_async).
    ///
    /// # Cancel safety
    /// If it is cancelled, the keys that it has not reached stay.
    pub async fn retain_async(&self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain_async(|key, ()| keep(key)).await;
    }

    /// See [`IcebergMap::clear_async`](crate::IcebergMap::clear_async).
    ///
    /// # Cancel safety
    /// If it is cancelled, the keys that it has not reached stay.
    pub async fn clear_async(&self) {
        self.0.clear_async().await;
    }
}
