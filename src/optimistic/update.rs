//! Changing a value as one step.

use std::hash::{BuildHasher, Hash};

use bytemuck::{Pod, bytes_of};

use super::OptimisticMap;

impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher> OptimisticMap<K, V, S> {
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
    /// If the bytes differ, it returns the value that the key has. If the key is absent, `None`.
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
