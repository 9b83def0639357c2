//! Readers against writers and growth.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use iceberg_map::{OptimisticMap, Pod};

use crate::support::hashing::Hashing;
use crate::support::history::{Recorder, Step};
use crate::support::plain::{PlainCall, PlainMap, plain_contents, plain_filled};
use crate::support::sorted;
use crate::support::threads::{deadline, in_parallel, pause, while_repeating};

/// Each value's first byte names its key, and the rest are all alike.
fn stamp<V: Pod>(key: u64, round: u64) -> V {
    let mut value = V::zeroed();
    let bytes = bytemuck::bytes_of_mut(&mut value);
    bytes.fill(round as u8);
    bytes[0] = key as u8;
    value
}

#[track_caller]
fn assert_whole<V: Pod>(key: u64, value: V) {
    let bytes = bytemuck::bytes_of(&value);
    assert!(bytes == bytemuck::bytes_of(&stamp::<V>(key, bytes[1].into())), "{key} has {bytes:?}");
}

/// Even keys are always present. Odd ones come and go, so that slots change hands and entries move.
fn never_torn<V: Pod + Send + Sync>() {
    let _deadline = deadline();
    for (hashing, keys) in [(Hashing::Good, 4), (Hashing::Constant, 80)] {
        let map = OptimisticMap::with_hasher(hashing);
        map.insert_batch((0..keys).map(|key| (key, stamp::<V>(key, 0))));
        let mut random = fastrand::Rng::with_seed(keys);
        let write = |round: u64| {
            let key = random.u64(..keys);
            let change = |old| {
                assert_whole(key, old);
                stamp(key, round)
            };
            match random.u8(..4) {
                0 if key % 2 == 1 => _ = map.remove(&key),
                1 => _ = map.update(&key, change),
                _ => _ = map.insert(key, stamp(key, round)),
            }
            if round % 5000 == 0 && map.capacity() < 30_000 {
                map.reserve(map.capacity());
            }
        };
        // Under a constant hasher, one read may copy every value.
        let rounds = 200_000.min(200_000_000 / (keys * size_of::<V>() as u64));
        let read = || {
            let (mut changes, mut last) = (0, 0);
            // It goes on until it has seen the writer at work.
            for round in 0.. {
                let key = round % keys;
                let value = map.get(&key);
                assert!(value.is_some() || key % 2 == 1, "{key} went missing");
                value.inspect(|value| assert_whole(key, *value));
                if key == 0 {
                    let now = bytemuck::bytes_of(&value.unwrap())[1];
                    changes += u32::from(std::mem::replace(&mut last, now) != now);
                }
                if round % 1024 == 0 {
                    map.iter().take(30).for_each(|(key, value)| assert_whole(key, value));
                }
                if round > rounds && changes > 20 {
                    break;
                }
            }
        };
        while_repeating(write, read);
    }
}

#[test]
fn a_value_of_many_words_is_never_torn() {
    never_torn::<[u64; 6]>();
    never_torn::<[u64; 64]>();
}

#[test]
fn a_value_of_an_odd_size_is_never_torn() {
    never_torn::<[u8; 3]>();
    never_torn::<[u8; 13]>();
}

#[test]
fn a_torn_key_never_reaches_eq() {
    #[derive(Clone, Copy, Eq)]
    #[repr(transparent)]
    struct Wide([u64; 6]);
    // SAFETY: it is an array of integers.
    unsafe impl bytemuck::Zeroable for Wide {}
    // SAFETY: it is an array of integers.
    unsafe impl Pod for Wide {}
    impl std::hash::Hash for Wide {
        fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
            state.write_u64(self.0[0]);
        }
    }
    impl PartialEq for Wide {
        fn eq(&self, other: &Self) -> bool {
            assert!(self.0 == [self.0[0]; 6] && other.0 == [other.0[0]; 6]);
            self.0 == other.0
        }
    }

    let _deadline = deadline();
    let map = OptimisticMap::with_hasher(Hashing::Constant);
    let replace = |round| {
        map.insert(Wide([round; 6]), ());
        map.remove(&Wide([round; 6]));
    };
    while_repeating(replace, || {
        assert!((0..1_000_000).all(|_| !map.contains_key(&Wide([u64::MAX; 6]))))
    });
}

