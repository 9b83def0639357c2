//! Batches go in order and hash each key once, in the cache and beyond it, and a panic loses nothing earlier.

use std::cell::Cell;

use iceberg_map::IcebergMap;

use crate::support::census::{Census, Event, Rehashed, survive};
use crate::support::hashing::Hashing;
use crate::support::{contents, filled, identities, panic_message};

/// Room that fits the cache, and room for which a batch fetches ahead.
const ROOMS: [usize; 2] = [1000, 100_000];
/// Lengths around that of the window of items that are fetched ahead.
const LENGTHS: [u64; 7] = [0, 1, 15, 16, 17, 33, 300];

fn each_case(check: impl Fn(&Census, Rehashed, u64)) {
    for (room, len) in ROOMS.into_iter().flat_map(|room| LENGTHS.map(|len| (room, len))) {
        let census = Census::default();
        check(&census, IcebergMap::with_capacity_and_hasher(room, census.clone()), len);
        assert_eq!(census.alive(), 0);
    }
}

#[test]
fn items_go_in_order_with_one_hash_each() {
    each_case(|census, map, len| {
        let (keys, mut seen) = (Vec::from_iter((0..len).map(|n| n / 2)), Vec::new());
        let hashes = census.count(Event::Hash, || {
            map.insert_batch((0..len).map(|n| (n / 2, census.item(n))));
            map.get_each(&keys, |index, value| {
                assert!(value == Some(&census.item((index as u64 | 1).min(len - 1))));
                seen.push(index as u64);
            });
            map.entry_batch((0..len).map(|n| (n, n)), |entry, n| {
                assert_eq!(*entry.key(), n);
                seen.push(n);
            });
        });
        assert_eq!((hashes, map.len() as u64), (3 * len, len.div_ceil(2)));
        assert_eq!(seen, Vec::from_iter((0..len).chain(0..len)));
    });
}

#[test]
fn a_panic_in_the_hash_the_iterator_or_the_closure_loses_no_earlier_item() {
    each_case(|census, map, len| {
        let items = || (0..len + 40).map(|n| (n, census.item(n)));
        let keeps_the_earlier = || {
            assert!(
                map.len() as u64 == len && (0..len).all(|key| map.try_remove(&key).is_present())
            );
        };
        census.panic_at(Event::Hash, len);
        assert!(survive(|| map.insert_batch(items())).is_none());
        keeps_the_earlier();
        panic_message(|| map.insert_batch(items().inspect(|(key, _)| assert!(*key < len))));
        keeps_the_earlier();
        panic_message(|| {
            map.entry_batch(items(), |entry, item| {
                assert!(*entry.key() < len);
                entry.insert(item);
            })
        });
        keeps_the_earlier();
    });
}

#[test]
fn an_iterator_is_not_asked_again_after_its_end() {
    each_case(|census, map, len| {
        let asked = Cell::new(0);
        let next = || Some(asked.replace(asked.get() + 1)).filter(|&n| n != len);
        map.insert_batch(std::iter::from_fn(next).map(|n| (n, census.item(n))));
        assert_eq!((asked.get(), map.len() as u64), (len + 1, len));
    });
}

#[test]
fn one_batch_counts_through_growth_out_of_the_cache() {
    let counts = filled(Hashing::Good, 0);
    let keys = (0..3).flat_map(|_| 0..70_000);
    counts.entry_batch(keys.map(|key| (key, key)), |sum, key| *sum.or_insert(0) += key);
    assert!(counts.len() == 70_000 && counts.iter().all(|sum| *sum == 3 * sum.key()));
}

#[test]
fn prefetch_neither_waits_nor_changes_anything_and_a_view_has_batches_too() {
    for len in [0, 70_000] {
        let map = filled(Hashing::Good, len);
        let (guard, before) = (map.get_mut(&0), map.stats());
        (0..len + 9).for_each(|key| map.prefetch(&key));
        assert_eq!(map.stats(), before);
        drop(guard);
        assert_eq!(contents(&map), identities(0..len));
        let (view, keys, mut found) =
            (map.into_read_only(), Vec::from_iter(0..len + 9), Vec::new());
        view.prefetch(&0);
        view.get_each(&keys, |index, value| {
            found.extend(value.map(|value| (index as u64, *value)))
        });
        assert_eq!(found, Vec::from_iter(identities(0..len)));
    }
}
