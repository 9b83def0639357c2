//! Reading a key, and loading it if it is absent.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hash};

use super::{IcebergMap, Ref};
use crate::raw::Entered;

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Read-locks a key, first inserting what `init` returns if it is absent.
    ///
    /// A hit takes only a read lock. Of many threads that miss one key, one runs
    /// `init`, and the rest wait and then read its value. `init` may use the map
    /// on other keys. If it panics, the key is free again.
    ///
    /// To evict a key whose source has changed, use [`invalidate`](Self::invalidate): it waits for a load.
    ///
    /// A rayon worker whose `init` does parallel work may steal a job that asks for the same key,
    /// and then panics. Run such work on another pool, from a thread that is no rayon worker.
    ///
    /// # Panics
    /// If this thread holds the key for writing, or has reserved it.
    ///
    /// ```
    /// # let cache = iceberg_map::IcebergMap::new();
    /// let first = cache.get_or_insert_with(7, || "loaded");
    /// let second = cache.get_or_insert_with(7, || unreachable!());
    /// assert_eq!(*first, *second);
    /// ```
    #[inline]
    pub fn get_or_insert_with(&self, key: K, init: impl FnOnce() -> V) -> Ref<'_, K, V> {
        let Ok(guard) = self.get_or_try_insert_with(key, || Ok::<_, Infallible>(init()));
        guard
    }

    /// Does what [`get_or_insert_with`](Self::get_or_insert_with) does, with an `init` that may fail.
    /// It waits and panics as that does.
    ///
    /// # Errors
    /// Returns the error of this call's `init`. The key is free again, and the next waiter runs its own.
    ///
    /// ```
    /// # let cache = iceberg_map::IcebergMap::<_, u16>::new();
    /// assert!(cache.get_or_try_insert_with("port", || "http".parse()).is_err());
    /// assert_eq!(*cache.get_or_try_insert_with("port", || "80".parse()).unwrap(), 80);
    /// ```
    #[inline]
    pub fn get_or_try_insert_with<E>(
        &self,
        key: K,
        init: impl FnOnce() -> Result<V, E>,
    ) -> Result<Ref<'_, K, V>, E> {
        match self.raw.enter(self.hasher.hash_one(&key), key, &self.hasher) {
            Entered::Present(guard) => {
                // If `init` were dropped on return, a panic in its `Drop` would leak the guard.
                drop(init);
                Ok(Ref(guard))
            }
            Entered::Reserved(vacant) => Ok(Ref(vacant.fulfil(init()?).into_guard().downgrade())),
        }
    }
}
