//! Replacing values with what a closure makes of them.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, ThisThread};

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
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

    /// Does what [`alter`](Self::alter) does, to each key that [`iter`](Self::iter) would yield.
    ///
    /// It waits and panics for each as [`get_mut`](Self::get_mut) does.
    /// If `change` panics, the entry whose value it had is removed.
    ///
    /// ```
    /// let map = iceberg_map::IcebergMap::from([(1, "ice".to_string())]);
    /// map.alter_all(|_, word| word + "berg");
    /// assert_eq!(*map.get(&1).unwrap(), "iceberg");
    /// ```
    pub fn alter_all(&self, mut change: impl FnMut(&K, V) -> V) {
        let mut entries = self.cursor(self.scan());
        while let Some(entry) = entries.write::<ThisThread>() {
            entry.replace_with(&mut change);
        }
    }
}
