//! How the harness builds a map, and inspects it after a race.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::hash::Hash;

use loom_tests::{IcebergMap, OptimisticMap, Stats, TryResult};

use super::keys::Unhashed;
use super::{INITIAL, Plain, Tracked};

pub type Map = IcebergMap<Tracked, Tracked, Unhashed>;
/// Its keys are cheap to hash.
pub type Unprefixed = IcebergMap<u64, Tracked, Unhashed>;
pub type Optimistic = OptimisticMap<u64, [u64; 2], Unhashed>;

/// A value of two words, so that a copy could be torn.
pub fn wide(value: u64) -> [u64; 2] {
    [value, !value]
}

pub fn narrow([value, check]: [u64; 2]) -> u64 {
    assert_eq!(check, !value, "a value is torn");
    value
}

pub trait Subject: 'static {
    fn holding(homes: usize, keys: &[u64]) -> Self;

    fn stats(&self) -> Stats;

    /// The entries, after a check that `len` and lookups of `keys` agree with them.
    fn into_entries(self, keys: &BTreeSet<u64>) -> Plain;
}

/// The entries that a table of `homes` takes before it grows.
fn capacity(homes: usize) -> usize {
    homes * 5 / 2
}

impl<K: From<u64> + Borrow<u64> + Hash + Eq + 'static> Subject
    for IcebergMap<K, Tracked, Unhashed>
{
    fn holding(homes: usize, keys: &[u64]) -> Self {
        let map = Self::with_capacity_and_hasher(capacity(homes), Unhashed::new());
        keys.iter().for_each(|&key| drop(map.insert(key.into(), INITIAL.into())));
        map
    }

    fn stats(&self) -> Stats {
        self.stats()
    }

    fn into_entries(self, keys: &BTreeSet<u64>) -> Plain {
        let look_up = |&key: &u64| {
            assert!(!self.try_get(&key).is_locked(), "a writer's lock or queue was left behind");
            match self.try_get_mut(&key) {
                TryResult::Present(value) => Some((key, value.get())),
                TryResult::Absent => None,
                TryResult::Locked => panic!("a reader's lock was left behind"),
            }
        };
        let (found, len) = (keys.iter().filter_map(look_up).collect(), self.len());
        let stored = self.into_iter().map(|(key, value)| (*key.borrow(), value.get()));
        agreed(found, len, stored.collect())
    }
}

impl Subject for Optimistic {
    fn holding(homes: usize, keys: &[u64]) -> Self {
        let map = Self::with_capacity_and_hasher(capacity(homes), Unhashed::new());
        keys.iter().for_each(|&key| _ = map.insert(key, wide(INITIAL)));
        map
    }

    fn stats(&self) -> Stats {
        self.stats()
    }

    fn into_entries(self, keys: &BTreeSet<u64>) -> Plain {
        let found = keys.iter().filter_map(|key| Some((*key, narrow(self.get(key)?)))).collect();
        agreed(found, self.len(), self.iter().map(|(key, value)| (key, narrow(value))).collect())
    }
}

fn agreed(found: Plain, len: usize, mut stored: Vec<(u64, u64)>) -> Plain {
    stored.sort_unstable();
    assert_eq!(stored, Vec::from_iter(found.clone()), "lookups disagree with what is stored");
    assert_eq!(len, stored.len(), "`len` is wrong at rest");
    found
}
