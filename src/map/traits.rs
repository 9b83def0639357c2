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

// A panic leaves the map whole, so these depend only on what it holds.
impl<K: UnwindSafe, V: UnwindSafe, S: UnwindSafe> UnwindSafe for IcebergMap<K, V, S> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, S: RefUnwindSafe> RefUnwindSafe for IcebergMap<K, V, S> {}
