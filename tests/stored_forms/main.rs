//! Files that release 0.1.0 wrote still open.
//!
//! A program built against commit 4faf1f7 collected each function of `contents` into its collection,
//! with the default hasher, and saved what `serde_json::to_vec` and `bincode::serialize` (1.3.3)
//! returned. Never write them again: a later release adds a folder of its own.

mod contents;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use iceberg_map::{IcebergMap, IcebergSet, OptimisticMap};
use serde::de::DeserializeOwned;

/// The collection from its JSON file, and from its bincode file.
fn open<Collection: DeserializeOwned>(name: &str) -> [Collection; 2] {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored_forms/0.1.0").join(name);
    let read = |format| fs::read(path.with_extension(format)).unwrap();
    [
        serde_json::from_slice(&read("json")).unwrap(),
        bincode::deserialize(&read("bincode")).unwrap(),
    ]
}

#[test]
fn a_released_map_opens() {
    for map in open::<IcebergMap<String, contents::Record>>("map") {
        assert!(contents::map().all(|(key, value)| map.get(&key).as_deref() == Some(&value)));
        assert_eq!(map.len(), contents::map().count());
        assert_eq!(BTreeMap::from_iter(map), contents::map().collect());
    }
}

#[test]
fn a_released_set_opens() {
    for set in open::<IcebergSet<(i32, String)>>("set") {
        assert!(contents::set().all(|key| set.contains(&key)));
        assert_eq!(set.len(), contents::set().count());
        assert_eq!(BTreeSet::from_iter(set), contents::set().collect());
    }
}

#[test]
fn a_released_optimistic_map_opens() {
    for map in open::<OptimisticMap<u64, [i32; 3]>>("optimistic") {
        assert!(contents::optimistic().all(|(key, value)| map.get(&key) == Some(value)));
        assert_eq!(map.len(), contents::optimistic().count());
        assert_eq!(BTreeMap::from_iter(&map), contents::optimistic().collect());
    }
}
