//! The standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use bytemuck::Pod;

use super::OptimisticMap;

map_traits!(OptimisticMap, Pod);

impl<K: Pod + Hash + Eq + Debug, V: Pod + Debug, S: BuildHasher> Debug for OptimisticMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

/// Cloning reads the entries as [`iter`](OptimisticMap::iter) does.
impl<K: Pod + Hash + Eq, V: Pod, S: BuildHasher + Clone> Clone for OptimisticMap<K, V, S> {
    fn clone(&self) -> Self {
        Self { hasher: self.hasher.clone(), raw: self.raw.duplicate(&self.hasher) }
    }
}

/// Comparing reads one key at a time, so the result is exact only while nobody writes.
impl<K: Pod + Hash + Eq, V: Pod + PartialEq, S: BuildHasher> PartialEq for OptimisticMap<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|(key, value)| other.get(&key) == Some(value))
    }
}
