//! The standard traits of a read-only view.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};
use std::ops::Index;
use std::panic::{RefUnwindSafe, UnwindSafe};

use equivalent::Equivalent;

use super::ReadOnlyView;
use crate::IcebergMap;

impl<K: Debug, V: Debug, S> Debug for ReadOnlyView<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for ReadOnlyView<K, V, S> {
    fn clone(&self) -> Self {
        let copy = IcebergMap { raw: self.frozen.blank(), hasher: self.hasher.clone() };
        copy.reserve(self.len());
        copy.insert_batch(self.iter().map(|(key, value)| (key.clone(), value.clone())));
        copy.into_read_only()
    }
}

impl<K: Hash + Eq, V: PartialEq, S: BuildHasher> PartialEq for ReadOnlyView<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<K: Hash + Eq, V: Eq, S: BuildHasher> Eq for ReadOnlyView<K, V, S> {}

/// Indexing panics if the key is absent.
impl<K: Hash + Eq, V, S: BuildHasher, Q: Hash + Equivalent<K> + ?Sized> Index<&Q>
    for ReadOnlyView<K, V, S>
{
    type Output = V;

    #[inline]
    #[track_caller]
    fn index(&self, key: &Q) -> &V {
        self.get(key).expect("the key is not in the map")
    }
}

impl<K: UnwindSafe, V: UnwindSafe, S: UnwindSafe> UnwindSafe for ReadOnlyView<K, V, S> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, S: RefUnwindSafe> RefUnwindSafe for ReadOnlyView<K, V, S> {}
