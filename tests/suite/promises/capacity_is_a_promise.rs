//! Reserved room is really there, impossible sizes fail at once, and churn does not wear the map.

use iceberg_map::{IcebergMap, TryReserveError};

use crate::support::allocator::{measure, refusing};
use crate::support::calls::{Call, Effect};
use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::{Map, contents, filled, identities, panic_message};

/// The most that a constant hasher is given.
const QUADRATIC_LIMIT: usize = 1000;

#[track_caller]
fn assert_takes(map: &Map, call: Call, more: usize) {
    let (len, shape) = (map.len(), (map.capacity(), map.stats().shards));
    assert!(shape.0 >= len + more);
    for key in len..len + more {
        assert!(call.apply(map, key as u64, 0).agrees_with(None));
    }
    assert_eq!(map.len(), len + more);
    assert_eq!((map.capacity(), map.stats().shards), shape, "{call:?} with {:?}", map.hasher());
}

#[test]
fn with_capacity_takes_that_many_without_growing() {
    for hashing in Hashing::ALL {
        for n in (0..130).chain([1000, 7295, 7296, 7297, 14_592, 100_000]) {
            if hashing != Hashing::Constant || n <= QUADRATIC_LIMIT {
                assert_takes(&Map::with_capacity_and_hasher(n, hashing), Call::Insert, n);
            }
        }
    }
}

#[test]
fn the_whole_capacity_is_there_for_every_call_that_inserts() {
    for call in Call::with_effect(&[Effect::Insert, Effect::Fill, Effect::Load]) {
        for (hashing, n) in
            [(Hashing::Good, 8000), (Hashing::Clumped, 2000), (Hashing::Constant, 100)]
        {
            let map = Map::with_capacity_and_hasher(n, hashing);
            assert_takes(&map, call, map.capacity());
        }
    }
}

#[test]
fn reserve_makes_room_on_top_of_the_entries() {
    for hashing in [Hashing::Good, Hashing::Clumped] {
        for len in [0, 1, 28, 1000, 7400, 15_000] {
            for more in [1, 100, 30_000] {
                let map = filled(hashing, len);
                map.reserve(more);
                assert_takes(&map, Call::Insert, more);
            }
        }
    }
}

#[test]
fn a_shard_that_fills_early_uses_its_overflow_lists() {
    let map = Map::with_capacity_and_hasher(50_000, Hashing::Constant);
    assert_takes(&map, Call::Insert, QUADRATIC_LIMIT);
    assert!(map.stats().overflow.entries > QUADRATIC_LIMIT * 9 / 10);
}

#[test]
fn try_reserve_of_an_impossible_size_fails_at_once() {
    for len in [0, 1, 10_000] {
        let map = filled(Hashing::Good, len);
        let capacity = map.capacity();
        let sizes =
            (36..usize::BITS).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 3 << (bits - 1)]);
        for size in sizes.chain((0..3).map(|less| usize::MAX - less)) {
            let (outcome, usage) = measure(|| map.try_reserve(size));
            assert!(
                outcome.is_err() && usage.requests <= 2 && usage.peak < 4096,
                "{size}: {usage:?}"
            );
        }
        assert_eq!(map.try_reserve(usize::MAX), Err(TryReserveError::CapacityOverflow));
        assert!(matches!(
            map.try_reserve(usize::MAX >> 20),
            Err(TryReserveError::AllocError { .. })
        ));
        assert_eq!((map.capacity(), contents(&map)), (capacity, identities(0..len)));
    }
}

#[test]
fn sizes_overflow_safely_for_empty_and_for_huge_entries() {
    for size in [usize::MAX >> 20, usize::MAX >> 2, usize::MAX >> 1, usize::MAX] {
        assert!(IcebergMap::<(), ()>::new().try_reserve(size).is_err());
        assert!(IcebergMap::<u8, [u8; 1 << 16]>::new().try_reserve(size).is_err());
    }
}

