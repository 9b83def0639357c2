//! A read-only view has the stored form of its map or set.

use std::hash::{BuildHasher, Hash};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ReadOnlyView;
use crate::{IcebergMap, IcebergSet, set};

/// ```
/// # use iceberg_map::ReadOnlyView;
/// let view: ReadOnlyView<String, i32> = serde_json::from_str(r#"{"a":1}"#).unwrap();
/// assert_eq!(serde_json::to_string(&view).unwrap(), r#"{"a":1}"#);
/// ```
impl<K: Serialize, V: Serialize, S> Serialize for ReadOnlyView<K, V, S> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        serializer.collect_map(self)
    }
}

impl<K: Serialize, S> Serialize for set::ReadOnlyView<K, S> {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        serializer.collect_seq(self)
    }
}

impl<'de, K: Deserialize<'de> + Hash + Eq, V: Deserialize<'de>, S: BuildHasher + Default>
    Deserialize<'de> for ReadOnlyView<K, V, S>
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        IcebergMap::deserialize(deserializer).map(IcebergMap::into_read_only)
    }
}

impl<'de, K: Deserialize<'de> + Hash + Eq, S: BuildHasher + Default> Deserialize<'de>
    for set::ReadOnlyView<K, S>
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        IcebergSet::deserialize(deserializer).map(IcebergSet::into_read_only)
    }
}
