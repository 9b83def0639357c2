//! Details of guards, entries, sampling and the std traits that a comparison with std cannot see.

use std::collections::HashMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::thread;

use iceberg_map::map::{Drain, IntoIter, Iter, IterMut};
use iceberg_map::{
    Entry, IcebergMap, IcebergSet, Ref, SendEntry, SendRef, SendRefMut, TryReserveError,
};

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, in_parallel, join, pause};
use crate::support::{Map, contents, filled, identities, panic_message};

/// The types that misuse cannot send or share are in `tests/misuse`.
const _: () = {
    const fn send_and_sync<T: Send + Sync>() {}
    const fn unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
    const fn send<T: Send>() {}
    const fn sync<T: Sync>() {}
    send_and_sync::<(IcebergMap<u8, u8>, IcebergSet<u8>, IntoIter<u8, u8>, TryReserveError)>();
    send_and_sync::<(SendRef<u8, u8>, SendRefMut<u8, u8>, SendEntry<u8, u8>)>();
    send_and_sync::<(Iter<u8, u8>, IterMut<u8, u8>, Drain<u8, u8>)>();
    send::<IcebergMap<u8, std::cell::Cell<u8>>>();
    sync::<Ref<u8, u8>>();
    unwind_safe::<(IcebergMap<u8, u8>, IcebergSet<u8>)>();
};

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

#[test]
fn a_downgrade_lets_no_waiting_writer_in() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 1);
    thread::scope(|scope| {
        let mut guard = map.get_mut(&0).unwrap();
        let writer = scope.spawn(|| map.insert(0, 2));
        pause();
        *guard = 1;
        let guard = guard.downgrade();
        pause();
        assert_eq!((*guard, *map.get(&0).unwrap()), (1, 1));
        drop(guard);
        assert_eq!(join(writer), Some(1));
    });
}

#[test]
fn a_guard_narrows_to_a_part_or_comes_back_whole() {
    let map = IcebergMap::from([("key", vec![1, 2, 3])]);
    let whole = map.get_mut("key").unwrap().try_map(|items| items.get_mut(9)).unwrap_err();
    let mut tail = whole.map(|items| &mut items[1..]);
    tail.reverse();
    *tail.map(|tail| &mut tail[0]) += 10;
    let whole = map.get("key").unwrap().try_map(|items| items.get(9)).unwrap_err();
    let tail = whole.map(|items| &items[1..]);
    assert_eq!(tail.pair(), (&"key", &[13, 2][..]));
    assert!(map.try_get_mut("key").is_locked());
}

#[test]
fn unwrapping_a_try_result_names_what_it_was() {
    let map = filled(Hashing::Good, 1);
    let _guard = map.get_mut(&0);
    assert!(panic_message(|| map.try_get(&0).unwrap()).contains("locked"));
    assert!(panic_message(|| map.try_get(&1).unwrap()).contains("absent"));
}

#[test]
fn samples_reach_nearly_every_entry_and_favour_none_greatly() {
    for (len, count) in [(20, 8), (100, 1), (300, 5), (3000, 100)] {
        let (map, mut picks) = (filled(Hashing::Good, len), HashMap::new());
        for _ in 0..200 * len as usize / count {
            map.sample(count).for_each(|entry| *picks.entry(*entry.key()).or_insert(0) += 1);
        }
        let most = *picks.values().max().unwrap();
        assert!(
            picks.len() as u64 >= len * 9 / 10 && most < 1000,
            "{} keys, one {most} times",
            picks.len()
        );
    }
}

#[test]
fn a_small_sample_of_a_large_map_touches_few_keys() {
    let census = Census::default();
    let map = census.filled(Hashing::Good, 30_000);
    let hashes =
        census.count(Event::Hash, || (0..20).for_each(|_| assert_eq!(map.sample(5).count(), 5)));
    assert!(hashes < 20 * 1000, "{hashes} hashes");
}

#[test]
fn maps_are_equal_if_their_entries_are() {
    let map = filled(Hashing::Good, 100);
    let other = filled(Hashing::Constant, 100);
    other.reserve(1000);
    assert!(map == other && map.eq(&map));
    other.insert(5, 6);
    assert!(map != other);
    other.remove(&5);
    assert_eq!([map.eq(&other), other.eq(&map)], [false; 2]);
    other.insert(100, 5);
    assert!(map != other);
}

#[test]
fn debug_shows_the_entries() {
    let map = IcebergMap::from([("a", 1)]);
    assert_eq!(format!("{map:?} {:?}", IcebergSet::from([1])), r#"{"a": 1} {1}"#);
    let guard = map.get("a").unwrap();
    assert_eq!(format!("{guard:>3} {guard:?}"), r#"  1 Ref { key: "a", value: 1 }"#);
    assert!(
        matches!(map.entry("b"), entry @ Entry::Vacant(_) if format!("{entry:?}").contains("\"b\""))
    );
}

#[test]
fn of_threads_that_race_on_a_set_one_inserts_and_one_removes_each_key() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let (set, len) = (IcebergSet::with_hasher(hashing), hashing.affordable(20_000));
        let insert = |key: &u64| {
            let inserted = set.insert(*key);
            // A guard on the key does not make another thread's insert wait, or fail.
            assert!(set.get(key).is_some_and(|_guard| !set.insert(*key)));
            inserted
        };
        let inserted = in_parallel(4, |_| (0..len).filter(insert).count());
        assert_eq!((inserted.iter().sum::<usize>(), set.len()), (len as usize, len as usize));
        let removed = in_parallel(4, |_| (0..len).filter(|key| set.remove(key)).count());
        assert_eq!((removed.iter().sum::<usize>(), set.len()), (len as usize, 0));
    }
}
