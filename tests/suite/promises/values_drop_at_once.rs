//! Keys and values drop in the call that removes them, once, and with no bucket lock held.

use std::sync::Arc;

use crate::support::calls::Call;
use crate::support::census::{Census, Event, Tracked};
use crate::support::hashing::Hashing;
use crate::support::scans::Scan;
use crate::support::threads::{deadline, in_parallel};
use crate::support::{Map, contents};

#[test]
fn after_each_call_only_the_entries_are_alive() {
    for hashing in Hashing::ALL {
        for call in Call::ALL {
            let census = Census::default();
            let map = census.filled(hashing, 100);
            for key in (0..200).step_by(3) {
                call.apply(&map, census.item(key), census.item(1000));
                assert_eq!(census.alive(), 2 * map.len(), "{call:?} of {key} with {hashing:?}");
            }
            drop(map);
            assert_eq!(census.alive(), 0);
        }
    }
}

#[test]
fn after_each_whole_map_call_only_the_entries_are_alive() {
    for hashing in Hashing::ALL {
        for scan in Scan::ALL {
            let census = Census::default();
            let map = census.filled(hashing, 200);
            // An iterator that is under way keeps no removed entry alive.
            let mut paused = map.iter();
            drop(paused.next());
            scan.run(&map, &mut |_| {});
            let kept = (0..200).filter(|key| !scan.removes(*key)).count();
            assert_eq!(census.alive(), 2 * kept, "{scan:?} with {hashing:?}");
        }
    }
}

#[test]
fn resizing_neither_clones_nor_drops() {
    for hashing in Hashing::ALL {
        let (census, len) = (Census::default(), hashing.affordable(20_000));
        let resize = || {
            let mut map = census.filled(hashing, len);
            map.reserve(50_000);
            map.shrink_to_fit();
            map.compact();
            assert_eq!(census.alive() as u64, 2 * len);
        };
        let drops = census.count(Event::Drop, || assert_eq!(census.count(Event::Clone, resize), 0));
        assert_eq!(drops, 2 * len);
    }
}

#[test]
fn an_iterator_that_is_dropped_early_drops_what_it_owns() {
    for taken in [0, 1, 50, 100] {
        let census = Census::default();
        let map = census.filled(Hashing::Constant, 100);
        assert_eq!(map.clone().into_iter().take(taken).count(), taken);
        assert_eq!(census.alive(), 200);
        assert_eq!(map.extract_if(|_, _| true).take(taken / 2).count(), taken / 2);
        assert_eq!(census.alive(), 200 - taken / 2 * 2);
        assert_eq!(map.drain().take(taken / 2).count(), taken / 2);
        assert_eq!((census.alive(), map.len()), (0, 0));
    }
}

/// Runs `action` once for each of its drops, with a destructor that uses the map.
/// All keys share one home, so that hangs if a bucket lock is held.
fn reenter_at_each_drop(action: impl Fn(&Census, &Map<Tracked>)) {
    for n in 0.. {
        let census = Census::default();
        let map = Arc::new(census.filled(Hashing::Constant, 70));
        let (same_map, item) = (map.clone(), census.item(5000));
        census.at(Event::Drop, n, move || {
            assert!(same_map.insert(item.clone(), item.clone()).is_none());
            assert!(same_map.remove(&item).is_some());
        });
        action(&census, &map);
        if census.disarm(Event::Drop) {
            return;
        }
        assert_eq!(census.alive(), 2 * contents(&map).len());
    }
}

#[test]
fn a_destructor_may_use_the_map() {
    let _deadline = deadline();
    for call in Call::ALL {
        for key in [0, 40, 69, 70] {
            reenter_at_each_drop(|census, map| {
                _ = call.apply(map, census.item(key), census.item(1000))
            });
        }
    }
    for scan in Scan::ALL {
        reenter_at_each_drop(|_, map| scan.run(map, &mut |_| {}));
    }
}

#[test]
fn racing_threads_drop_everything_once() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let census = Census::default();
        let map = census.filled(hashing, 0);
        in_parallel(4, |thread| {
            let mut random = fastrand::Rng::with_seed(thread);
            for step in 0..10_000 {
                let key = random.u64(..hashing.affordable(step / 4 + 1));
                Call::random(&mut random).apply(
                    &map,
                    census.item(key),
                    census.item(step * 4 + thread),
                );
                if step % 2500 == 0 {
                    map.clear();
                    map.shrink_to_fit();
                }
            }
        });
        assert_eq!(census.alive(), 2 * contents(&map).len());
        drop(map);
        assert_eq!(census.alive(), 0);
    }
}
