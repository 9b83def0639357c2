//! Scans of the whole map, for a task.

use std::hash::{BuildHasher, Hash, RandomState};
use std::task::Poll;

use super::{AnyThread, IcebergMap, Ref, RefMut, SendRef, SendRefMut};
use crate::raw::{Loads, Occupied, RawIter};

/// A scan yields to its executor after this many entries, which is some microseconds of its own work.
const ENTRIES_BETWEEN_YIELDS: usize = 512;

/// How many empty homes count as one entry towards the next yield.
const EMPTY_HOMES_PER_ENTRY: usize = 2;

/// A scan that yields to its executor now and then.
pub(super) struct TaskCursor<'a, K, V, S> {
    map: &'a IcebergMap<K, V, S>,
    /// Made at the first step, since even choosing where to start may move whole shards of a resize.
    raw: Option<RawIter<'a, K, V>>,
    entries_since_yield: usize,
    loads: Loads,
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> TaskCursor<'a, K, V, S> {
    /// Yields to the executor if that is due. No key is locked yet, so a cancelled step loses no entry.
    ///
    /// It first finishes any resize in small steps, as the cursor would move a whole shard in one poll.
    async fn take_turns(&mut self) -> &mut RawIter<'a, K, V> {
        let map = self.map;
        while map.raw.step_if_resizing(&map.hasher) {
            yield_now().await;
        }
        loop {
            let most = (ENTRIES_BETWEEN_YIELDS - self.entries_since_yield) * EMPTY_HOMES_PER_ENTRY;
            let empty_homes = self.raw().skip_empty(most, &map.hasher);
            self.entries_since_yield += empty_homes / EMPTY_HOMES_PER_ENTRY;
            if self.entries_since_yield < ENTRIES_BETWEEN_YIELDS {
                self.entries_since_yield += 1;
                return self.raw();
            }
            self.entries_since_yield = 0;
            yield_now().await;
        }
    }

    fn raw(&mut self) -> &mut RawIter<'a, K, V> {
        let (map, loads) = (self.map, self.loads);
        let order =
            || if loads == Loads::Await { map.raw.straight_scan(loads) } else { map.scan() };
        self.raw.get_or_insert_with(|| map.raw.iter(order(), loads))
    }

    async fn read(&mut self) -> Option<SendRef<'a, K, V>> {
        let (map, cursor) = (self.map, self.take_turns().await);
        cursor.next_async(&map.hasher).await.map(Ref)
    }

    async fn write(&mut self) -> Option<Occupied<'a, K, V, AnyThread>> {
        let (map, cursor) = (self.map, self.take_turns().await);
        cursor.next_async(&map.hasher).await
    }

    /// Removes each entry for which `keep` returns false, waiting for those that are held.
    pub(super) async fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        while let Some(entry) = self.write().await {
            self.raw().remove_unless(entry, &mut keep);
        }
        self.shrink().await;
    }

    /// Does what [`Self::retain`] does, but skips the entries that are held, and returns how many.
    async fn try_retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) -> usize {
        let (map, mut held) = (self.map, 0);
        loop {
            let cursor = self.take_turns().await;
            match cursor.try_next::<Occupied<'a, K, V, AnyThread>>(&map.hasher) {
                Some(Some(entry)) => cursor.remove_unless(entry, &mut keep),
                Some(None) => held += 1,
                None => break,
            }
        }
        self.shrink().await;
        held
    }

    async fn shrink(&mut self) {
        // A pinned home would keep its old shard.
        self.raw = None;
        while self.map.raw.step_after_removals(&self.map.hasher) {
            yield_now().await;
        }
    }
}

