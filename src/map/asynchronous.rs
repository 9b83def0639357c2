//! Calls that suspend a task, instead of blocking its thread, while a key is held.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{AnyThread, Entry, IcebergMap, Ref, RefMut};
use crate::raw::{self, Entered, Loads, Occupied};

/// A [`Ref`] that is `Send`, and can be held across an `.await`.
///
/// No thread owns it, so a second read of its key queues behind any waiting
/// writer. Clone the guard instead.
pub type SendRef<'a, K, V> = Ref<'a, K, V, AnyThread>;

/// A [`RefMut`] that is `Send`, and can be held across an `.await`.
pub type SendRefMut<'a, K, V> = RefMut<'a, K, V, AnyThread>;

/// An [`Entry`] that is `Send`, and can be held across an `.await`.
pub type SendEntry<'a, K, V> = Entry<'a, K, V, AnyThread>;

/// These work on any runtime. Dropping one of their futures leaves no lock held
/// and no other waiter asleep. Tasks and threads stand in [one line](crate#who-goes-next) for a key.
///
/// A future that is woken and then neither polled nor dropped does not lock its key: threads, and
/// any call that comes later, go ahead. They pause first if the key was kept for it, which to a call
/// that cannot wait is a run of "locked" answers. But tasks that were already asleep behind it can
/// stay so until the key is used again, 10 ms or more later, and perhaps for 64 calls by one
/// thread. If they were waiting to add the key, they can stay so until it is removed or the future
/// is dropped. Drop a future that you will not poll.
///
/// A waker's `clone` must not use the map, as it runs under a bucket's lock.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`get`](Self::get), for a task.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// let entry = map.get_async("a").await.unwrap();
    /// tokio::task::yield_now().await;
    /// assert_eq!(*entry, 1);
    /// # }
    /// ```
    pub async fn get_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> Option<SendRef<'_, K, V>> {
        self.raw.lock_async(key, &self.hasher).await.map(Ref)
    }

    /// [`get_mut`](Self::get_mut), for a task.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// *map.get_mut_async("a").await.unwrap() += 1;
    /// assert_eq!(*map.get("a").unwrap(), 2);
    /// # }
    /// ```
    pub async fn get_mut_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> Option<SendRefMut<'_, K, V>> {
        self.raw.lock_async(key, &self.hasher).await.map(Occupied::into_guard).map(RefMut)
    }

    /// [`insert`](Self::insert), for a task. If it is cancelled, nothing was inserted.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// assert_eq!(map.insert_async("a", 1).await, None);
    /// assert_eq!(map.insert_async("a", 2).await, Some(1));
    /// # }
    /// ```
    pub async fn insert_async(&self, key: K, value: V) -> Option<V> {
        let hash = self.hasher.hash_one(&key);
        let (mut key, mut value) = (Some(key), Some(value));
        let old = raw::until(|turn| {
            self.raw.root.attempt_insert(hash, &mut key, &mut value, &self.hasher, turn)
        })
        .await;
        drop(key);
        old
    }

    /// [`remove`](Self::remove), for a task. If it is cancelled, nothing was removed.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(map.remove_async("a").await, Some(("a", 1)));
    /// # }
    /// ```
    pub async fn remove_async<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)> {
        self.raw.root.help_in_passing(&self.hasher);
        let hash = self.hasher.hash_one(key);
        self.raw.root.before_removal(&self.hasher);
        raw::until(|turn| {
            self.raw.root.attempt_remove(hash, |other| key.equivalent(other), Loads::Ignore, turn)
        })
        .await
    }

    /// [`entry`](Self::entry), for a task. A vacant entry may be held while its value is awaited.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// *map.entry_async("a").await.or_insert(0) += 1;
    /// assert_eq!(*map.get("a").unwrap(), 1);
    /// # }
    /// ```
    pub async fn entry_async(&self, key: K) -> SendEntry<'_, K, V> {
        self.raw.root.before_removal(&self.hasher);
        Entry::new(self.raw.enter_async(key, &self.hasher).await)
    }

    /// [`get_or_insert_with`](Self::get_or_insert_with), for a task and an async loader.
    ///
    /// One loader runs for a key however many tasks ask. If its task is
    /// cancelled or panics, a waiting task runs its own. To evict a key whose source has
    /// changed, use [`invalidate_async`](Self::invalidate_async), which waits for a load.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let cache = iceberg_map::IcebergMap::new();
    /// let page = cache.get_or_insert_with_async("/", || async { "home".to_string() }).await;
    /// assert_eq!(*page, "home");
    /// # }
    /// ```
    pub async fn get_or_insert_with_async<F: Future<Output = V>>(
        &self,
        key: K,
        load: impl FnOnce() -> F,
    ) -> SendRef<'_, K, V> {
        match self.raw.enter_async(key, &self.hasher).await {
            Entered::Present(guard) => {
                drop(load);
                Ref(guard)
            }
            Entered::Reserved(vacant) => {
                let value = load().await;
                Ref(vacant.fulfil(value).into_guard().downgrade())
            }
        }
    }

    /// [`get_or_try_insert_with`](Self::get_or_try_insert_with), for a task and an async loader.
    ///
    /// # Errors
    /// Returns the error of this call's `load`. The key is free again, and the next waiter runs its own.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let cache = iceberg_map::IcebergMap::<_, u16>::new();
    /// let port = |text: &'static str| {
    ///     cache.get_or_try_insert_with_async("port", move || async move { text.parse() })
    /// };
    /// assert!(port("http").await.is_err());
    /// assert_eq!(*port("80").await.unwrap(), 80);
    /// # }
    /// ```
    pub async fn get_or_try_insert_with_async<E, F: Future<Output = Result<V, E>>>(
        &self,
        key: K,
        load: impl FnOnce() -> F,
    ) -> Result<SendRef<'_, K, V>, E> {
        match self.raw.enter_async(key, &self.hasher).await {
            Entered::Present(guard) => {
                drop(load);
                Ok(Ref(guard))
            }
            Entered::Reserved(vacant) => {
                let value = load().await?;
                Ok(Ref(vacant.fulfil(value).into_guard().downgrade()))
            }
        }
    }
}
