//! What a consumed or frozen map yields first is spread over a clone, which has its seed.

use crate::support::hashing::Hashing;
use crate::support::{Map, filled, sorted};

type Order = fn(Map) -> Vec<u64>;

const ORDERS: [Order; 2] =
    [|map| map.into_keys().collect(), |map| map.into_read_only().keys().copied().collect()];

/// Whole homes come at once, so about a tenth may overflow. In the order of memory most would.
#[track_caller]
fn assert_spread(map: &Map) {
    let stats = map.stats();
    assert!(stats.overflow.entries < map.len() / 4, "{stats:?}");
}

/// A map that has taken `further` keys since it began to grow, and an empty clone of one home.
fn growing(further: u64) -> (Map, Map) {
    let map = Map::with_capacity_and_hasher(60_000, Hashing::Good);
    map.insert(0, 0);
    // Now, as cloning would finish the resize.
    let clone = map.clone();
    clone.clear();
    let (shards, mut keys) = (map.stats().shards, 1..);
    let mut insert = || keys.next().map(|key| map.insert(key, key));
    (1..map.capacity()).for_each(|_| _ = insert());
    while map.stats().shards == shards {
        insert();
    }
    (0..further).for_each(|_| _ = insert());
    (map, clone)
}

#[test]
fn its_first_keys_fill_a_small_clone_evenly_at_any_step_of_growth() {
    for order in ORDERS {
        for (map, clone) in [0, 100, 200, 5000].map(growing) {
            let (len, keys) = (map.len() as u64, order(map));
            keys[..6000].iter().for_each(|&key| _ = clone.insert(key, key));
            assert_spread(&clone);
            assert_eq!(sorted(keys), Vec::from_iter(0..len));
        }
    }
}

#[test]
fn what_is_left_without_its_first_keys_fits_a_smaller_table() {
    for order in ORDERS {
        let map = filled(Hashing::Good, 60_000);
        order(map.clone())[..54_000].iter().for_each(|key| _ = map.remove(key));
        map.shrink_to_fit();
        assert!(map.capacity() < 15_000);
        assert_spread(&map);
    }
}

#[test]
fn evicting_its_first_keys_again_and_again_floods_no_home() {
    for order in ORDERS {
        let (map, mut fresh) = (filled(Hashing::Good, 4000), 4000..);
        for _ in 0..100 {
            for (key, new) in order(map.clone())[..400].iter().zip(&mut fresh) {
                map.remove(key);
                map.insert(new, new);
            }
        }
        assert_spread(&map);
    }
}