/// Lets the executor run its other tasks once.
fn yield_now() -> impl Future<Output = ()> {
    let mut has_yielded = false;
    std::future::poll_fn(move |context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

/// Read guards on a map's entries, from [`IcebergMap::iter_async`].
#[must_use = "iterators do nothing until they are used"]
pub struct IterAsync<'a, K, V, S = RandomState>(TaskCursor<'a, K, V, S>);

/// Write guards on a map's entries, from [`IcebergMap::iter_mut_async`].
#[must_use = "iterators do nothing until they are used"]
pub struct IterMutAsync<'a, K, V, S = RandomState>(TaskCursor<'a, K, V, S>);

opaque_debug!(IterAsync<'_, K, V, S>, IterMutAsync<'_, K, V, S>);

impl<'a, K: Hash + Eq, V, S: BuildHasher> IterAsync<'a, K, V, S> {
    /// Read-locks the next entry.
    ///
    /// # Cancel safety
    /// If it is cancelled, no entry is skipped.
    pub async fn next(&mut self) -> Option<SendRef<'a, K, V>> {
        self.0.read().await
    }
}

impl<'a, K: Hash + Eq, V, S: BuildHasher> IterMutAsync<'a, K, V, S> {
    /// Write-locks the next entry.
    ///
    /// # Cancel safety
    /// If it is cancelled, no entry is skipped.
    pub async fn next(&mut self) -> Option<SendRefMut<'a, K, V>> {
        Some(RefMut(self.0.write().await?.into_guard()))
    }
}

/// These see the keys that [`iter`](Self::iter) would. They suspend the task while a key is held,
/// as [`get_async`](Self::get_async) does, and yield to other tasks every few hundred entries.
/// They first finish any resize that is under way, and yield after each step of it.
impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// [`iter`](Self::iter), for a task.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let (mut entries, mut sum) = (map.iter_async(), 0);
    /// while let Some(entry) = entries.next().await {
    ///     sum += *entry;
    /// }
    /// assert_eq!(sum, 3);
    /// # }
    /// ```
    pub fn iter_async(&self) -> IterAsync<'_, K, V, S> {
        IterAsync(self.task_cursor(Loads::Ignore))
    }

    /// [`iter_mut`](Self::iter_mut), for a task.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// let mut entries = map.iter_mut_async();
    /// while let Some(mut entry) = entries.next().await {
    ///     *entry *= 10;
    /// }
    /// assert_eq!(*map.get("a").unwrap(), 10);
    /// # }
    /// ```
    pub fn iter_mut_async(&self) -> IterMutAsync<'_, K, V, S> {
        IterMutAsync(self.task_cursor(Loads::Ignore))
    }

    /// [`retain`](Self::retain), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, the entries that it has not reached stay.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// map.retain_async(|_, count| *count > 1).await;
    /// assert!(!map.contains_key("a") && map.contains_key("b"));
    /// # }
    /// ```
    pub async fn retain_async(&self, keep: impl FnMut(&K, &mut V) -> bool) {
        self.task_cursor(Loads::Ignore).retain(keep).await;
    }

    /// [`try_retain`](Self::try_retain), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, the entries that it has not reached stay.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]);
    /// let _refreshing = map.get_mut_async("a").await;
    /// assert_eq!(map.try_retain_async(|_, _| false).await, 1);
    /// assert_eq!(map.len(), 1);
    /// # }
    /// ```
    pub async fn try_retain_async(&self, keep: impl FnMut(&K, &mut V) -> bool) -> usize {
        self.task_cursor(Loads::Ignore).try_retain(keep).await
    }

    /// [`clear`](Self::clear), for a task.
    ///
    /// # Cancel safety
    /// If it is cancelled, the entries that it has not reached stay.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// map.clear_async().await;
    /// assert!(map.is_empty());
    /// # }
    /// ```
    pub async fn clear_async(&self) {
        self.retain_async(|_, _| false).await;
    }

    pub(super) fn task_cursor(&self, loads: Loads) -> TaskCursor<'_, K, V, S> {
        TaskCursor { map: self, raw: None, entries_since_yield: 0, loads }
    }
}
