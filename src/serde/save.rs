//! Writing a collection whose entries have all been locked or copied first.

use std::hash::{BuildHasher, Hash};

use serde::ser::{SerializeMap, SerializeSeq};
use serde::{Serialize, Serializer};

use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod, Ref};

/// A save read-locks every entry before it writes any, so it never shows half of a
/// [`get_disjoint_mut`](IcebergMap::get_disjoint_mut). It releases each once that is written.
/// Like an iterator, it may miss a key that is added while it collects the locks, and with it
/// anything that was moved to that key from another.
///
/// The map puts off growing or shrinking by itself until the save ends, unless its entries double.
/// Inserts go on meanwhile, into overflow lists.
///
/// While a save collects the locks, it gives way to any thread that it might deadlock with.
/// It waits and panics for a key as [`get`](IcebergMap::get) does.
///
/// ```
/// # use iceberg_map::IcebergMap;
/// let map = IcebergMap::from([("a".to_string(), 1)]);
/// assert_eq!(serde_json::to_string(&map).unwrap(), r#"{"a":1}"#);
/// assert_eq!(serde_json::from_str::<IcebergMap<String, i32>>(r#"{"a":1}"#).unwrap(), map);
/// ```
impl<K: Hash + Eq + Serialize, V: Serialize, S: BuildHasher> Serialize for IcebergMap<K, V, S> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        self.raw.with_snapshot(&self.hasher, |entries| {
            let len = entries.len();
            write_map(serializer, Some(len), entries.map(Ref))
        })
    }
}

/// A save read-locks every key before it writes any, as [`IcebergMap`]'s does.
impl<K: Hash + Eq + Serialize, S: BuildHasher> Serialize for IcebergSet<K, S> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        self.0.raw.with_snapshot(&self.0.hasher, |keys| {
            let len = keys.len();
            write_keys(serializer, Some(len), keys.map(Ref))
        })
    }
}

/// A save first copies the entries as [`iter`](OptimisticMap::iter) does, so they are not those of
/// one instant. It holds no lock while it writes.
impl<K: Pod + Hash + Eq + Serialize, V: Pod + Serialize, S: BuildHasher> Serialize
    for OptimisticMap<K, V, S>
{
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        serializer.collect_map(Vec::from_iter(self))
    }
}

pub(super) fn write_map<'a, K: Serialize + 'a, V: Serialize + 'a, Out: Serializer>(
    serializer: Out,
    len: Option<usize>,
    mut entries: impl Iterator<Item = Ref<'a, K, V>>,
) -> Result<Out::Ok, Out::Error> {
    let mut map = serializer.serialize_map(len)?;
    entries.try_for_each(|entry| map.serialize_entry(entry.key(), entry.value()))?;
    map.end()
}

pub(super) fn write_keys<'a, K: Serialize + 'a, Out: Serializer>(
    serializer: Out,
    len: Option<usize>,
    mut entries: impl Iterator<Item = Ref<'a, K, ()>>,
) -> Result<Out::Ok, Out::Error> {
    let mut keys = serializer.serialize_seq(len)?;
    entries.try_for_each(|entry| keys.serialize_element(entry.key()))?;
    keys.end()
}
