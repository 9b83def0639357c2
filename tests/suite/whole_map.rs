//! What whole-map calls cost, and the order that they keep.

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::holds::{Hold, Lock};
use crate::support::plain::{PlainMap, plain_contents, plain_filled};
use crate::support::threads::{deadline, while_repeating};
use crate::support::{Item, Map, contents, filled, identities};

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

#[test]
fn a_clone_has_every_entry_and_then_lives_its_own_life() {
    for hashing in Hashing::ALL {
        // The second is in the middle of a growth, and the last keeps few of its entries.
        for (len, kept) in [(3000, 3000), (7330, 7330), (9000, 100)] {
            let (len, kept) = (hashing.affordable(len), hashing.affordable(kept));
            let (map, plain): (_, PlainMap) = (filled(hashing, len), plain_filled(hashing, len));
            (kept..len).for_each(|key| assert!(map.remove(&key).and(plain.remove(&key)).is_some()));
            let (copy, plain_copy) = (map.clone(), plain.clone());
            assert!(copy.capacity() < 4 * kept as usize, "{hashing:?}");
            (kept..2 * kept)
                .for_each(|key| _ = (copy.insert(key, key), plain_copy.insert(key, key)));
            assert_eq!(contents(&copy), identities(0..2 * kept), "{hashing:?}");
            assert_eq!(plain_contents(&plain_copy), identities(0..2 * kept), "{hashing:?}");
            assert_eq!(contents(&map), identities(0..kept), "{hashing:?}");
        }
    }
}

#[test]
fn a_clone_has_each_lasting_key_once_while_others_come_and_go_and_the_table_resizes() {
    let _deadline = deadline();
    let (map, plain): (_, PlainMap) =
        (filled(Hashing::Clumped, 800), plain_filled(Hashing::Clumped, 800));
    let disturb = |_| {
        (800..2400).for_each(|key| _ = (map.insert(key, key), plain.insert(key, key)));
        (800..2400).for_each(|key| _ = (map.remove(&key), plain.remove(&key)));
        map.shrink_to_fit();
    };
    while_repeating(disturb, || {
        for _ in 0..100 {
            for copy in [contents(&map.clone()), plain_contents(&plain.clone())] {
                assert!(copy.range(..800).map(|(key, _)| *key).eq(0..800));
            }
        }
    });
}

/// Entries that need no drop go a home at a time, but not from under a reservation.
#[test]
fn clear_leaves_a_load_in_flight_alone() {
    for hold in Hold::all(|hold| hold.lock() == Lock::Reservation) {
        let map = filled(Hashing::Clumped, 300);
        hold.during(&map, 300, || map.clear());
        assert_eq!(contents(&map).get(&300).copied(), hold.leaves(300), "{hold:?}");
        assert!(map.len() <= 1);
    }
}
