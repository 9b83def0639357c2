//! Removal that a load in flight cannot undo.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::IcebergMap;
use crate::raw::Loads;

/// A *load* is a vacant entry that has yet to be filled, as in
/// [`get_or_insert_with`](Self::get_or_insert_with). One that began before its source changed may
/// bring the old value. [`remove`](Self::remove) finds such a key absent, and the old value then
/// stays. These calls wait for the load, and remove what it brings.
///
/// The closure of [`get_or_insert_ref`](Self::get_or_insert_ref) is a load too, of every key with that hash.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Does what [`remove`](Self::remove) does, but first waits for any load of the key.
    ///
    /// # Panics
    /// If this thread holds or has reserved the key.
    ///
    /// ```
    /// # let cache = iceberg_map::IcebergMap::new();
    /// let load = cache.entry("price");
    /// std::thread::scope(|scope| {
    ///     // The price has changed since the load began.
    ///     let updater = scope.spawn(|| cache.invalidate("price"));
    ///     load.or_insert(10);
    ///     assert_eq!(updater.join().unwrap(), Some(("price", 10)));
    /// });
    /// assert!(cache.is_empty());
    /// ```
    pub fn invalidate<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)> {
        self.raw.invalidate(key, &self.hasher)
    }

    /// [`invalidate`](Self::invalidate), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was removed, so a stale value may stay.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let cache = iceberg_map::IcebergMap::new();
    /// let load = async {
    ///     cache.get_or_insert_with_async("price", || async {
    ///         tokio::task::yield_now().await;
    ///         10
    ///     }).await;
    /// };
    /// let ((), removed) = tokio::join!(load, cache.invalidate_async("price"));
    /// assert_eq!(removed, Some(("price", 10)));
    /// # }
    /// ```
    pub async fn invalidate_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> Option<(K, V)> {
        self.raw.invalidate_async(key, &self.hasher).await
    }

    /// Does what [`clear`](Self::clear) does, but also waits for each load that began before
    /// the call, and removes its value.
    ///
    /// # Panics
    /// If this thread holds or has reserved any key.
    ///
    /// ```
    /// # let cache = iceberg_map::IcebergMap::from([("tax", 2)]);
    /// let load = cache.entry("price");
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| cache.invalidate_all());
    ///     load.or_insert(10);
    /// });
    /// assert!(cache.is_empty());
    /// ```
    pub fn invalidate_all(&self) {
        self.raw.outwait_interning();
        self.remove_all(Loads::Await);
    }

    /// [`invalidate_all`](Self::invalidate_all), for a task.
    /// It yields as [`retain_async`](Self::retain_async) does.
    ///
    /// # Cancel safety
    /// If it is cancelled, the entries that it has not reached stay, stale ones too. Spawn it as a
    /// task of its own if that must not happen.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let cache = iceberg_map::IcebergMap::new();
    /// let load = async {
    ///     cache.get_or_insert_with_async("price", || async {
    ///         tokio::task::yield_now().await;
    ///         10
    ///     }).await;
    /// };
    /// tokio::join!(load, cache.invalidate_all_async());
    /// assert!(cache.is_empty());
    /// # }
    /// ```
    pub async fn invalidate_all_async(&self) {
        self.raw.outwait_interning_async().await;
        self.task_cursor(Loads::Await).retain(|_, _| false).await;
    }
}
