//! `shrink_to`, and a map that shrinks by itself.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use iceberg_map::{Entry, IcebergMap, OptimisticMap};

use crate::support::allocator::measure;
use crate::support::census::{Census, Event, Rehashed, holds_below, survive};
use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, in_parallel};
use crate::support::{Map, contents, filled, identities};

fn shrinking(len: u64) -> Map {
    let map = filled(Hashing::Good, len);
    map.set_auto_shrink(true);
    map
}

fn at_once<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("no key is held"),
    }
}

fn remove_entry<K, V, O: iceberg_map::map::Owner>(entry: Entry<'_, K, V, O>) {
    let Entry::Occupied(entry) = entry else { panic!("the key is absent") };
    entry.remove();
}

#[test]
fn shrink_to_keeps_the_room_that_it_is_asked_for_and_never_grows() {
    let map = Map::with_capacity_and_hasher(100_000, Hashing::Good);
    let mut plain = OptimisticMap::with_capacity(100_000);
    (0..500).for_each(|key| _ = (map.insert(key, key), plain.insert(key, key)));
    for (least, expected) in [
        (usize::MAX, [102_144, 102_144]),
        (20_000, [21_888, 21_888]),
        (30_000, [21_888, 21_888]),
        (1000, [1824, 1026]),
        (0, [912, 513]),
    ] {
        map.shrink_to(least);
        plain.shrink_to(least);
        assert_eq!([map.capacity(), plain.capacity()], expected);
        assert_eq!(contents(&map), identities(0..500));
        assert!((0..500).all(|key| plain.get(&key) == Some(key)));
    }
}

#[test]
fn the_switch_is_off_at_first_allocates_nothing_and_outlasts_compact() {
    let ((), usage) = measure(|| IcebergMap::<u64, u64>::new().set_auto_shrink(true));
    assert_eq!(usage.requests, 0);
    let mut map = filled(Hashing::Good, 1000);
    map.retain(|key, _| *key < 100);
    assert_eq!(map.capacity(), 1824);
    map.set_auto_shrink(true);
    map.compact();
    map.clear();
    assert_eq!(map.capacity(), 28);
}

#[test]
fn every_kind_of_removal_leaves_a_small_map() {
    const LEN: u64 = 60_000;
    let by_key: [fn(&Map, u64); 8] = [
        |map, key| _ = map.remove(&key),
        |map, key| _ = map.remove_if(&key, |_, _| true),
        |map, key| _ = map.invalidate(&key),
        |map, key| _ = at_once(map.remove_async(&key)),
        |map, key| remove_entry(map.entry(key)),
        |map, key| remove_entry(map.entry_ref(&key)),
        |map, key| remove_entry(map.try_entry(key).unwrap()),
        |map, key| remove_entry(at_once(map.entry_async(key))),
    ];
    type Scan = fn(&Map);
    let scans: [(u64, Scan); 6] = [
        (100, |map| map.retain(|key, _| *key < 100)),
        (100, |map| map.extract_if(|key, _| *key >= 100).for_each(drop)),
        (0, |map| map.clear()),
        (0, |map| map.invalidate_all()),
        (0, |map| drop(map.drain())),
        (0, |map| map.drain().for_each(drop)),
    ];
    let check = |left: u64, remove: &dyn Fn(&Map)| {
        let map = shrinking(LEN);
        let before = map.stats().bytes;
        remove(&map);
        let stats = map.stats();
        assert!(map.capacity() as u64 <= (4 * left).max(28), "{stats:?}");
        assert!(stats.shards == 1 && stats.bytes < before / 4, "{before} bytes became {stats:?}");
        assert_eq!(contents(&map), identities(0..left));
    };
    for (remove, left) in by_key.into_iter().zip([0, 100].into_iter().cycle()) {
        check(left, &|map| (left..LEN).for_each(|key| remove(map, key)));
    }
    scans.into_iter().for_each(|(left, scan)| check(left, &scan));
}

