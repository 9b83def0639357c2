//! An empty map allocates nothing, and a small one little.

use iceberg_map::{IcebergMap, IcebergSet, Stats};

use crate::support::allocator::{Usage, measure};
use crate::support::calls::{Call, Effect};
use crate::support::hashing::Hashing;
use crate::support::scans::Scan;
use crate::support::threads::{deadline, in_parallel};
use crate::support::{Map, contents, identities};

#[test]
fn making_an_empty_map_allocates_nothing() {
    let (_, usage) = measure(|| {
        let map = IcebergMap::<u64, u64>::new();
        let others = [map.clone(), IcebergMap::default(), IcebergMap::with_capacity(0), [].into()];
        (map, others, IcebergSet::<u64>::new())
    });
    assert_eq!(usage, Usage::default());
}

#[test]
fn an_empty_map_is_at_most_128_bytes() {
    assert!(size_of_val(&IcebergMap::<String, [u8; 4096]>::new()) <= 128);
    assert!(size_of_val(&IcebergSet::<String>::new()) <= 128);
}

#[test]
fn calls_that_insert_nothing_leave_it_unallocated() {
    let mut map = Map::with_hasher(Hashing::Good);
    for call in Call::with_effect(&[Effect::Peek, Effect::Read, Effect::Update, Effect::Remove]) {
        assert!(call.apply(&map, 1, 1).agrees_with(None));
    }
    Scan::ALL.into_iter().for_each(|scan| scan.run(&map, &mut |key| panic!("it met {key}")));
    map.reserve(0);
    map.shrink_to_fit();
    map.compact();
    assert_eq!((map.stats(), map.capacity()), (Stats::default(), 0));
}

#[test]
fn a_map_of_one_pair_is_at_most_a_kibibyte() {
    for call in Call::with_effect(&[Effect::Insert, Effect::Fill, Effect::Load]) {
        let map = Map::with_hasher(Hashing::Good);
        let (_, usage) = measure(|| call.apply(&map, 1, 1));
        let bytes = usage.bytes as usize + size_of::<IcebergMap<u64, u64>>();
        assert!(map.len() == 1 && bytes <= 1024, "{bytes} bytes after {call:?}");
    }
}

#[test]
fn with_hasher_is_const_and_threads_agree_on_the_first_table() {
    static MAPS: [Map; 500] = [const { Map::with_hasher(Hashing::Good) }; 500];
    static SET: IcebergSet<u64, Hashing> = IcebergSet::with_hasher(Hashing::Good);
    let _deadline = deadline();
    in_parallel(4, |thread| {
        MAPS.iter().for_each(|map| assert_eq!(map.insert(thread, thread), None));
        SET.insert(thread);
    });
    MAPS.iter().for_each(|map| assert_eq!(contents(map), identities(0..4)));
    assert_eq!(SET.len(), 4);
}
