//! Calls that report a held key, at once or after a bounded wait.

use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{Entry, IcebergMap, Ref, RefMut};
use crate::raw::Occupied;

/// The outcome of [`try_get`](IcebergMap::try_get), [`try_get_mut`](IcebergMap::try_get_mut) or
/// [`try_remove`](IcebergMap::try_remove).
///
/// ```
/// # let map = iceberg_map::IcebergMap::new();
/// let guard = map.entry("a").or_insert(1);
/// assert!(map.try_get("a").is_locked() && map.try_get("b").is_absent());
/// drop(guard);
/// assert!(map.try_get("a").is_present());
/// assert_eq!(*map.try_get("a").unwrap(), 1);
/// assert!(map.try_get("b").try_unwrap().is_none());
/// ```
#[derive(Debug)]
#[must_use]
pub enum TryResult<G> {
    /// The key was present. This is a guard on it, or the entry that was removed.
    Present(G),
    /// The key is absent, or only reserved.
    Absent,
    /// The key is present, but the call would have had to wait.
    Locked,
}

impl<G> TryResult<G> {
    fn new(outcome: Option<Option<G>>) -> Self {
        outcome.map_or(Self::Locked, |found| found.map_or(Self::Absent, Self::Present))
    }

    /// Whether the call got the key.
    pub fn is_present(&self) -> bool {
        matches!(self, Self::Present(_))
    }

    /// Whether the key was absent.
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    /// Whether the key was locked.
    pub fn is_locked(&self) -> bool {
        matches!(self, Self::Locked)
    }

    /// The guard or the removed entry, if the call got the key.
    pub fn try_unwrap(self) -> Option<G> {
        if let Self::Present(guard) = self { Some(guard) } else { None }
    }

    /// The guard or the removed entry.
    ///
    /// # Panics
    /// If the key was absent or locked.
    #[track_caller]
    pub fn unwrap(self) -> G {
        match self {
            Self::Present(guard) => guard,
            Self::Absent => panic!("called `TryResult::unwrap` on a key that is absent"),
            Self::Locked => panic!("called `TryResult::unwrap` on a key that is locked"),
        }
    }
}

/// A lookup briefly locks each key that it compares. These calls spin for a
/// microsecond or two to outlast that, but if such a lookup is preempted they
/// can report a key as locked that no guard holds. A key is also locked to them while it is
/// [kept for a waiter](crate#who-goes-next) that has lost it before.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`get`](Self::get), without waiting.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// let guard = map.entry("a").or_insert(1);
    /// assert!(map.try_get("a").is_locked());
    /// ```
    pub fn try_get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> TryResult<Ref<'_, K, V>> {
        self.try_get_for(key, Duration::ZERO)
    }

    /// [`get_mut`](Self::get_mut), without waiting.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// let guard = map.try_get_mut("a").unwrap();
    /// assert!(map.try_get_mut("a").is_locked());
    /// ```
    pub fn try_get_mut<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> TryResult<RefMut<'_, K, V>> {
        self.try_get_mut_for(key, Duration::ZERO)
    }

    /// [`entry`](Self::entry), without waiting. `None` means that the key is locked or reserved.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::<_, u32>::new();
    /// let vacant = map.try_entry("a").unwrap();
    /// assert!(map.try_entry("a").is_none());
    /// ```
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        self.try_entry_for(key, Duration::ZERO)
    }

    /// [`remove`](Self::remove), without waiting. It suits a `Drop` that may run in a task. A key
    /// that is locked stays, so sweep such leftovers up with [`try_retain`](Self::try_retain).
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// let guard = map.get("a");
    /// assert!(map.try_remove("a").is_locked());
    /// drop(guard);
    /// assert_eq!(map.try_remove("a").unwrap(), ("a", 1));
    /// ```
    pub fn try_remove<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> TryResult<(K, V)> {
        TryResult::new(self.raw.try_remove(key, &self.hasher))
    }
}

/// These queue for the key as the blocking calls do, and give up after `limit`. They give
/// up at once if this thread holds the key. A limit beyond the clock's range, such as
/// [`Duration::MAX`], is no limit, and such a call also gives up if it would close a cycle of waits.
/// On WebAssembly without threads nothing could release the key, so every limit counts as zero.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`get`](Self::get), with a bounded wait.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!(*map.try_get_for("a", Duration::from_millis(5)).unwrap(), 1);
    /// ```
    pub fn try_get_for<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        limit: Duration,
    ) -> TryResult<Ref<'_, K, V>> {
        let outcome = self.raw.lock_for(limit, key, &self.hasher);
        TryResult::new(outcome.map(|found| found.map(Ref)))
    }

    /// [`get_mut`](Self::get_mut), with a bounded wait.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// let _guard = map.get("a");
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| assert!(map.try_get_mut_for("a", Duration::from_millis(5)).is_locked()));
    /// });
    /// ```
    pub fn try_get_mut_for<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        limit: Duration,
    ) -> TryResult<RefMut<'_, K, V>> {
        let outcome = self.raw.lock_for(limit, key, &self.hasher);
        TryResult::new(outcome.map(|found| found.map(Occupied::into_guard).map(RefMut)))
    }

    /// [`entry`](Self::entry), with a bounded wait. `None` means that the key stayed held or reserved.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # let map = iceberg_map::IcebergMap::new();
    /// let entry = map.try_entry_for("a", Duration::from_millis(5)).unwrap();
    /// assert_eq!(*entry.or_insert(1), 1);
    /// ```
    pub fn try_entry_for(&self, key: K, limit: Duration) -> Option<Entry<'_, K, V>> {
        self.raw.before_removal(&self.hasher);
        self.raw.enter_for(limit, key, &self.hasher).map(Entry::new)
    }
}