#[test]
fn every_call_is_linearizable_while_the_map_grows() {
    let _deadline = deadline();
    for (hashing, keys) in
        [(Hashing::Good, 40_000), (Hashing::Clumped, 12_000), (Hashing::Constant, 400)]
    {
        let map = PlainMap::with_hasher(hashing);
        let history = Recorder::run(keys, |random, key, value| {
            let call = random.choice(PlainCall::ALL).unwrap();
            Step { effect: call.effect(), value, seen: call.apply(&map, key, value) }
        });
        assert_eq!(history.first_violation(), None, "with {hashing:?}");
        assert!(plain_contents(&map).len() as u64 > keys / 2);
        assert!(hashing != Hashing::Good || history.overlaps() > 0 && map.stats().shards > 2);
    }
}

#[test]
fn counts_add_up_while_another_thread_takes_them_away() {
    let _deadline = deadline();
    for (hashing, keys) in [(Hashing::Good, 2), (Hashing::Good, 30_000), (Hashing::Constant, 100)] {
        let (map, taken) = (PlainMap::with_hasher(hashing), AtomicU64::new(0));
        let harvest = |round| {
            let sum = match round % 2 {
                0 => map.extract_if(|_, count| count % 2 == 0).map(|(_, count)| count).sum(),
                _ => map.drain().map(|(_, count)| count).sum(),
            };
            taken.fetch_add(sum, SeqCst);
            pause();
        };
        let count = |thread| {
            let mut random = fastrand::Rng::with_seed(thread);
            for _ in 0..50_000 {
                let key = random.u64(..keys);
                map.update(&key, |count| count + 1)
                    .unwrap_or_else(|| map.upsert(key, |count| count.unwrap_or(0) + 1));
            }
        };
        while_repeating(harvest, || in_parallel(4, count));
        assert_eq!(taken.into_inner() + plain_contents(&map).values().sum::<u64>(), 200_000);
    }
}

#[test]
fn a_lasting_key_is_always_found_and_yielded_once_during_growth() {
    let _deadline = deadline();
    for (hashing, end) in [(Hashing::Good, 300_000), (Hashing::Clumped, 50_000)] {
        let map: PlainMap = plain_filled(hashing, 1000);
        let check = |round| {
            assert!(
                (0..1000).all(|key| map.insert(key, round).is_some() && map.contains_key(&key))
            );
            let lasting = map.iter().map(|(key, _)| key).filter(|key| *key < 1000);
            assert!(sorted(lasting).into_iter().eq(0..1000));
        };
        while_repeating(check, || {
            (1000..end).for_each(|key| assert_eq!(map.insert(key, key), None))
        });
    }
}

#[test]
fn a_loop_that_grows_the_map_meets_each_lasting_key_once() {
    for hashing in Hashing::ALL {
        let len = hashing.affordable(4000) / 2;
        let (map, mut met): (PlainMap, _) = (plain_filled(hashing, len), Vec::new());
        for (key, _) in map.iter().filter(|(key, _)| *key < len) {
            met.push(key);
            map.insert_batch((1..10).map(|n| (key + n * len, 0)));
        }
        assert_eq!(sorted(met), Vec::from_iter(0..len));
    }
}

#[test]
fn one_try_insert_wins_each_key_and_remove_if_judges_the_value_that_it_removes() {
    let map = iceberg_map::OptimisticMap::<u64, u64>::new();
    let race = |thread| (0..2000).filter(|&key| map.try_insert(key, thread).is_ok()).count();
    assert_eq!(crate::support::threads::in_parallel(4, race).iter().sum::<usize>(), 2000);
    map.insert(0, 1);
    let changes_it_once = |_: &u64, value: &u64| map.insert(0, 2).is_some() && *value == 1;
    assert_eq!((map.remove_if(&0, changes_it_once), map.try_insert(0, 3)), (None, Err(2)));
}
