//! What a guard can be turned into, or passed as.

use crate::support::threads::{deadline, join, pause};
use crate::support::{contents, filled, identities};
use iceberg_map::{IcebergMap, IcebergSet, Ref};
use std::path::{Path, PathBuf};
use std::thread;

use rayon::prelude::*;

use crate::support::hashing::Hashing;
use crate::support::sorted;
use crate::support::threads::on_another_thread;

#[test]
fn a_sent_guard_keeps_its_lock_and_its_first_thread_may_wait_for_it() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 5000);
    // So many reads bias the bucket, and the guard is then announced in this thread's own word.
    (0..5000).for_each(|_| drop(map.get(&1)));
    let guards: [Box<dyn Send>; 4] = [
        Box::new(map.get(&1).unwrap().into_send()),
        Box::new(map.get_mut(&2).unwrap().into_send()),
        Box::new(map.get(&3).unwrap().map(|value| value).into_send()),
        Box::new(map.get_mut(&4).unwrap().map(|value| value).into_send()),
    ];
    for (key, guard) in (1..).zip(guards) {
        assert!(on_another_thread(|| map.try_get_mut(&key).is_locked()));
        std::thread::scope(|scope| {
            scope.spawn(move || {
                pause();
                drop(guard);
            });
            assert_eq!(map.insert(key, key), Some(key));
        });
    }
    assert_eq!(contents(map), identities(0..5000));
}

#[test]
fn sent_guards_cross_a_parallel_bridge() {
    let map = filled(Hashing::Good, 1000);
    let sum: u64 = map.iter().map(Ref::into_send).par_bridge().map(|value| *value).sum();
    assert_eq!(sum, 499_500);
}

#[test]
fn a_guard_from_keys_derefs_to_its_key_and_locks_it() {
    let map = IcebergMap::from([(1, 10), (2, 20)]);
    let keys = Vec::from_iter(map.keys());
    assert_eq!(sorted(keys.iter().map(|key| **key)), [1, 2]);
    assert!(map.try_get_mut(&1).is_locked());
    drop(keys);
    assert!(map.try_get_mut(&1).is_present());
}

#[test]
fn a_guard_of_a_string_passes_as_a_path() {
    let path = |path: &dyn AsRef<Path>| path.as_ref().to_owned();
    let (map, set) = (IcebergMap::from([(1, "a".to_owned())]), IcebergSet::from(["a".to_owned()]));
    let expected = PathBuf::from("a");
    assert_eq!(path(&map.get(&1).unwrap()), expected);
    assert_eq!(path(&map.get_mut(&1).unwrap()), expected);
    assert_eq!(path(&map.get(&1).unwrap().map(String::as_str)), expected);
    assert_eq!(path(&set.get("a").unwrap()), expected);
}

#[test]
fn as_ref_on_a_guard_still_reaches_the_values_own() {
    let options = IcebergMap::from([(1, Some(2))]);
    assert_eq!(options.get(&1).unwrap().as_ref(), Some(&2));
    let names = IcebergMap::from([(1, "a")]);
    let bytes: &'static [u8] = names.get(&1).unwrap().as_ref();
    assert_eq!(bytes, b"a");
}

#[test]
#[cfg(feature = "serde")]
fn a_guard_is_stored_as_what_it_derefs_to() {
    let (map, set) = (IcebergMap::from([1, 2, 3, 4].map(|n| (n, [n, 0]))), IcebergSet::from([5]));
    let guards = (
        map.get(&1),
        map.get_mut(&2),
        map.get(&3).unwrap().map(|value| &value[..1]),
        map.get_mut(&4).unwrap().map(|value| &mut value[0]),
        set.get(&5),
    );
    assert_eq!(serde_json::to_string(&guards).unwrap(), "[[1,0],[2,0],[3],4,5]");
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
