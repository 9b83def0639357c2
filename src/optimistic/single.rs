//! Calls on one key.

use std::hash::{BuildHasher, Hash};

use bytemuck::{Pod, bytes_of};

use super::OptimisticMap;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
    /// A copy of a key's value. It is never torn.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, [2, 3])]);
    /// assert_eq!((map.get(&1), map.get(&2)), (Some([2, 3]), None));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn get(&self, key: &K) -> Option<V> {
        self.raw.get(self.hasher.hash_one(key), key, &self.hasher)
    }

    /// Whether the map has a key.
    ///
    /// ```
    /// assert!(iceberg_map::OptimisticMap::from([(1, 10)]).contains_key(&1));
    /// ```
    #[inline]
    pub fn contains_key(&self, key: &K) -> bool {
        self.get(key).is_some()
    }

    /// Sets a key's value, and returns the one that it had.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// assert_eq!(map.insert(1, 10), None);
    /// assert_eq!(map.insert(1, 20), Some(10));
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.raw.insert::<true>(self.hasher.hash_one(key), key, value, &self.hasher)
    }

    /// Inserts a key that is absent.
    ///
    /// # Errors
    /// If the key is present, it returns the value that is there, and changes nothing.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// assert_eq!((map.try_insert(1, 10), map.try_insert(1, 20)), (Ok(()), Err(10)));
    /// ```
    pub fn try_insert(&self, key: K, value: V) -> Result<(), V> {
        let hash = self.hasher.hash_one(key);
        match self.raw.get(hash, &key, &self.hasher) {
            Some(found) => Err(found),
            None => self.raw.add(hash, key, value, &self.hasher),
        }
    }

    /// Removes a key if `condition` holds, as one step, and returns it with its value.
    ///
    /// `condition` runs on a copy, with no lock held, and runs again if another thread changed the value first.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!(map.remove_if(&1, |_, value| *value > 10), None);
    /// assert_eq!(map.remove_if(&1, |_, value| *value == 10), Some((1, 10)));
    /// ```
    pub fn remove_if(&self, key: &K, mut condition: impl FnMut(&K, &V) -> bool) -> Option<(K, V)> {
        let hash = self.hasher.hash_one(key);
        let mut value = self.raw.get(hash, key, &self.hasher)?;
        while condition(key, &value) {
            match self.raw.exchange(hash, *key, value, None) {
                Ok(stored_key) => return Some((stored_key, value)),
                Err(found) => value = found?,
            }
        }
        None
    }

    /// Removes a key, and returns it with its value.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!((map.remove(&1), map.remove(&1)), (Some((1, 10)), None));
    /// ```
    #[inline]
    pub fn remove(&self, key: &K) -> Option<(K, V)> {
        self.raw.remove(self.hasher.hash_one(key), key, &self.hasher)
    }

    /// Replaces a key's value with what `change` makes of it, as one step, and
    /// returns the new value. An absent key stays absent.
    ///
    /// `change` runs with no lock held, and runs again if another thread changed the value first.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!(map.update(&1, |count| count + 1), Some(11));
    /// assert_eq!(map.update(&2, |count| count + 1), None);
    /// ```
    #[inline]
    pub fn update(&self, key: &K, mut change: impl FnMut(V) -> V) -> Option<V> {
        let hash = self.hasher.hash_one(key);
        let (mut current, mut receipt) = self.raw.get_to_change(hash, key, &self.hasher)?;
        loop {
            let new = change(current);
            if receipt.take().is_some_and(|receipt| receipt.replace(new)) {
                return Some(new);
            }
            match self.raw.exchange(hash, *key, current, Some(new)) {
                Ok(_) => return Some(new),
                Err(found) => current = found?,
            }
        }
    }

    /// Does what [`update`](Self::update) does, but gives `change` a `None` for
    /// an absent key, and inserts what it returns.
    ///
    /// ```
    /// # let map = iceberg_map::OptimisticMap::new();
    /// for expected in [1, 2] {
    ///     assert_eq!(map.upsert(7, |count| count.unwrap_or(0) + 1), expected);
    /// }
    /// ```
    #[inline]
    pub fn upsert(&self, key: K, mut change: impl FnMut(Option<V>) -> V) -> V {
        let hash = self.hasher.hash_one(key);
        let (mut current, receipt) = self.raw.get_to_change(hash, &key, &self.hasher).unzip();
        let mut receipt = receipt.flatten();
        loop {
            let new = change(current);
            if receipt.take().is_some_and(|receipt| receipt.replace(new)) {
                return new;
            }
            let outcome = match current {
                Some(current) => self.raw.exchange(hash, key, current, Some(new)).map(drop),
                None => self.raw.add(hash, key, new, &self.hasher).map_err(Some),
            };
            match outcome {
                Ok(()) => return new,
                Err(found) => current = found,
            }
        }
    }

    /// Sets a key's value to `new` if it has the same bytes as `current`, and returns the old value.
    ///
    /// # Errors
    /// Otherwise it returns the value that the key has, or `None` if it is absent.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10)]);
    /// assert_eq!(map.compare_exchange(&1, 10, 20), Ok(10));
    /// assert_eq!(map.compare_exchange(&1, 10, 30), Err(Some(20)));
    /// assert_eq!(map.compare_exchange(&2, 10, 30), Err(None));
    /// ```
    pub fn compare_exchange(&self, key: &K, current: V, new: V) -> Result<V, Option<V>> {
        let hash = self.hasher.hash_one(key);
        let (found, receipt) = self.raw.get_to_change(hash, key, &self.hasher).ok_or(None)?;
        if bytes_of(&found) != bytes_of(&current) {
            return Err(Some(found));
        } else if receipt.is_some_and(|receipt| receipt.replace(new)) {
            return Ok(current);
        }
        self.raw.exchange(hash, *key, current, Some(new)).map(|_| current)
    }
}
