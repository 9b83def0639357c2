//! Calls that must not take more memory than they need.

use crate::support::hashing::Hashing;
use crate::support::plain::PlainMap;

#[test]
fn an_exchange_that_inserts_nothing_never_grows_a_full_map() {
    let map: PlainMap = PlainMap::with_capacity_and_hasher(1000, Hashing::Good);
    let full = map.capacity() as u64;
    map.insert_batch((0..full).map(|key| (key, key)));
    let before = map.stats();
    for absent in full..2 * full {
        assert_eq!(map.compare_exchange(&absent, 0, 1), Err(None));
    }
    assert_eq!(map.stats(), before);
}

/// A table is a whole number of homes or shards, and a small one has a large backyard.
#[cfg(feature = "serde")]
#[test]
fn a_lying_size_hint_is_not_rounded_up_past_a_mebibyte() {
    use iceberg_map::IcebergMap;
    use serde::de::DeserializeOwned;

    use crate::support::allocator::measure;

    fn peak<V: DeserializeOwned>() -> isize {
        let claim = u64::MAX.to_le_bytes();
        let (outcome, usage) = measure(|| bincode::deserialize::<IcebergMap<u64, V>>(&claim));
        assert!(outcome.is_err());
        usage.peak
    }

    let peaks = [peak::<[u64; 6]>(), peak::<[u64; 14]>(), peak::<[[[u64; 32]; 32]; 3]>()];
    assert!(peaks.iter().all(|peak| *peak <= (1 << 20) * 17 / 16), "{peaks:?}");
}

#[test]
fn reading_keys_that_were_held_through_growth_frees_their_old_shards() {
    let map: iceberg_map::IcebergMap<u64, u64> = (0..50_000).map(|key| (key, key)).collect();
    let guards = Vec::from_iter((0..100).map(|key| map.get(&key)));
    map.reserve(100_000);
    drop(guards);
    let with_strays = map.stats();
    assert_eq!(with_strays.overflow.entries, 100);
    assert!((0..100).all(|key| map.get(&key).is_some_and(|value| *value == key)));
    assert_eq!(map.stats().overflow.entries, 0);
    assert!(map.stats().bytes + 50_000 * 16 < with_strays.bytes);
}
