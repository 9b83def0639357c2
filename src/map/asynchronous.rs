//! Calls that suspend a task, instead of blocking its thread, while a key is held.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{AnyThread, Entry, IcebergMap, Ref, RefMut};
use crate::raw::{Entered, Occupied};

/// A [`Ref`] that is `Send`, and can be held across an `.await`.
///
/// No thread owns it, so a second read of its key queues behind any waiting
/// writer. Use [`share`](Ref::share) instead.
pub type SendRef<'a, K, V> = Ref<'a, K, V, AnyThread>;

/// A [`RefMut`] that is `Send`, and can be held across an `.await`.
pub type SendRefMut<'a, K, V> = RefMut<'a, K, V, AnyThread>;

/// An [`Entry`] that is `Send`, and can be held across an `.await`.
pub type SendEntry<'a, K, V> = Entry<'a, K, V, AnyThread>;

/// The async calls work on any runtime. Dropping one of their futures leaves no lock held and no other
/// waiter asleep. Tasks and threads share [one wait queue](crate#who-goes-next) for each key.
///
/// Drop a future that you will not poll. One that is woken and then neither polled nor dropped does
/// not lock its key, but can delay others:
///
/// - Threads, and calls that come later, go ahead. If the key was kept for the future they pause
///   first, and during that pause the `try_` calls report the key as locked.
/// - Tasks that were already asleep behind it can sleep until the key is used again, 10 ms or more
///   later, and perhaps for 64 calls by one thread. If they were waiting to add the key, they can
///   sleep until it is removed or the future is dropped.
///
/// A waker's `clone` must not use the map, as it runs under a bucket's lock.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`get`](Self::get), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, it holds no lock, and the map is unchanged.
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
    /// # Cancel safety
    /// If it is cancelled, it holds no lock, and the map is unchanged.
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

    /// [`view`](Self::view), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, `view` has not run.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([(1, "one".to_string())]);
    /// assert_eq!(map.view_async(&1, |_, name| name.len()).await, Some(3));
    /// # }
    /// ```
    pub async fn view_async<Q: Hash + Equivalent<K> + ?Sized, R>(
        &self,
        key: &Q,
        view: impl FnOnce(&K, &V) -> R,
    ) -> Option<R> {
        self.get_async(key).await.map(|entry| view(entry.key(), entry.value()))
    }

    /// [`insert`](Self::insert), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was inserted, and the key and value are dropped.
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
        let old = self.raw.insert_async(hash, (&mut key, &mut value), &self.hasher).await;
        // Before the return, so that `old` is dropped if this panics.
        drop(key);
        old
    }

    /// [`remove`](Self::remove), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was removed.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(map.remove_async("a").await, Some(("a", 1)));
    /// # }
    /// ```
    pub async fn remove_async<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)> {
        self.raw.remove_async(key, &self.hasher).await
    }

    /// [`remove_if`](Self::remove_if), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, `condition` has not run, and nothing was removed.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!(map.remove_if_async("a", |_, count| *count == 1).await, Some(("a", 1)));
    /// # }
    /// ```
    pub async fn remove_if_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &V) -> bool,
    ) -> Option<(K, V)> {
        self.remove_if_mut_async(key, |key, value| condition(key, value)).await
    }

    /// [`remove_if_mut`](Self::remove_if_mut), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, `condition` has not run, and nothing was removed.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let users = iceberg_map::IcebergMap::from([("a", 2)]);
    /// let leave = || users.remove_if_mut_async("a", |_, count| { *count -= 1; *count == 0 });
    /// assert_eq!([leave().await, leave().await], [None, Some(("a", 0))]);
    /// # }
    /// ```
    pub async fn remove_if_mut_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &mut V) -> bool,
    ) -> Option<(K, V)> {
        self.raw.before_removal(&self.hasher);
        let entry: Occupied<'_, K, V, AnyThread> = self.raw.lock_async(key, &self.hasher).await?;
        entry.remove_if(condition)
    }

    /// [`entry`](Self::entry), for a task. A vacant entry may be held while its value is awaited.
    ///
    /// # Cancel safety
    /// If it is cancelled, it holds no lock, and the map is unchanged.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// # let map = iceberg_map::IcebergMap::new();
    /// *map.entry_async("a").await.or_insert(0) += 1;
    /// assert_eq!(*map.get("a").unwrap(), 1);
    /// # }
    /// ```
    pub async fn entry_async(&self, key: K) -> SendEntry<'_, K, V> {
        self.raw.before_removal(&self.hasher);
        Entry::new(self.raw.enter_async(key, &self.hasher).await)
    }

    /// [`entry_ref`](Self::entry_ref), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, it holds no lock, and the map is unchanged.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let requests = iceberg_map::IcebergMap::<String, u32>::new();
    /// *requests.entry_ref_async("ada").await.or_default() += 1;
    /// assert_eq!(*requests.get("ada").unwrap(), 1);
    /// # }
    /// ```
    pub async fn entry_ref_async<Q>(&self, key: &Q) -> SendEntry<'_, K, V>
    where
        Q: Hash + Equivalent<K> + ToOwned<Owned = K> + ?Sized,
    {
        self.raw.before_removal(&self.hasher);
        if let Some(entry) = self.raw.lock_async(key, &self.hasher).await {
            return Entry::new(Entered::Present(entry));
        }
        Entry::new(self.raw.enter_async(key.to_owned(), &self.hasher).await)
    }

    /// [`get_or_insert_with`](Self::get_or_insert_with), for a task and an async loader.
    ///
    /// One loader runs for a key however many tasks ask. If it panics, a waiting task runs its own.
    /// To evict a key whose source has changed, use [`invalidate_async`](Self::invalidate_async),
    /// which waits for a load.
    ///
    /// # Cancel safety
    /// Cancelling during the load drops the loader and frees the key. A waiting task then runs its own.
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
    /// # Cancel safety
    /// Cancelling during the load drops the loader and frees the key. A waiting task then runs its own.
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
