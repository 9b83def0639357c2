//! The standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::IcebergSet;

impl<K, S: Default> Default for IcebergSet<K, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Formatting never waits for a guard. A key that is write-locked, as by `retain`, shows as `<locked>`.
impl<K: Hash + Eq + Debug, S: BuildHasher> Debug for IcebergSet<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = f.debug_set();
        self.0.show_each(|key, _| _ = set.entry(key));
        set.finish()
    }
}

impl<K: Hash + Eq + Clone, S: BuildHasher + Clone> Clone for IcebergSet<K, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K: Hash + Eq, S: BuildHasher> PartialEq for IcebergSet<K, S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<K: Hash + Eq, S: BuildHasher> Eq for IcebergSet<K, S> {}

impl<K: Hash + Eq, S: BuildHasher> Extend<K> for &IcebergSet<K, S> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        let map = &self.0;
        crate::batch::extend(&map.raw, keys.into_iter(), &map.hasher, |run| self.insert_batch(run));
    }
}

impl<K: Hash + Eq, S: BuildHasher> Extend<K> for IcebergSet<K, S> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        <&Self>::extend(&mut &*self, keys);
    }
}

impl<'a, K: Hash + Eq + Copy, S: BuildHasher> Extend<&'a K> for IcebergSet<K, S> {
    fn extend<I: IntoIterator<Item = &'a K>>(&mut self, keys: I) {
        self.extend(keys.into_iter().copied());
    }
}

impl<K: Hash + Eq, S: BuildHasher + Default> FromIterator<K> for IcebergSet<K, S> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::default();
        set.extend(keys);
        set
    }
}

impl<K: Hash + Eq, const N: usize> From<[K; N]> for IcebergSet<K> {
    fn from(keys: [K; N]) -> Self {
        Self::from_iter(keys)
    }
}
