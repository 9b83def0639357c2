//! What `insert` and the entry calls do with keys, and what an initialiser may do.

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, in_parallel};
use crate::support::{Map, contents, filled, identities};
use iceberg_map::IcebergMap;
use std::rc::Rc;

#[test]
fn an_overwrite_keeps_the_first_key() {
    let (first, map) = (Rc::new(1), IcebergMap::new());
    map.insert(first.clone(), 'a');
    map.insert(Rc::new(1), 'b');
    map.insert_batch([(Rc::new(1), 'c')]);
    map.entry(Rc::new(1)).insert('d');
    let (key, value) = map.remove(&1).unwrap();
    assert!(Rc::ptr_eq(&key, &first) && value == 'd');
}

#[test]
fn entry_ref_makes_an_owned_key_only_when_vacant() {
    let census = Census::default();
    let map = census.filled(Hashing::Constant, 100);
    for (key, clones) in [(0, 0), (40, 0), (99, 0), (100, 1)] {
        assert_eq!(census.count(Event::Clone, || drop(map.entry_ref(&census.item(key)))), clones);
    }
}

#[test]
fn an_initialiser_may_recurse_through_growth() {
    fn depth(memo: &Map, n: u64) -> u64 {
        let below = || n.checked_sub(1).map_or(0, |n| depth(memo, n) + 1);
        if n % 2 == 0 {
            *memo.entry(n).or_insert_with(below)
        } else {
            *memo.get_or_insert_with(n, below)
        }
    }

    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let memo = filled(hashing, 0);
        assert_eq!(in_parallel(3, |thread| depth(&memo, 298 + thread)), [298, 299, 300]);
        assert_eq!(contents(&memo), identities(0..=300));
    }
}
