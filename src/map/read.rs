//! Looking up one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, Ref, RefMut};

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Read-locks a key, and returns a guard that derefs to its value.
    ///
    /// It waits while another thread holds the key for writing, or waits to.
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
}
