//! The standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::IcebergMap;

impl<K, V, S: Default> Default for IcebergMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// It reads the entries as [`iter`](IcebergMap::iter) does.
impl<K: Hash + Eq + Debug, V: Debug, S: BuildHasher> Debug for IcebergMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        for entry in self {
            map.entry(entry.key(), entry.value());
        }
        map.finish()
    }
}

/// It reads the entries as [`iter`](IcebergMap::iter) does.
impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for IcebergMap<K, V, S> {
    fn clone(&self) -> Self {
        let copy = Self::with_capacity_and_hasher(self.len(), self.hasher.clone());
        copy.insert_batch(self.iter().map(|entry| (entry.key().clone(), entry.value().clone())));
        copy
    }
}

/// It reads one key at a time, so it means something only while nobody writes.
impl<K: Hash + Eq, V: PartialEq, S: BuildHasher> PartialEq for IcebergMap<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len()
            && self.iter().all(|entry| other.get(entry.key()).is_some_and(|value| *value == *entry))
    }
}

impl<K: Hash + Eq, V: Eq, S: BuildHasher> Eq for IcebergMap<K, V, S> {}

impl<K: Hash + Eq, V, S: BuildHasher> Extend<(K, V)> for &IcebergMap<K, V, S> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        let entries = entries.into_iter();
        self.expect(entries.size_hint().0);
        self.insert_batch(entries);
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> Extend<(K, V)> for IcebergMap<K, V, S> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        <&Self>::extend(&mut &*self, entries);
    }
}

impl<'a, K: Hash + Eq + Copy, V: Copy, S: BuildHasher> Extend<(&'a K, &'a V)>
    for IcebergMap<K, V, S>
{
    fn extend<I: IntoIterator<Item = (&'a K, &'a V)>>(&mut self, entries: I) {
        self.extend(entries.into_iter().map(|(key, value)| (*key, *value)));
    }
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> FromIterator<(K, V)> for IcebergMap<K, V, S> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K: Hash + Eq, V, const N: usize> From<[(K, V); N]> for IcebergMap<K, V> {
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}

// A panic leaves the map whole, so these depend only on what it holds.
impl<K: UnwindSafe, V: UnwindSafe, S: UnwindSafe> UnwindSafe for IcebergMap<K, V, S> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, S: RefUnwindSafe> RefUnwindSafe for IcebergMap<K, V, S> {}
