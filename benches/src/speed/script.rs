//! The calls that one thread makes on a grown map, drawn before the clock starts.

use std::ops::Range;

use rand::{RngExt, SeedableRng};

use super::Workload;
use crate::contender::Map;
use crate::keys::{Copies, Key, Random, Zipf};
use crate::race::{Lane, Span};

/// Keys in a batch, which is the unit of a slice and one wave of churn.
const BATCH: usize = 1000;

/// One thread's keys, played as an endless loop of batches.
pub struct Script<K> {
    workload: Workload,
    keys: Vec<K>,
    /// Whether each key is inserted, rather than looked up.
    inserts: Vec<bool>,
}

impl<K: Key> Script<K> {
    /// The script of one of `threads` threads, for a map of the first `present` keys.
    pub fn new(workload: Workload, present: usize, thread: usize, threads: usize) -> Self {
        let length = total_length(present).div_ceil(threads).next_multiple_of(BATCH);
        let mut rng = Random::seed_from_u64(thread as u64);
        let zipf = Zipf::new(present);
        let first_absent = present + thread * length;
        let (keys, inserts) = (first_absent..first_absent + length)
            .map(|absent| match workload {
                Workload::Hit | Workload::Chain | Workload::BatchHit => {
                    (rng.random_range(0..present), false)
                }
                Workload::Miss => (absent, false),
                Workload::HotKey => (present / 2, false),
                Workload::ReadMostly => (zipf.sample(&mut rng), rng.random_ratio(1, 20)),
                Workload::HalfWrites => (rng.random_range(0..present), rng.random()),
                Workload::Churn => (absent, true),
                _ => unreachable!("{workload} has no script"),
            })
            .map(|(index, insert)| (K::nth(index), insert))
            .unzip();
        Self { workload, keys, inserts }
    }

    pub fn calls_per_batch(&self) -> usize {
        match self.workload {
            Workload::Churn => 2 * BATCH,
            _ => BATCH,
        }
    }

    /// Times the given batches on `map`, and checks every result.
    pub fn play(&self, map: &impl Map<K>, batches: Range<usize>, lane: Lane<'_>) -> Span {
        let batches = batches.map(|batch| {
            let start = batch % (self.keys.len() / BATCH) * BATCH;
            (&self.keys[start..][..BATCH], &self.inserts[start..][..BATCH])
        });
        let calls = batches.clone().flat_map(|(keys, inserts)| keys.iter().zip(inserts));
        let copies = &mut Copies::of(calls.filter_map(|(key, insert)| insert.then_some(key)));
        lane.time(|| {
            for (keys, inserts) in batches {
                match self.workload {
                    Workload::Hit | Workload::HotKey => hit(map, keys),
                    Workload::Chain => chain(map, keys),
                    Workload::Miss => miss(map, keys),
                    Workload::ReadMostly | Workload::HalfWrites => mix(map, keys, inserts, copies),
                    Workload::Churn => churn(map, keys, copies),
                    Workload::BatchHit => batch_hit(map, keys),
                    _ => unreachable!("it has no script"),
                }
            }
        })
    }
}

/// Keys in all threads' scripts together: too many for a branch predictor to learn, and enough
/// to reach most of a big map, so that looping over them does not bring it into cache.
fn total_length(present: usize) -> usize {
    (4 * present).clamp(1 << 18, 1 << 24).max(present)
}

// Each loop is a function of its own, so that a profile or a disassembly shows it by name.

#[inline(never)]
fn hit<K: Key>(map: &impl Map<K>, keys: &[K]) {
    for key in keys {
        assert!(map.get(key) == Some(key.value()), "a present key was lost");
    }
}

/// Each key's index takes in the error of the last value, so no lookup can start before the last ends.
///
/// The errors are all zero. They are checked after the loop, because a check within it would tell
/// the compiler so, and let it cut the chain.
#[inline(never)]
fn chain<K: Key>(map: &impl Map<K>, keys: &[K]) {
    let (mut error, mut all_errors) = (0, 0);
    for index in 0..keys.len() {
        let key = keys.get(index ^ error as usize).expect("a value was wrong");
        error = map.get(key).expect("a present key was lost") ^ key.value();
        all_errors |= error;
    }
    assert!(all_errors == 0, "a value was wrong");
}

#[inline(never)]
fn batch_hit<K: Key>(map: &impl Map<K>, keys: &[K]) {
    let mut right = 0;
    map.get_batch(keys, |index, found| right += usize::from(found == Some(keys[index].value())));
    assert!(right == keys.len(), "a present key was lost");
}

#[inline(never)]
fn miss<K: Key>(map: &impl Map<K>, keys: &[K]) {
    for key in keys {
        assert!(map.get(key).is_none(), "an absent key was found");
    }
}

#[inline(never)]
fn mix<K: Key>(map: &impl Map<K>, keys: &[K], inserts: &[bool], copies: &mut Copies<K>) {
    for (key, &insert) in keys.iter().zip(inserts) {
        let found = if insert { map.insert(copies.take(key), key.value()) } else { map.get(key) };
        assert!(found == Some(key.value()), "a present key was lost");
    }
}

#[inline(never)]
fn churn<K: Key>(map: &impl Map<K>, keys: &[K], copies: &mut Copies<K>) {
    insert_new(map, keys, copies);
    for key in keys {
        assert!(map.remove(key) == Some(key.value()), "a new key was lost");
    }
}

/// Inserts keys that the map must not hold yet.
#[inline(never)]
pub fn insert_new<K: Key>(map: &impl Map<K>, keys: &[K], copies: &mut Copies<K>) {
    for key in keys {
        let old = map.insert(copies.take(key), key.value());
        assert!(old.is_none(), "a new key was already present");
    }
}

/// Inserts keys in batches, which return nothing to check.
#[inline(never)]
pub fn insert_batches<K: Key>(map: &impl Map<K>, keys: &[K], copies: &mut Copies<K>) {
    for batch in keys.chunks(BATCH) {
        map.insert_batch(batch.iter().map(|key| (copies.take(key), key.value())));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn mixes_overwrite_as_often_as_their_names_say() {
        for (workload, expected) in [(Workload::ReadMostly, 0.05), (Workload::HalfWrites, 0.5)] {
            let inserts = Script::<u64>::new(workload, 1000, 0, 2).inserts;
            let overwrites = inserts.iter().filter(|&&insert| insert).count();
            assert!((overwrites as f64 / inserts.len() as f64 - expected).abs() < 0.005);
        }
    }

    #[test]
    #[should_panic(expected = "a value was wrong")]
    fn a_chain_notices_a_value_that_only_sends_it_to_another_key() {
        let keys = crate::keys::first::<u64>(4);
        let map = iceberg_map::IcebergMap::from_iter(keys.iter().map(|&key| (key, key.value())));
        map.insert(keys[0], keys[0].value() ^ 1);
        chain(&map, &keys);
    }

    #[test]
    fn hits_reach_nearly_every_key() {
        let script = Script::<u64>::new(Workload::Hit, 100_000, 0, 1);
        assert!(HashSet::<u64>::from_iter(script.keys).len() > 97_000);
    }
}
