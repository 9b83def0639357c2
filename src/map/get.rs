//! Looking up one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, Ref, RefMut};

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Read-locks a key, and returns a guard that derefs to its value.
    ///
    /// It waits while another thread holds the key for writing, and
    /// [may queue](crate#what-can-block) behind a waiting writer.
    ///
    /// # Panics
    /// If this thread holds the key for writing.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a".to_string(), 1);
    /// assert_eq!(*map.get("a").unwrap(), 1);
    /// assert!(map.get("b").is_none());
    /// ```
    #[inline]
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, V>> {
        self.raw.read(self.hasher.hash_one(key), key, &self.hasher).map(Ref)
    }

    /// Write-locks a key, and returns a guard that derefs mutably to its value.
    ///
    /// It waits while another thread holds the key.
    ///
    /// # Panics
    /// If this thread holds the key.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a", 1);
    /// *map.get_mut("a").unwrap() += 1;
    /// assert_eq!(*map.get("a").unwrap(), 2);
    /// ```
    #[inline]
    pub fn get_mut<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<RefMut<'_, K, V>> {
        self.raw
            .write(self.hasher.hash_one(key), key, &self.hasher)
            .map(|entry| RefMut(entry.into_guard()))
    }

    /// Whether the map has a key. It never waits for a guard, this thread's included.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// let _guard = map.entry("a").or_insert(1);
    /// assert!(map.contains_key("a"));
    /// ```
    #[inline]
    pub fn contains_key<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.raw.contains(self.hasher.hash_one(key), |other| key.equivalent(other), &self.hasher)
    }

    /// Calls `view` on an entry, with its key read-locked. It waits and panics as [`get`](Self::get) does.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert(1, "one".to_string());
    /// assert_eq!(map.view(&1, |_, name| name.len()), Some(3));
    /// ```
    #[inline]
    pub fn view<Q: Hash + Equivalent<K> + ?Sized, R>(
        &self,
        key: &Q,
        view: impl FnOnce(&K, &V) -> R,
    ) -> Option<R> {
        self.get(key).map(|entry| view(entry.key(), entry.value()))
    }

    /// Write-locks several keys, all at once. An absent key gives `None`, and is not reserved.
    ///
    /// Calls that name the same keys in any order cannot deadlock, provided that
    /// their threads hold no other guard.
    ///
    /// If other callers keep this call out, it joins all the keys' wait queues at once. A free key is
    /// then kept for it while it waits for the others, for a millisecond at first and then for longer.
    /// A thread that holds one of the keys can still take another.
    ///
    /// # Panics
    /// If two of the keys are equal, or this thread holds one of them.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let accounts = IcebergMap::from([("ann", 10), ("bo", 0)]);
    /// if let [Some(mut from), Some(mut to)] = accounts.get_disjoint_mut(["ann", "bo"]) {
    ///     *from -= 3;
    ///     *to += 3;
    /// }
    /// assert_eq!(*accounts.get("bo").unwrap(), 3);
    /// ```
    #[track_caller]
    pub fn get_disjoint_mut<Q, const N: usize>(
        &self,
        keys: [&Q; N],
    ) -> [Option<RefMut<'_, K, V>>; N]
    where
        Q: Hash + Eq + Equivalent<K> + ?Sized,
    {
        self.raw.write_disjoint(keys, &self.hasher).map(|entry| Some(RefMut(entry?.into_guard())))
    }
}
