//! A value that was loaded before its source changed does not outlive an invalidation.

use crate::support::holds::{Hold, Lock};
use crate::support::threads::{deadline, while_repeating};
use crate::support::{Map, contents, filled};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use crate::support::hashing::Hashing;
use crate::support::panic_message;
use crate::support::threads::{block_on, pause};

const KEY: u64 = 500;

const INVALIDATIONS: [fn(&Map); 3] = [
    |map| _ = map.invalidate(&KEY),
    |map| _ = block_on(map.invalidate_async(&KEY)),
    Map::invalidate_all,
];

#[test]
fn each_call_waits_for_a_load_through_growth_and_removes_what_it_brings() {
    let _deadline = deadline();
    for invalidate in INVALIDATIONS {
        for (hashing, succeeds) in Hashing::ALL.into_iter().flat_map(|it| [(it, true), (it, false)])
        {
            let map = &filled(hashing, 100);
            let load = block_on(map.entry_async(KEY));
            assert_eq!(map.remove(&KEY), None, "`remove` does not wait");
            thread::scope(|scope| {
                let updater = scope.spawn(|| invalidate(map));
                pause();
                map.reserve(2000);
                assert!(!updater.is_finished());
                if succeeds { drop(load.or_insert(1)) } else { drop(load) }
            });
            assert!(!contents(map).contains_key(&KEY));
        }
    }
}

#[test]
fn a_read_after_an_invalidation_is_never_stale() {
    let _deadline = deadline();
    for invalidate in INVALIDATIONS {
        let (map, source) = (&filled(Hashing::Good, 0), &AtomicU64::new(0));
        let read = || {
            *map.get_or_insert_with(KEY, || {
                let version = source.load(SeqCst);
                thread::yield_now();
                version
            })
        };
        while_repeating(
            |_| _ = map.remove(&KEY).map_or_else(read, |(_, version)| version),
            || {
                for version in 1..200 {
                    source.store(version, SeqCst);
                    invalidate(map);
                    assert_eq!(read(), version);
                }
            },
        );
    }
}

#[test]
fn a_loader_that_invalidates_its_own_key_panics() {
    let map = &filled(Hashing::Good, 10);
    let _load = Hold::Vacant.take(map, KEY);
    for invalidate in [INVALIDATIONS[0], INVALIDATIONS[2]] {
        assert!(panic_message(|| invalidate(map)).starts_with("deadlock"));
    }
}

/// Entries that need no drop go a home at a time, but not from under a reservation.
#[test]
fn clear_leaves_a_load_in_flight_alone() {
    for hold in Hold::all(|hold| hold.lock() == Lock::Reservation) {
        let map = filled(Hashing::Clumped, 300);
        hold.during(&map, 300, || map.clear());
        assert_eq!(contents(&map).get(&300).copied(), hold.leaves(300), "{hold:?}");
        assert!(map.len() <= 1);
    }
}
