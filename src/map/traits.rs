//! The standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::IcebergMap;

map_traits!(IcebergMap);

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
