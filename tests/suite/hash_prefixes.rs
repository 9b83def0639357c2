//! Keys that are slow to hash keep enough of their position to move with no call to `Hash`.

use crate::support::census::{Census, Event, Tracked};
use crate::support::hashing::Hashing;
use crate::support::{Map, contents, identities};

/// Grows and shrinks a map that holds `keys`, which must hash nothing and lose nothing.
#[track_caller]
fn resize_unhashed(census: &Census, map: &Map<Tracked>, keys: impl Iterator<Item = u64>) {
    let resize = || {
        map.reserve(20 * map.len());
        map.shrink_to_fit();
    };
    assert_eq!(census.count(Event::Hash, resize), 0);
    assert_eq!(contents(map), identities(keys));
}

#[test]
fn growth_hashes_each_key_once() {
    for hashing in Hashing::ALL {
        let (census, len) = (Census::default(), hashing.affordable(20_000));
        let mut map = None;
        assert_eq!(census.count(Event::Hash, || map = Some(census.filled(hashing, len))), len);
        resize_unhashed(&census, &map.unwrap(), 0..len);
    }
}

#[test]
fn an_entry_keeps_its_hash_prefix_as_it_comes_home_and_as_it_is_cloned() {
    for hashing in [Hashing::Good, Hashing::Clumped] {
        let census = Census::default();
        let map = census.filled(hashing, 7000);
        assert!(map.stats().backyard.entries > 0);
        resize_unhashed(&census, &map.clone(), 0..7000);
        (0..7000).step_by(2).for_each(|key| drop(map.remove(&census.item(key))));
        resize_unhashed(&census, &map, (1..7000).step_by(2));
    }
}

#[test]
fn a_reserved_key_and_a_forwarded_entry_get_hash_prefixes() {
    let (census, map) = (Census::default(), Map::with_hasher(Hashing::Good));
    let held =
        Vec::from_iter((0..500).map(|key| map.entry(census.item(key)).or_insert(census.item(key))));
    assert!(map.stats().overflow.entries > 100);
    drop(held);
    map.shrink_to_fit();
    resize_unhashed(&census, &map, 0..500);
}

#[test]
fn a_chance_match_of_a_tag_is_settled_without_eq() {
    let census = Census::default();
    let map = census.filled(Hashing::Good, 7000);
    let miss_and_add = || {
        for key in (7000..14_000).map(|key| census.item(key)) {
            assert!(map.get(&key).is_none() && map.get_mut(&key).is_none());
            assert!(map.insert(key, census.item(0)).is_none());
        }
    };
    // Tags alone would leave one in ten. Two keys share a whole position once in millions.
    assert!(census.count(Event::Eq, miss_and_add) < 10);
}
