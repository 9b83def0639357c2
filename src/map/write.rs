//! Changing one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::IcebergMap;

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Sets a key's value, and returns the one that it had. A key that is present is not replaced.
    ///
    /// It waits while another thread holds or has reserved the key.
    ///
    /// # Panics
    /// If this thread holds or has reserved the key.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// assert_eq!(map.insert("a", 1), None);
    /// assert_eq!(map.insert("a", 2), Some(1));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.raw.insert::<true>(self.hasher.hash_one(&key), key, value, &self.hasher)
    }

    /// Removes a key, and returns it with its value.
    ///
    /// It waits while another thread holds the key. A key that is being loaded is absent to it,
    /// and keeps the value that the load brings: [`invalidate`](Self::invalidate) waits for that.
    ///
    /// # Panics
    /// If this thread holds the key.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(map.remove("a"), Some(("a", 1)));
    /// assert_eq!(map.remove("a"), None);
    /// ```
    #[inline]
    pub fn remove<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)> {
        self.raw.remove(self.hasher.hash_one(key), key, &self.hasher)
    }

    /// Removes a key if `condition` holds, as one step. It waits and panics as [`remove`](Self::remove) does.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(map.remove_if("a", |_, count| *count == 0), None);
    /// assert_eq!(map.remove_if("a", |_, count| *count == 1), Some(("a", 1)));
    /// ```
    pub fn remove_if<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &V) -> bool,
    ) -> Option<(K, V)> {
        self.remove_if_mut(key, |key, value| condition(key, value))
    }

    /// Does what [`remove_if`](Self::remove_if) does, and lets `condition` change the value.
    /// It waits and panics as [`remove`](Self::remove) does.
    ///
    /// ```
    /// let users = iceberg_map::IcebergMap::from([("a", 2)]);
    /// let leave = || users.remove_if_mut("a", |_, count| { *count -= 1; *count == 0 });
    /// assert_eq!([leave(), leave()], [None, Some(("a", 0))]);
    /// ```
    pub fn remove_if_mut<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        condition: impl FnOnce(&K, &mut V) -> bool,
    ) -> Option<(K, V)> {
        self.raw.before_removal(&self.hasher);
        self.raw.write(self.hasher.hash_one(key), key, &self.hasher)?.remove_if(condition)
    }

    /// Replaces a key's value with what `change` makes of it. An absent key stays absent.
    ///
    /// It waits and panics as [`get_mut`](Self::get_mut) does. `change` owns
    /// the value, so if it panics the entry is removed.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// map.insert(1, "ice".to_string());
    /// map.alter(&1, |_, word| word + "berg");
    /// assert_eq!(*map.get(&1).unwrap(), "iceberg");
    /// ```
    pub fn alter<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        change: impl FnOnce(&K, V) -> V,
    ) {
        if let Some(entry) = self.raw.write(self.hasher.hash_one(key), key, &self.hasher) {
            entry.replace_with(change);
        }
    }
}