#[test]
fn with_capacity_and_reserve_panic_with_the_cause() {
    let map = filled(Hashing::Good, 10);
    for (size, cause) in [(usize::MAX, "capacity overflow"), (usize::MAX >> 20, "allocation of")] {
        let presized = panic_message(|| IcebergMap::<u64, u64>::with_capacity(size));
        for message in [presized, panic_message(|| map.reserve(size))] {
            assert!(message.contains(cause), "{message}");
        }
    }
    assert_eq!(contents(&map), identities(0..10));
}

#[test]
fn try_reserve_survives_the_failure_of_any_allocation() {
    let shapes = [
        (Hashing::Good, 0, 100),
        (Hashing::Good, 0, 30_000),
        (Hashing::Good, 500, 30_000),
        (Hashing::Constant, 100, 1000),
        (Hashing::Clumped, 200, 10_000),
    ];
    for (hashing, len, more) in shapes {
        // Entries that are held need a list node each to move.
        for (held, for_good) in [(0, false), (0, true), (100, false), (100, true)] {
            let mut failures = 0;
            for n in 0.. {
                let map = filled(hashing, len);
                let guards = Vec::from_iter(map.iter().take(held));
                let last = if for_good { usize::MAX } else { n };
                let (outcome, usage) = refusing(n, last, || map.try_reserve(more));
                assert!((0..len).all(|key| map.get(&key).is_some_and(|value| *value == key)));
                drop(guards);
                match outcome {
                    Ok(()) => assert!(map.capacity() >= len as usize + more),
                    Err(TryReserveError::AllocError { .. }) if usage.requests > n => failures += 1,
                    Err(error) => panic!("{error} at request {n} of {usage:?}"),
                }
                assert_eq!(map.try_reserve(more), Ok(()));
                assert_eq!(contents(&map), identities(0..len));
                if usage.requests <= n {
                    break;
                }
            }
            assert!(failures >= 2);
        }
    }
}

#[test]
fn a_failed_try_reserve_leaks_nothing() {
    for len in [0, 500] {
        let attempt = |n| {
            let (map, made) = measure(|| filled(Hashing::Good, len));
            let (outcome, tried) = refusing(n, n, || map.try_reserve(30_000));
            let ((), dropped) = measure(|| drop(map));
            assert_eq!(made.bytes + tried.bytes + dropped.bytes, 0, "at request {n}");
            outcome.is_err() || tried.requests > n
        };
        assert!((0..).take_while(|n| attempt(*n)).count() > 5);
    }
}

#[test]
fn endless_churn_at_one_size_keeps_its_speed_and_its_memory() {
    let full = |n| Map::<u64>::with_capacity_and_hasher(n, Hashing::Good).capacity();
    for len in [10, full(10), full(100), 1000, full(1000), 10_000, full(10_000), full(20_000) - 1] {
        let census = Census::default();
        let map = IcebergMap::with_capacity_and_hasher(len, Hashing::Good);
        let len = len as u64;
        map.insert_batch((0..len).map(|key| (census.item(key), ())));
        let (fresh, steps) = (map.stats(), (20 * len).max(5000));
        let churn = || {
            for key in 0..steps {
                assert!(map.remove(&census.item(key)).is_some());
                assert!(map.insert(census.item(key + len), ()).is_none());
            }
        };
        let mut comparisons = 0;
        let hashes = census.count(Event::Hash, || comparisons = census.count(Event::Eq, churn));
        let worn = map.stats();
        assert!(hashes <= 2 * steps + 2 * len, "{hashes} hashes in {steps} steps");
        assert!(comparisons < steps * 3 / 2, "{comparisons} comparisons in {steps} steps");
        assert!(worn.bytes <= fresh.bytes * 3 / 2, "{fresh:?} became {worn:?}");
        if len >= 1000 {
            assert!(worn.frontyard.entries as u64 > len * 85 / 100, "{worn:?}");
            assert!((worn.overflow.entries as u64) < len / 20, "{worn:?}");
        }
    }
}

#[test]
fn growth_does_a_bounded_amount_of_work_in_any_one_insert() {
    let (census, map) = (Census::default(), IcebergMap::with_hasher(Hashing::Good));
    let hashes =
        |key| census.count(Event::Hash, || assert!(map.insert(census.item(key), ()).is_none()));
    let most = (0..300_000).map(hashes).max().unwrap();
    assert!(most < 1500, "one insert hashed {most} keys");
}
