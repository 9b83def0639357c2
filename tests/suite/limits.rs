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
