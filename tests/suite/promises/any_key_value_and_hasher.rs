//! No type and no hasher is too odd.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::rc::Rc;

use iceberg_map::{Equivalent, IcebergMap};

use crate::support::allocator::measure;
use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::threads::deadline;
use crate::support::{Map, contents, filled, identities, sorted};

/// Takes entries through growth, a guard, shrinking and removal. It needs only `Hash` and `Eq`.
fn round_trip<K: Hash + Eq, V: PartialEq, S: BuildHasher>(
    mut map: IcebergMap<K, V, S>,
    len: u64,
    key: impl Fn(u64) -> K,
    value: impl Fn(u64) -> V,
) {
    let check = |map: &IcebergMap<K, V, S>| {
        assert_eq!((map.len(), map.iter().count()), (len as usize, len as usize));
        for n in 0..len {
            let entry = map.get(&key(n)).unwrap();
            assert!(*entry.key() == key(n) && *entry == value(n));
            assert!(std::ptr::from_ref(entry.key()).addr() % align_of::<K>() == 0);
            assert!(std::ptr::from_ref(entry.value()).addr() % align_of::<V>() == 0);
        }
    };
    (0..len).for_each(|n| assert!(map.insert(key(n), value(n)).is_none()));
    check(&map);
    let guard = map.get(&key(0));
    map.reserve(map.capacity());
    check(&map);
    drop(guard);
    map.shrink_to_fit();
    check(&map);
    map.compact();
    check(&map);
    assert!(map.remove(&key(0)) == Some((key(0), value(0))));
    assert_eq!(map.into_iter().count() as u64, len - 1);
}

#[test]
fn no_key_is_reserved() {
    let keys = [0, 1, u64::MAX, u64::MAX - 1, 1 << 63, 1 << 32, 0xFF, 0x80];
    for hashing in Hashing::ALL {
        let map = Map::with_hasher(hashing);
        assert!(keys.iter().all(|&key| !map.contains_key(&key) && map.insert(key, key).is_none()));
        assert_eq!(contents(&map), identities(keys));
    }
    round_trip(IcebergMap::new(), 256, |n| n as u8, |n| n as u8);
}

#[test]
fn nothing_needs_clone_copy_send_or_static() {
    #[derive(Hash, PartialEq, Eq)]
    struct Borrowed<'a>(&'a str);

    let words = Vec::from_iter((0..500).map(|n| n.to_string()));
    let key = |n: u64| Borrowed(&words[n as usize]);
    round_trip(IcebergMap::new(), 500, key, |n| (key(n), Rc::new(Cell::new(n))));
}

#[test]
fn zero_sized_types_work() {
    #[derive(Hash, PartialEq, Eq)]
    #[repr(align(512))]
    struct AlignedNothing;

    round_trip(IcebergMap::new(), 1, |_| (), |_| ());
    round_trip(IcebergMap::new(), 1, |_| AlignedNothing, |_| AlignedNothing);
    round_trip(IcebergMap::new(), 10_000, |n| n, |_| ());
}

#[test]
fn a_zero_sized_value_is_dropped_once() {
    thread_local!(static DROPS: Cell<u32> = const { Cell::new(0) });
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }

    let map = IcebergMap::new();
    map.insert_batch((0..3).map(|_| ((), Counted)));
    assert_eq!(DROPS.get(), 2);
    drop(map);
    assert_eq!(DROPS.get(), 3);
}

#[test]
fn over_aligned_types_work_in_every_level() {
    #[derive(Hash, PartialEq, Eq)]
    #[repr(align(256))]
    struct Key(u64);
    #[derive(PartialEq)]
    #[repr(align(4096))]
    struct Page(u64);

    for hashing in [Hashing::Good, Hashing::Constant] {
        round_trip(IcebergMap::with_hasher(hashing), 200, Key, Page);
    }
}

#[test]
fn very_large_values_work_in_every_level() {
    for hashing in [Hashing::Good, Hashing::Constant] {
        round_trip(IcebergMap::with_hasher(hashing), 100, |n| n, |n| [n; 4096]);
    }
}

#[test]
fn a_lookup_takes_any_equivalent_key() {
    #[derive(Hash)]
    struct Parts<'a>(&'a str, u8);
    impl Equivalent<(String, u8)> for Parts<'_> {
        fn equivalent(&self, key: &(String, u8)) -> bool {
            self.0 == key.0 && self.1 == key.1
        }
    }

    let map = IcebergMap::from([(("a".to_string(), 1), 10)]);
    *map.get_mut(&Parts("a", 1)).unwrap() += 1;
    assert!(!map.contains_key(&Parts("a", 2)));
    assert_eq!(map.remove(&Parts("a", 1)), Some((("a".to_string(), 1), 11)));
}

#[test]
fn an_identity_hasher_on_strided_keys_does_the_usual_work() {
    const LEN: u64 = 20_000;
    for stride in [1, 3, 28, 256, 1000, 4096, 1 << 16, 1 << 32, (1 << 32) + 1, 1 << 48] {
        let (census, map) = (Census::default(), Map::with_hasher(Hashing::Identity));
        let item = |n: u64| census.item(n * stride);
        let hashes =
            census.count(Event::Hash, || map.insert_batch((0..LEN).map(|n| (item(n), item(0)))));
        let comparisons = census.count(Event::Eq, || {
            (0..2 * LEN).for_each(|n| assert_eq!(map.contains_key(&item(n)), n < LEN));
        });
        let stats = map.stats();
        assert!(hashes < 5 * LEN, "{hashes} hashes at stride {stride}");
        assert!(comparisons < LEN * 3 / 2, "{comparisons} comparisons at stride {stride}");
        assert!(stats.frontyard.entries as u64 > LEN * 85 / 100, "{stats:?} at stride {stride}");
        assert!((stats.overflow.entries as u64) < LEN / 100, "{stats:?} at stride {stride}");
    }
}

#[test]
fn a_constant_hasher_is_right_and_its_memory_is_linear() {
    for len in [100, 500, 2500] {
        let (map, usage) = measure(|| filled(Hashing::Constant, len));
        assert!(usage.peak as u64 <= 200 * len, "{usage:?} for {len} entries");
        assert_eq!(contents(&map), identities(0..len));
    }
}

#[test]
fn a_hash_that_keeps_changing_hangs_nothing_and_drops_everything() {
    #[derive(PartialEq, Eq)]
    struct Fickle(u64);
    impl Hash for Fickle {
        fn hash<H: Hasher>(&self, state: &mut H) {
            state.write_u64(fastrand::u64(..));
        }
    }

    let _deadline = deadline();
    fastrand::seed(1);
    let census = Census::default();
    let mut map = IcebergMap::with_hasher(Hashing::Good);
    let held = map.entry(Fickle(u64::MAX));
    (0..10_000).for_each(|n| drop(map.insert(Fickle(n), census.item(n))));
    drop(held);
    assert_eq!(sorted(map.iter().map(|entry| entry.key().0)), Vec::from_iter(0..10_000));
    map.retain(|key, _| key.0 < 100);
    map.shrink_to_fit();
    map.compact();
    assert_eq!((map.len(), census.alive()), (100, 100));
    drop(map);
    assert_eq!(census.alive(), 0);
}

#[test]
fn the_default_hasher_is_stds_with_a_key_for_each_map() {
    let [first, second] = [(); 2].map(|()| IcebergMap::<u8, u8>::new());
    let hashers: [&RandomState; 2] = [first.hasher(), second.hasher()];
    assert_ne!(hashers[0].hash_one(1), hashers[1].hash_one(1));
}
