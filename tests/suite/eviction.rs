//! However victims are chosen, the survivors do not crowd into lists.

use std::collections::BTreeSet;

use iceberg_map::{IcebergSet, Stats};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::hashing::Hashing;
use crate::support::holds::{Hold, Lock};
use crate::support::plain::{PlainMap, plain_contents, plain_filled};
use crate::support::threads::{deadline, in_parallel, join, pause};
use crate::support::{Map, contents, filled, identities, sorted};

#[derive(Clone, Copy, Debug)]
enum Victims {
    First,
    OneFirstAtATime,
    Extracted,
    Popped,
    Sampled,
    SampledOneAtATime,
}

impl Victims {
    const ALL: [Self; 6] = [
        Self::First,
        Self::OneFirstAtATime,
        Self::Extracted,
        Self::Popped,
        Self::Sampled,
        Self::SampledOneAtATime,
    ];

    fn evict(self, map: &Map, count: usize) -> Vec<u64> {
        let remove =
            |keys: Vec<u64>| Vec::from_iter(keys.iter().map(|key| map.remove(key).unwrap().0));
        let singly = |victims: Self| (0..count).flat_map(|_| victims.evict(map, 1)).collect();
        match self {
            Self::First => remove(map.iter().take(count).map(|entry| *entry.key()).collect()),
            Self::OneFirstAtATime => singly(Self::First),
            Self::Extracted => {
                map.extract_if(|_, _| true).take(count).map(|(key, _)| key).collect()
            }
            Self::Popped => (0..count).map(|_| map.pop().unwrap().0).collect(),
            Self::Sampled => remove(map.sample(count).map(|entry| *entry.key()).collect()),
            Self::SampledOneAtATime => singly(Self::Sampled),
        }
    }
}

fn listed_share(Stats { frontyard, backyard, overflow, .. }: Stats) -> f64 {
    overflow.entries as f64
        / (frontyard.entries + backyard.entries + overflow.entries).max(1) as f64
}

/// The statistics of a cache of `len` that has been replaced four times over, `batch` at a time.
fn replaced(victims: Victims, len: u64, batch: u64) -> Stats {
    let map = filled(Hashing::Good, len);
    for first in (len..5 * len).step_by(batch as usize) {
        assert_eq!(victims.evict(&map, batch as usize).len() as u64, batch);
        (first..first + batch).for_each(|key| assert_eq!(map.insert(key, key), None));
    }
    assert_eq!(contents(&map).len() as u64, len);
    map.stats()
}

#[test]
fn evicting_what_comes_first_keeps_lists_short_within_twice_the_memory() {
    let fresh = filled(Hashing::Good, 19_000).stats().bytes;
    for victims in [Victims::First, Victims::Extracted] {
        for batch in [10, 200, 1900] {
            let stats = replaced(victims, 19_000, batch);
            assert!(listed_share(stats) < 0.15, "{victims:?} {batch}: {stats:?}");
            assert!(stats.bytes < 2 * fresh, "{victims:?} {batch}: {stats:?}");
        }
    }
}

#[test]
fn evicting_any_entry_or_a_sample_costs_little_memory() {
    let fresh = filled(Hashing::Good, 18_000).stats().bytes;
    let singles = [Victims::OneFirstAtATime, Victims::Popped, Victims::Sampled].map(|it| (it, 1));
    for (victims, batch) in singles.into_iter().chain([20, 1000].map(|it| (Victims::Sampled, it))) {
        let stats = replaced(victims, 18_000, batch);
        assert!(listed_share(stats) < 0.03, "{victims:?} {batch}: {stats:?}");
        assert!(stats.bytes < fresh * 5 / 4, "{victims:?} {batch}: {stats:?}");
    }
}

#[test]
fn crowding_grows_a_table_but_not_while_it_has_promised_room_and_not_without_end() {
    let churn = |map: &Map, keys: std::ops::Range<u64>| {
        keys.for_each(|key| {
            assert!(map.remove(&(key - 20_000)).is_some() && map.insert(key, key).is_none())
        });
    };
    let map = Map::with_capacity_and_hasher(29_000, Hashing::Clumped);
    let promised = map.capacity();
    (0..20_000).for_each(|key| assert_eq!(map.insert(key, key), None));
    churn(&map, 20_000..29_000);
    assert_eq!(map.capacity(), promised);

    let map = filled(Hashing::Clumped, 20_000);
    map.shrink_to_fit();
    let before = map.capacity();
    churn(&map, 20_000..60_000);
    assert!((before + 1..=36_000).contains(&map.capacity()), "{}", map.capacity());
}

#[test]
fn what_is_left_after_the_first_entries_fits_a_smaller_table() {
    for kept in [500, 2500] {
        let map = filled(Hashing::Good, 50_000);
        Victims::First.evict(&map, 50_000 - kept);
        map.shrink_to_fit();
        assert!(listed_share(map.stats()) < 0.15, "{:?}", map.stats());
    }
}

#[test]
fn a_map_that_is_refilled_in_its_drained_order_is_no_larger() {
    let map = filled(Hashing::Good, 50_000);
    let (fresh, drained) = (map.stats().bytes, Vec::from_iter(map.drain()));
    map.shrink_to_fit();
    drained.into_iter().for_each(|(key, value)| assert_eq!(map.insert(key, value), None));
    assert!(map.stats().bytes < fresh * 5 / 4, "{fresh}, then {:?}", map.stats());
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Insert(usize),
    /// Removes this many hundredths of the map.
    Evict(Victims, usize),
    /// Does the same and inserts as many, ten times.
    Replace(Victims, usize),
    Shrink,
    AutoShrink(bool),
}

