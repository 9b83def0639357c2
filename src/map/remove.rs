//! Removing one key.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::IcebergMap;

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Removes a key, and returns it with its value.
    ///
    /// It waits while another thread holds the key. A key that is being loaded counts as absent, so
    /// the loaded value stays. To wait for the load and remove it, use [`invalidate`](Self::invalidate).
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

    /// Removes and returns an entry chosen at random, or `None` if there is none. It suits
    /// eviction: no entry is safe from it, so a cache misses about as often as with a uniform choice.
    ///
    /// It skips keys that are held, and waits for one only while there is no other. It then
    /// looks for another at lengthening intervals, of a quarter of a second at most.
    ///
    /// # Panics
    /// If waiting for each of the remaining keys would deadlock, as when this thread holds them all.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([("a", 1)]);
    /// assert_eq!((map.pop(), map.pop()), (Some(("a", 1)), None));
    /// ```
    pub fn pop(&self) -> Option<(K, V)> {
        self.raw.pop(&self.hasher)
    }
}
