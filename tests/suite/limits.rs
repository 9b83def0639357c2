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
