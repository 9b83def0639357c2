//! With a fixed hasher and seed, one thread's calls give the same results in every run.

use std::collections::BTreeSet;

use iceberg_map::{IcebergSet, OptimisticMap};

use crate::support::hashing::Hashing;
use crate::support::threads::{in_parallel, on_another_thread};
use crate::support::{Map, filled};

/// Every key that a long mix of calls sees first, samples or pops, through growth and shrinking.
fn run(seed: u64) -> Vec<u64> {
    let mut map: Map = Map::with_hasher_and_seed(Hashing::Good, seed);
    let (mut random, mut seen) = (fastrand::Rng::with_seed(1), Vec::new());
    map.set_auto_shrink(true);
    for key in 0..300_000 {
        map.insert(key, key);
        let earlier = random.u64(..=key);
        match random.u32(..1000) {
            0 => seen.extend(map.pop().map(|(key, _)| key)),
            1 => seen.extend(map.sample(3).map(|entry| *entry)),
            2..100 => _ = map.remove(&earlier),
            100..200 => drop(map.get_mut(&earlier)),
            _ => drop(map.get(&earlier)),
        }
    }
    seen.extend(map.iter().map(|entry| *entry));
    (0..290_000).for_each(|key| _ = map.remove(&key));
    seen.extend(map.clone().pop().map(|(key, _)| key));
    map.compact();
    seen.extend(map.into_read_only().clone().keys());
    seen
}

#[test]
fn runs_repeat_on_any_thread_whatever_that_did_before() {
    let runs = in_parallel(3, |thread| {
        let other = filled(Hashing::Good, 3000 + 777 * thread);
        (0..1234 * thread).for_each(|key| _ = (other.get(&key).is_some(), other.pop()));
        run(0)
    });
    assert!(runs.iter().all(|run| *run == runs[0]));
    assert!(run(1) != runs[0]);
}

#[test]
fn the_set_and_the_optimistic_map_repeat_too() {
    let run = || {
        let set = IcebergSet::with_hasher_and_seed(Hashing::Good, 9);
        let map = OptimisticMap::with_hasher_and_seed(Hashing::Good, 9);
        (0..20_000u64).for_each(|key| _ = (set.insert(key), map.insert(key, key)));
        (
            set.pop(),
            map.pop(),
            Vec::from_iter(map.sample(9)),
            Vec::from_iter(set),
            Vec::from_iter(map),
        )
    };
    assert!(run() == on_another_thread(run));
}

#[test]
fn any_seed_spreads_strided_keys() {
    let mut firsts = BTreeSet::new();
    for seed in [0, 1, 2, 1 << 63, u64::MAX] {
        for stride in [1, 1 << 12, 1 << 32] {
            let map: Map = Map::with_hasher_and_seed(Hashing::Identity, seed);
            map.insert_batch((0..20_000).map(|key| (key * stride, key)));
            assert!(map.stats().overflow.entries < 20, "seed {seed}, stride {stride}");
            firsts.insert(Vec::from_iter(map.iter().take(3).map(|entry| *entry)));
        }
    }
    assert_eq!(firsts.len(), 15);
}