#[test]
fn shrinking_does_a_bounded_amount_of_work_in_any_one_removal() {
    let census = Census::default();
    let map = census.filled_with_integers(60_000);
    map.set_auto_shrink(true);
    let hashes = |key| census.count(Event::Hash, || drop(map.remove(&key)));
    let most = (0..60_000).map(hashes).max().unwrap();
    assert!((100..1000).contains(&most), "one removal hashed {most} keys");
}

#[test]
fn traffic_at_the_size_of_a_resize_does_not_undo_it() {
    let slots = |map: &Map| map.stats().frontyard.slots;
    let swing = |map: &Map, len: u64| {
        map.reserve(1);
        let (before, range) = (slots(map), len - len / 4..len + len / 4);
        for _ in 0..5 {
            range.clone().for_each(|key| _ = map.insert(key, key));
            assert_eq!(slots(map), before, "at {len} entries");
            range.clone().for_each(|key| _ = map.remove(&key));
            assert_eq!(slots(map), before, "at {len} entries");
        }
        (range.start..len).for_each(|key| _ = map.insert(key, key));
    };
    let (map, mut len) = (shrinking(0), 0);
    while len < 7000 {
        let capacity = map.capacity();
        while map.capacity() <= capacity.max(len as usize) || len < 30 {
            map.insert(len, len);
            len += 1;
        }
        swing(&map, len);
    }
    while map.capacity() > 28 {
        let capacity = map.capacity();
        while map.capacity() == capacity {
            len -= 1;
            map.remove(&len);
        }
        swing(&map, len);
    }
}

#[test]
fn reserved_room_is_kept_until_it_is_used_or_given_up() {
    let reserved = || {
        let map = shrinking(10);
        map.reserve(20_000);
        map
    };
    let presized = Map::with_capacity_and_hasher(20_000, Hashing::Good);
    presized.set_auto_shrink(true);
    for map in [reserved(), presized] {
        (100..1100).for_each(|key| _ = (map.insert(key, key), map.remove(&key)));
        map.clear();
        assert_eq!(map.capacity(), 21_888);
        (0..19_000).for_each(|key| _ = map.insert(key, key));
        assert_eq!((map.capacity(), map.stats().shards), (21_888, 3));
        map.clear();
        assert_eq!(map.capacity(), 28);
    }
    let map = reserved();
    map.shrink_to(200);
    assert!(map.try_reserve(usize::MAX >> 20).is_err());
    (0..190).for_each(|key| _ = map.insert(100 + key, key));
    map.clear();
    assert_eq!(map.capacity(), 28);
}

#[test]
fn a_panic_in_hash_while_shrinking_removes_nothing() {
    let removals: [fn(&Rehashed, u64); 3] = [
        |map, key| _ = map.remove(&key).unwrap(),
        |map, key| _ = map.remove_if(&key, |_, _| true).unwrap(),
        |map, key| remove_entry(map.entry(key)),
    ];
    for remove in removals {
        let census = Census::default();
        let map = census.filled_with_integers(1000);
        map.set_auto_shrink(true);
        let mut panics = 0;
        for key in (0..1000).rev() {
            census.panic_at(Event::Hash, 2);
            let outcome = survive(|| remove(&map, key));
            census.disarm(Event::Hash);
            if outcome.is_none() {
                panics += 1;
                assert!(holds_below(&map, key + 1));
                remove(&map, key);
            }
        }
        assert!(panics >= 5, "{panics} panics");
        assert_eq!((map.capacity(), census.alive()), (28, 0));
    }
}

#[test]
fn threads_that_fill_and_empty_a_shrinking_map_lose_nothing() {
    let _deadline = deadline();
    let map = shrinking(50);
    in_parallel(3, |thread| {
        let keys = (thread + 1) << 32..((thread + 1) << 32) + 10_000;
        for _ in 0..4 {
            keys.clone().for_each(|key| assert_eq!(map.insert(key, key), None));
            for key in keys.clone() {
                assert_eq!(map.remove(&key), Some((key, key)));
                assert_eq!(*map.get(&(key % 50)).unwrap(), key % 50);
            }
        }
    });
    assert_eq!(contents(&map), identities(0..50));
    assert!(map.capacity() < 1000, "{:?}", map.stats());
}
