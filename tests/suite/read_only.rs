//! A read-only view has what its map had, in whatever state that was left.

use std::collections::BTreeMap;
use std::rc::Rc;

use iceberg_map::{IcebergMap, IcebergSet, ReadOnlyView};

use crate::support::hashing::Hashing;
use crate::support::{Map, contents, filled, forget, identities, panic_message, sorted};

/// Freezes a map of the keys below `len`, and checks every way to read it.
#[track_caller]
fn frozen(map: Map, len: u64) -> ReadOnlyView<u64, u64, Hashing> {
    let view = map.into_read_only();
    assert_eq!((view.len(), view.is_empty()), (len as usize, len == 0));
    for key in 0..2 * len + 10 {
        assert_eq!(view.get_key_value(&key), (key < len).then_some((&key, &key)));
    }
    assert_eq!(sorted(view.keys().copied()), Vec::from_iter(0..len));
    assert!(view.keys().eq(view.values()));
    let mut entries = view.iter();
    for left in (0..len as usize).rev() {
        assert!(entries.next().is_some() && entries.len() == left);
    }
    assert_eq!((entries.next(), entries.next()), (None, None));
    #[cfg(feature = "rayon")]
    {
        use rayon::prelude::*;
        assert_eq!(view.par_iter().collect::<Vec<_>>(), Vec::from_iter(&view));
    }
    view
}

#[test]
fn it_finds_the_entries_of_all_three_levels_and_gives_the_map_back() {
    for hashing in Hashing::ALL {
        for len in [0, 1, 29, 1000, 20_000].map(|len| hashing.affordable(len)) {
            let map = frozen(filled(hashing, len), len).into_inner();
            map.insert(len, len);
            assert_eq!(contents(&map), identities(0..=len));
        }
    }
}

#[test]
fn a_map_may_be_frozen_halfway_through_a_resize() {
    for further in [0, 40] {
        let map = Map::with_capacity_and_hasher(60_000, Hashing::Good);
        let (shards, mut keys) = (map.stats().shards, 0..);
        let mut insert = || keys.next().map(|key| map.insert(key, key));
        (0..map.capacity()).for_each(|_| _ = insert());
        while map.stats().shards == shards {
            insert();
        }
        (0..further).for_each(|_| _ = insert());
        let (len, halfway) = (map.len() as u64, map.stats());
        assert_ne!(halfway, frozen(map, len).into_inner().stats(), "the resize had ended");
    }
}

#[test]
fn a_map_may_be_frozen_at_any_step_of_shrinking_by_itself() {
    for left in (0..10_000).step_by(700) {
        let map = filled(Hashing::Good, 30_000);
        map.set_auto_shrink(true);
        (left..30_000).for_each(|key| _ = map.remove(&key));
        frozen(map, left);
    }
}

#[test]
fn forgotten_guards_and_iterators_hide_nothing() {
    for hashing in Hashing::ALL {
        for resize in [|_: &Map| (), |map: &Map| map.reserve(20_000)] {
            let map = filled(hashing, 200);
            let mut scan = map.iter();
            scan.next();
            forget(scan);
            (0..50).for_each(|key| forget(map.get(&key).unwrap().into_send()));
            (50..100).for_each(|key| forget(map.get_mut(&key).unwrap().into_send()));
            resize(&map);
            frozen(map, 200);
        }
    }
}

#[test]
fn a_forgotten_reservation_is_absent_and_its_key_drops_once() {
    for hashing in Hashing::ALL {
        let map = filled(hashing, 100);
        (100..150).for_each(|key| forget(map.entry(key)));
        assert_eq!(contents(&frozen(map, 100).into_inner()), identities(0..100));
    }
    let (key, map) = (Rc::new(1), IcebergMap::<_, String>::new());
    forget(map.entry(key.clone()));
    let view = map.into_read_only();
    assert!(view.get(&key).is_none() && view.iter().next().is_none());
    drop(view);
    assert_eq!(Rc::strong_count(&key), 1);
}

#[test]
fn it_has_the_standard_traits() {
    let view = frozen(filled(Hashing::Good, 100), 100);
    assert_eq!((view.clone(), view[&7]), (frozen(filled(Hashing::Clumped, 100), 100), 7));
    assert_ne!(view, frozen(filled(Hashing::Good, 101), 101));
    assert!(panic_message(|| view[&100]).contains("not in the map"));
    assert_eq!(BTreeMap::from_iter(view), identities(0..100));

    let (map, set) = (IcebergMap::from([(1, 2)]), IcebergSet::from([1]));
    let (map, set) = (map.into_read_only(), set.into_read_only());
    assert_eq!(format!("{map:?} {set:?}"), "{1: 2} {1}");
    assert!(set == set.clone() && Vec::from_iter(set) == [1]);
}

#[test]
#[cfg(feature = "rayon")]
fn rayon_can_consume_it() {
    use rayon::prelude::*;
    let view = filled(Hashing::Good, 1000).into_read_only();
    assert_eq!(view.into_par_iter().collect::<BTreeMap<u64, u64>>(), identities(0..1000));
    let keys: Vec<u64> = IcebergSet::from([1]).into_read_only().into_par_iter().collect();
    assert_eq!(keys, [1]);
}

#[test]
#[cfg(feature = "serde")]
fn it_is_stored_as_its_map_or_set_is() {
    let (map, set) = (filled(Hashing::Good, 100), IcebergSet::<u64>::from_iter(0..100));
    let (view, keys) = (map.clone().into_read_only(), set.clone().into_read_only());
    let stored = bincode::serialize(&(&view, &keys)).unwrap();
    assert_eq!((map, set), bincode::deserialize(&stored).unwrap());
    assert_eq!((view, keys), bincode::deserialize(&stored).unwrap());
}
