//! The standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::IcebergMap;

map_traits!(IcebergMap);

/// Formatting never waits for a guard. An entry that is held for writing shows as `<locked>: <locked>`.
///
/// ```
/// let map = iceberg_map::IcebergMap::from([("a", 1)]);
/// assert_eq!(format!("{map:?}"), r#"{"a": 1}"#);
/// let _guard = map.get_mut("a");
/// assert_eq!(format!("{map:?}"), "{<locked>: <locked>}");
/// ```
impl<K: Hash + Eq + Debug, V: Debug, S: BuildHasher> Debug for IcebergMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        self.show_each(|key, value| _ = map.entry(key, value));
        map.finish()
    }
}

impl<K: Hash + Eq + Debug, V: Debug, S: BuildHasher> IcebergMap<K, V, S> {
    /// Calls `show` on each entry. A write-locked one hides its key too, as its holder may remove it.
    pub(crate) fn show_each(&self, mut show: impl FnMut(&dyn Debug, &dyn Debug)) {
        let mut entries = self.cursor(self.scan()).raw;
        while let Some(entry) = entries.glance(&self.hasher) {
            match entry.as_ref().map(|entry| entry.pair()) {
                Some((key, value)) => show(key, value),
                None => show(&format_args!("<locked>"), &format_args!("<locked>")),
            }
        }
    }
}

/// Cloning reads the entries as [`iter`](IcebergMap::iter) does, and puts each copy where its original is.
/// So as in std, a clone of a key or of the hasher must hash as the original does.
impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for IcebergMap<K, V, S> {
    fn clone(&self) -> Self {
        Self { hasher: self.hasher.clone(), raw: self.raw.duplicate(&self.hasher) }
    }
}

/// Comparing reads one key at a time, so the result is exact only while nobody writes.
impl<K: Hash + Eq, V: PartialEq, S: BuildHasher> PartialEq for IcebergMap<K, V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len()
            && self.iter().all(|entry| other.get(entry.key()).is_some_and(|value| *value == *entry))
    }
}
