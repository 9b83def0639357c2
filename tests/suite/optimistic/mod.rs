//! `OptimisticMap`. Its comparison with std, rayon and serde lie with those of the other map.

use crate::support::plain::PlainMap;
mod panics;
mod races;

use iceberg_map::{OptimisticMap, Pod, TryReserveError};

use crate::support::allocator::{Usage, measure, refusing};
use crate::support::hashing::Hashing;
use crate::support::plain::{PlainCall, plain_contents, plain_filled};
use crate::support::threads::{deadline, on_another_thread};
use crate::support::{identities, panic_message};

#[test]
fn empty_is_free() {
    static CONSTANT: PlainMap = PlainMap::with_hasher(Hashing::Good);
    let (map, usage) = measure(|| {
        let map = OptimisticMap::<u64, u64>::new();
        assert_eq!((map.get(&1), map.remove(&1), map.update(&1, |n| n)), (None, None, None));
        assert_eq!((map.compare_exchange(&1, 0, 0), map.iter().count()), (Err(None), 0));
        map
    });
    assert!(usage == Usage::default() && size_of_val(&map) <= 128);
    let (_, usage) = measure(|| CONSTANT.insert(1, 1));
    assert!(usage.bytes as usize + size_of_val(&map) <= 1024, "{usage:?}");
}

#[test]
fn capacity_is_a_promise() {
    for hashing in Hashing::ALL {
        for call in [PlainCall::Insert, PlainCall::InsertBatch, PlainCall::Upsert] {
            for n in [1, 28, 29, 1000, 15_000] {
                let map =
                    PlainMap::with_capacity_and_hasher(hashing.affordable(n) as usize, hashing);
                let shape = (map.capacity(), map.stats().shards);
                (0..shape.0 as u64)
                    .for_each(|key| assert!(call.apply(&map, key, key).agrees_with(None)));
                assert_eq!(
                    (map.capacity(), map.stats().shards, map.len()),
                    (shape.0, shape.1, shape.0)
                );
            }
        }
    }
    let map: PlainMap = plain_filled(Hashing::Good, 10);
    assert_eq!(map.try_reserve(usize::MAX), Err(TryReserveError::CapacityOverflow));
    assert!(panic_message(|| map.reserve(usize::MAX >> 20)).contains("allocation of"));
    assert!(
        panic_message(|| OptimisticMap::<u8, u8>::with_capacity(usize::MAX))
            .contains("capacity overflow")
    );
}

#[test]
fn try_reserve_survives_the_failure_of_any_allocation() {
    for (hashing, len) in [(Hashing::Good, 0), (Hashing::Good, 500), (Hashing::Constant, 100)] {
        let fails = |n| {
            let map: PlainMap = plain_filled(hashing, len);
            let (outcome, _) = refusing(n, usize::MAX, || map.try_reserve(30_000));
            assert!((0..len).all(|key| map.get(&key) == Some(key)));
            assert_eq!(map.try_reserve(30_000), Ok(()));
            assert_eq!(plain_contents(&map), identities(0..len));
            outcome.is_err()
        };
        assert!((0..).take_while(|n| fails(*n)).count() > 5);
    }
}

#[test]
fn shrinking_leaves_what_a_new_map_would_take() {
    let (map, shrunk) = measure(|| {
        let mut map: PlainMap = plain_filled(Hashing::Good, 200_000);
        map.retain(|key, _| *key < 2000);
        map.shrink_to_fit();
        map
    });
    let (_, new) = measure(|| PlainMap::from_iter((0..2000u64).map(|key| (key, key))));
    assert!(shrunk.bytes <= new.bytes + new.bytes / 20, "{shrunk:?} against {new:?}");
    assert_eq!(
        (map.stats().bytes as isize, plain_contents(&map)),
        (shrunk.bytes, identities(0..2000))
    );
}

fn round_trip<K: Pod + std::hash::Hash + Eq, V: Pod + PartialEq>(
    len: u64,
    key: impl Fn(u64) -> K,
    value: impl Fn(u64) -> V,
) {
    let map = OptimisticMap::new();
    (0..len).for_each(|n| assert!(map.insert(key(n), value(n + 1)).is_none()));
    (0..len).for_each(|n| assert!(map.insert(key(n), value(n)) == Some(value(n + 1))));
    (0..len).for_each(|n| assert!(map.remove(&key(n)) == Some((key(n), value(n)))));
    assert!(map.is_empty());
}

#[test]
fn keys_and_values_of_any_size_and_alignment_work() {
    let bytes = |n: u64| (n * 0x0101_0101_0101 + 0x0102_0304_0506).to_le_bytes();
    round_trip(1, |_| (), |_| ());
    round_trip(256, |n| n as u8, |n| [n as u8; 3]);
    round_trip(300, |n| [bytes(n)[0], bytes(n)[1], bytes(n)[2]], |n| u128::MAX / u128::from(n + 1));
    round_trip(300, |n| [n as u32; 3], |n| [n as u16; 5]);
    round_trip(100, |n| u128::from(n) << 64, |n| [n; 512]);
}

#[test]
fn compare_exchange_compares_bytes() {
    let map = OptimisticMap::from([(1u8, f64::NAN), (2, 0.0)]);
    assert!(map.compare_exchange(&1, f64::NAN, 1.0).is_ok_and(f64::is_nan));
    assert_eq!(map.compare_exchange(&2, -0.0, 1.0), Err(Some(0.0)));
    assert_eq!((map.get(&1), map.get(&2)), (Some(1.0), Some(0.0)));
}

#[test]
fn a_closure_runs_unlocked_and_again_if_the_value_changed() {
    let _deadline = deadline();
    let map: PlainMap = plain_filled(Hashing::Constant, 1);
    let mut seen = Vec::new();
    let result = map.upsert(0, |found| {
        seen.push(found);
        match seen.len() {
            1 => _ = on_another_thread(|| map.insert(0, 10)),
            2 => _ = map.remove(&0),
            _ => map.insert_batch((1..100).map(|key| (key, key))),
        }
        found.unwrap_or(20) + 1
    });
    assert_eq!((seen, result, map.get(&0)), (vec![Some(0), Some(10), None], 21, Some(21)));

    assert_eq!(map.update(&1, |_| map.remove(&1).unwrap().1), None);
    map.retain(|key, value| *key == 0 || *key == 2 && (*value != 2 || map.insert(2, 3).is_none()));
    assert_eq!(plain_contents(&map), [(0, 21), (2, 3)].into());
}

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

#[test]
fn remove_if_shows_its_condition_the_key_that_is_stored() {
    /// Its second field is no part of its identity.
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct Noted(u32, u32);

    impl PartialEq for Noted {
        fn eq(&self, other: &Self) -> bool {
            self.0 == other.0
        }
    }

    impl Eq for Noted {}

    impl std::hash::Hash for Noted {
        fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
            self.0.hash(state);
        }
    }

    let map = OptimisticMap::from([(Noted(1, 7), 0u64)]);
    assert!(map.remove_if(&Noted(1, 0), |key, _| key.1 == 0).is_none());
    assert!(map.remove_if(&Noted(1, 0), |key, _| key.1 == 7).is_some());
}
