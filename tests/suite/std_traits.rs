//! The standard traits, and the auto traits.

use crate::support::filled;
use iceberg_map::{IcebergMap, IcebergSet, Ref};
use std::panic::{RefUnwindSafe, UnwindSafe};

use iceberg_map::map::{Drain, IntoIter, Iter, IterMut};
use iceberg_map::{Entry, SendEntry, SendRef, SendRefMut, TryReserveError};

use crate::support::hashing::Hashing;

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

/// A second `Extend` on `&IcebergMap`, for pairs of references, would make these ambiguous.
#[test]
fn extending_a_shared_map_infers_its_pairs() {
    let map = IcebergMap::<String, u64>::new();
    (&map).extend([("a".into(), 1_u8.into())]);
    (&map).extend(None);
    assert_eq!(Vec::from_iter(map), [("a".to_owned(), 1)]);
}