fn step() -> impl Strategy<Value = Step> {
    let victims = || proptest::sample::select(&Victims::ALL);
    prop_oneof![
        3 => (1..12_000usize).prop_map(Step::Insert),
        2 => (victims(), 1..100usize).prop_map(|(victims, share)| Step::Evict(victims, share)),
        2 => (victims(), 1..20usize).prop_map(|(victims, share)| Step::Replace(victims, share)),
        1 => Just(Step::Shrink),
        1 => any::<bool>().prop_map(Step::AutoShrink),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        ..Config::default()
    })]

    /// A shrunken table may have so few homes that one crowded home is a large share of it.
    #[test]
    fn no_mix_of_removal_orders_and_resizes_fills_the_lists(steps in prop::collection::vec(step(), 1..12)) {
        let (map, mut expected, mut keys) = (Map::default(), BTreeSet::new(), 0..);
        for step in steps {
            let hundredths = |share: usize| expected.len() * share / 100;
            let (rounds, victims, evicted, inserted) = match step {
                Step::Insert(count) => (1, Victims::First, 0, count),
                Step::Evict(victims, share) => (1, victims, hundredths(share), 0),
                Step::Replace(victims, share) => (10, victims, hundredths(share), hundredths(share)),
                Step::Shrink => {
                    map.shrink_to_fit();
                    (0, Victims::First, 0, 0)
                }
                Step::AutoShrink(on) => {
                    map.set_auto_shrink(on);
                    continue;
                }
            };
            for _ in 0..rounds {
                prop_assert!(victims.evict(&map, evicted).iter().all(|key| expected.remove(key)));
                keys.by_ref().take(inserted).for_each(|key| _ = (map.insert(key, key), expected.insert(key)));
            }
            let stats = map.stats();
            prop_assert!(stats.overflow.entries <= 100 + map.len() * 3 / 10, "{step:?}: {stats:?}");
        }
        prop_assert_eq!(contents(&map), identities(expected));
    }
}

#[test]
fn pop_takes_each_entry_once_from_every_level_of_every_collection() {
    for hashing in Hashing::ALL {
        let len = hashing.affordable(3000);
        let (map, plain): (_, PlainMap) = (filled(hashing, len), plain_filled(hashing, len));
        let mut set = IcebergSet::with_hasher(hashing);
        set.extend(0..len);
        let pops: [&(dyn Fn() -> Option<u64> + Sync); 3] =
            [&|| map.pop().map(|(key, _)| key), &|| plain.pop().map(|(key, _)| key), &|| set.pop()];
        for pop in pops {
            let popped = in_parallel(3, |_| Vec::from_iter(std::iter::from_fn(pop)));
            assert_eq!(sorted(popped.concat()), Vec::from_iter(0..len), "{hashing:?}");
        }
        assert!(contents(&map).is_empty() && plain_contents(&plain).is_empty() && set.is_empty());
    }
}

#[test]
fn pop_passes_over_a_held_key_and_waits_for_it_last() {
    let _deadline = deadline();
    for hold in Hold::all(|hold| hold.lock() != Lock::Reservation) {
        let map = filled(Hashing::Clumped, 100);
        std::thread::scope(|scope| {
            let last = hold.during(&map, 7, || {
                let others = sorted((0..99).map(|_| map.pop().unwrap().0));
                assert_eq!(others, Vec::from_iter((0..100).filter(|&key| key != 7)), "{hold:?}");
                let last = scope.spawn(|| map.pop());
                pause();
                assert!(!last.is_finished(), "{hold:?}");
                last
            });
            assert_eq!(join(last).map(|(_, value)| value), hold.leaves(7), "{hold:?}");
        });
    }
}

#[test]
fn a_sample_has_its_count_of_different_keys_while_its_loop_changes_the_map() {
    for hashing in Hashing::ALL {
        let len = hashing.affordable(4000);
        for count in [1, 30, len / 2, len - 1, len, len + 1, u64::MAX].map(|it| it as usize) {
            let (map, plain): (_, PlainMap) = (filled(hashing, len), plain_filled(hashing, len));
            let mut met = Vec::new();
            for entry in map.sample(count) {
                met.push(*entry.key());
                match met.len() {
                    10 => map.reserve(3 * len as usize),
                    20 => map.shrink_to_fit(),
                    _ => {}
                }
            }
            for met in [met, plain.sample(count).map(|(key, _)| key).collect()] {
                let (all, different) = (met.len(), BTreeSet::from_iter(met).len());
                assert_eq!([all, different], [count.min(len as usize); 2], "{hashing:?}");
            }
        }
    }
}

/// A uniform choice leaves each of the first entries with a chance of `e^-4`, which is 1.8%.
#[test]
fn no_entry_is_safe_from_pop_or_sample_in_a_full_table_or_a_sparse_one() {
    const LEN: u64 = 7000;
    for victims in [Victims::Popped, Victims::SampledOneAtATime] {
        for room in [0, 10 * LEN as usize] {
            let map = Map::with_capacity_and_hasher(room, Hashing::Good);
            map.insert_batch((0..LEN).map(|key| (key, key)));
            for key in LEN..5 * LEN {
                victims.evict(&map, 1);
                map.insert(key, key);
            }
            let survivors = (0..LEN).filter(|key| map.contains_key(key)).count();
            assert!((60..250).contains(&survivors), "{victims:?}, room {room}: {survivors}");
        }
    }
}
