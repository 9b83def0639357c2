//! What the tests of `OptimisticMap` share.

use std::collections::BTreeMap;
use std::hash::Hash;

use iceberg_map::{OptimisticMap, Pod};

use super::calls::{Effect, Seen};
use super::hashing::Hashing;

pub type PlainMap<K = u64> = OptimisticMap<K, u64, Hashing>;

pub trait PlainKey: Pod + Hash + Eq + From<u64> + Into<u64> {}

impl<K: Pod + Hash + Eq + From<u64> + Into<u64>> PlainKey for K {}

/// A map that has grown to hold the keys below `len`, each as its own value.
pub fn plain_filled<K: PlainKey>(hashing: Hashing, len: u64) -> PlainMap<K> {
    let map = PlainMap::with_hasher(hashing);
    (0..len).for_each(|key| assert_eq!(map.insert(key.into(), key), None));
    map
}

/// The entries of a map at rest. It checks that they agree with lookups, `len` and `stats`.
#[track_caller]
pub fn plain_contents<K: PlainKey>(map: &PlainMap<K>) -> BTreeMap<u64, u64> {
    let mut contents = BTreeMap::new();
    for (key, value) in map {
        assert_eq!(map.get(&key), Some(value));
        assert_eq!(contents.insert(key.into(), value), None);
    }
    let stats = map.stats();
    let stored = stats.frontyard.entries + stats.backyard.entries + stats.overflow.entries;
    assert_eq!((map.len(), stored), (contents.len(), contents.len()), "{stats:?}");
    contents
}

/// Every call on one key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PlainCall {
    ContainsKey,
    Get,
    GetBatch,
    Update,
    CompareExchange,
    Insert,
    InsertBatch,
    Upsert,
    Remove,
}

impl PlainCall {
    pub const ALL: [Self; 9] = [
        Self::ContainsKey,
        Self::Get,
        Self::GetBatch,
        Self::Update,
        Self::CompareExchange,
        Self::Insert,
        Self::InsertBatch,
        Self::Upsert,
        Self::Remove,
    ];

    pub fn effect(self) -> Effect {
        match self {
            Self::ContainsKey | Self::Get | Self::GetBatch => Effect::Peek,
            Self::Update | Self::CompareExchange => Effect::Update,
            Self::Insert | Self::InsertBatch | Self::Upsert => Effect::Insert,
            Self::Remove => Effect::Remove,
        }
    }

    pub fn apply<K: PlainKey>(self, map: &PlainMap<K>, key: K, value: u64) -> Seen {
        let mut before = None;
        Seen::Value(match self {
            Self::ContainsKey => return Seen::Presence(map.contains_key(&key)),
            Self::Get => map.get(&key),
            Self::GetBatch => {
                map.get_batch(&[key], |_, found| before = found);
                before
            }
            Self::Update => {
                let after = map.update(&key, |found| {
                    before = Some(found);
                    value
                });
                assert!(after.is_none_or(|after| after == value));
                after.and(before)
            }
            Self::CompareExchange => {
                let mut guess = u64::MAX;
                loop {
                    match map.compare_exchange(&key, guess, value) {
                        Ok(old) => break Some(old),
                        Err(None) => break None,
                        Err(Some(found)) => guess = found,
                    }
                }
            }
            Self::Insert => map.insert(key, value),
            Self::InsertBatch => {
                map.insert_batch([(key, value)]);
                return Seen::Nothing;
            }
            Self::Upsert => {
                let after = map.upsert(key, |found| {
                    before = found;
                    value
                });
                assert_eq!(after, value);
                before
            }
            Self::Remove => map.remove(&key).map(|(removed, value)| {
                assert!(removed == key);
                value
            }),
        })
    }
}
