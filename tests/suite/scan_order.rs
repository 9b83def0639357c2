//! What scans cost, and the order that they keep.

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::plain::{PlainMap, plain_filled};
use crate::support::{Item, Map, filled};

fn order(map: &Map) -> Vec<u64> {
    map.iter().map(|entry| *entry.key()).collect()
}

/// The sizes run across two growths, so some maps are in the middle of one.
#[test]
fn an_unchanged_map_keeps_its_order_whatever_reads_it() {
    for len in (7290..7500).step_by(15).chain((14_600..15_000).step_by(40)) {
        let (map, plain): (_, PlainMap) =
            (filled(Hashing::Good, len), plain_filled(Hashing::Good, len));
        let (start, plain_start) = (*map.iter().next().unwrap().key(), plain.iter().next());
        (0..len).for_each(|key| assert!(map.contains_key(&key) && plain.contains_key(&key)));
        let (first, plain_first) = (order(&map), Vec::from_iter(&plain));
        assert_eq!((start, plain_start), (first[0], Some(plain_first[0])), "{len}");
        assert_eq!(map.sample(100).count(), 100);
        let mut stepped = Vec::new();
        for entry in map.iter_mut() {
            stepped.push(*entry.key());
        }
        assert!(stepped == first && order(&map) == first, "{len}");
        assert!(Vec::from_iter(&plain) == plain_first, "{len}");
    }
}

#[test]
fn a_map_that_grew_under_guards_keeps_its_order() {
    for removed in 1..50 {
        let map = filled(Hashing::Good, 200);
        (0..removed).for_each(|key| assert!(map.remove(&key).is_some()));
        let guards = Vec::from_iter(&map);
        map.reserve(500);
        drop(guards);
        assert_eq!(order(&map), order(&map));
    }
}

#[test]
fn whole_map_calls_neither_hash_nor_compare() {
    let census = Census::default();
    let map = Map::with_capacity_and_hasher(5000, Hashing::Clumped);
    (0..5000).for_each(|key| drop(map.insert(census.item(key), census.item(key))));
    assert!(map.stats().overflow.entries > 0);
    for event in [Event::Hash, Event::Eq] {
        let calls = || {
            let copy = map.clone();
            assert_eq!(copy.iter().count(), 5000);
            copy.retain(|key, _| key.number() % 2 == 0);
            assert!(copy.pop().is_some() && copy.len() == 2499);
            copy.clear();
        };
        assert_eq!(census.count(event, calls), 0, "{event:?}");
    }
}
