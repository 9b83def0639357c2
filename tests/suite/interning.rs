//! Of many callers that intern one key, one makes it.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Barrier, mpsc};
use std::thread;

use iceberg_map::{IcebergMap, IcebergSet};

use crate::support::allocator::measure;
use crate::support::hashing::Hashing;
use crate::support::threads::{
    Task, Watched, block_on, deadline, finish, in_parallel, join, on_another_thread, wait_until,
    while_repeating,
};
use crate::support::{Map, contents, filled, identities, panic_message};

const KEY: u64 = 500;

fn intern(map: &Map, key: u64, value: impl FnOnce() -> u64) -> u64 {
    *map.get_or_insert_ref(&key, |&key| (key, value()))
}

/// Starts `action` on a thread, and returns once that sleeps.
fn blocked<'scope, R: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    action: impl FnOnce() -> R + Send + 'scope,
) -> thread::ScopedJoinHandle<'scope, R> {
    let (send, started) = mpsc::channel();
    let thread = scope.spawn(move || {
        send.send(Watched::this_thread()).unwrap();
        action()
    });
    let watched = started.recv().unwrap();
    wait_until(|| watched.is_asleep());
    assert!(!thread.is_finished(), "it did not wait");
    thread
}

#[test]
fn each_key_is_made_once_while_threads_race_and_the_map_grows() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let (map, len, made) = (filled(hashing, 0), hashing.affordable(3000), AtomicU64::new(0));
        let make = || {
            thread::yield_now();
            made.fetch_add(1, SeqCst)
        };
        let ids = in_parallel(4, |_| Vec::from_iter((0..len).map(|key| intern(&map, key, make))));
        assert_eq!(made.into_inner(), len);
        let stored = Vec::from_iter(contents(&map).into_values());
        assert!(ids.iter().all(|ids| *ids == stored));
    }
}

#[test]
fn a_hit_only_reads_and_allocates_nothing() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 10);
    let _reader = map.get(&3);
    let (value, usage) = measure(|| intern(&map, 3, || unreachable!()));
    assert_eq!((value, usage.requests), (3, 0));
}

#[test]
fn a_map_of_one_interned_pair_is_at_most_a_kibibyte() {
    let map = IcebergMap::<u64, u64>::new();
    let (_, usage) = measure(|| drop(map.get_or_insert_ref(&1, |&key| (key, 1))));
    assert!(usage.bytes as usize + size_of_val(&map) <= 1024, "{usage:?}");
}

#[test]
fn closures_nest_deeply_and_their_memory_is_counted_reused_and_freed() {
    fn chain(map: &Map, key: u64) -> u64 {
        intern(map, key, || if key == 0 { 0 } else { chain(map, key - 1) + 1 })
    }
    let ((), usage) = measure(|| {
        let map = Map::with_capacity_and_hasher(500, Hashing::Identity);
        let before = map.stats().bytes;
        assert_eq!(chain(&map, 399), 399);
        assert_eq!(contents(&map), identities(0..400));
        let after = map.stats().bytes;
        assert!(after > before + 4096, "400 claims fitted one fan");
        map.invalidate_all();
        assert_eq!((chain(&map, 399), map.stats().bytes), (399, after));
    });
    // The thread keeps an empty node of its record of locks.
    assert!(usage.bytes < 1024, "{usage:?}");
}

#[test]
fn after_an_error_or_a_panic_the_next_waiter_runs_its_own() {
    let _deadline = deadline();
    for panics in [false, true] {
        let map = &filled(Hashing::Good, 0);
        thread::scope(|scope| {
            let mut waiter = None;
            let mut fail = || {
                let outcome = map.get_or_try_insert_ref(&KEY, |_| {
                    waiter = Some(blocked(scope, || intern(map, KEY, || 2)));
                    if panics { panic!("failed") } else { Err("failed".to_owned()) }
                });
                outcome.unwrap_err()
            };
            assert_eq!(if panics { panic_message(fail) } else { fail() }, "failed");
            assert_eq!(join(waiter.unwrap()), 2);
        });
        assert_eq!(contents(map), [(KEY, 2)].into());
    }
}

#[test]
fn an_insert_does_not_wait_for_the_closure_and_its_entry_stays() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 0);
    let value = intern(&map, KEY, || {
        on_another_thread(|| {
            assert!(map.get(&KEY).is_none() && map.remove(&KEY).is_none());
            assert_eq!(map.insert(KEY, 1), None);
        });
        2
    });
    assert_eq!((value, contents(&map)), (1, [(KEY, 1)].into()));
}

#[test]
fn it_waits_for_a_vacant_entry_and_leaves_the_hash_free_meanwhile() {
    let _deadline = deadline();
    for (fills, expected) in [(true, 1), (false, 2)] {
        let map = &filled(Hashing::Constant, 0);
        let load = map.entry(KEY);
        thread::scope(|scope| {
            let make = move || if fills { unreachable!() } else { 2 };
            let waiter = blocked(scope, move || intern(map, KEY, make));
            assert_eq!(intern(map, 7, || 7), 7);
            if fills {
                drop(load.or_insert(1))
            } else {
                drop(load)
            }
            assert_eq!(join(waiter), expected);
        });
        assert_eq!(contents(map), [(7, 7), (KEY, expected)].into());
    }
}

#[test]
fn another_key_from_the_closure_panics_and_changes_nothing() {
    for hashing in [Hashing::Good, Hashing::Constant] {
        let map = filled(hashing, 10);
        for wrong in [3, 11] {
            let message = panic_message(|| map.get_or_insert_ref(&KEY, |_| (wrong, 0)));
            assert!(message.contains("not equivalent"), "{message}");
        }
        assert_eq!(contents(&map), identities(0..10));
        assert_eq!(intern(&map, KEY, || 1), 1);
    }
}

#[test]
fn a_query_that_hashes_unlike_its_key_panics() {
    #[derive(Hash)]
    struct Doubled(u64);

    impl iceberg_map::Equivalent<u64> for Doubled {
        fn equivalent(&self, key: &u64) -> bool {
            self.0 == 2 * key
        }
    }

    let map = filled(Hashing::Good, 0);
    let message = panic_message(|| map.get_or_insert_ref(&Doubled(2), |_| (1, 1)));
    assert!(message.contains("hashes differently") && map.is_empty(), "{message}");
}

#[test]
fn a_panic_as_an_unused_closure_or_entry_drops_leaks_no_lock() {
    struct Bomb(bool);

    impl Drop for Bomb {
        fn drop(&mut self) {
            assert!(!self.0, "boom");
        }
    }

    let map = IcebergMap::new();
    let lose_the_race = |&key: &u64| {
        map.insert(key, Bomb(false));
        (key, Bomb(true))
    };
    assert_eq!(panic_message(|| map.get_or_insert_ref(&1, lose_the_race)), "boom");
    let bomb = Bomb(true);
    assert_eq!(panic_message(|| map.get_or_insert_ref(&1, move |&key| (key, bomb))), "boom");
    let bomb = Bomb(true);
    assert_eq!(panic_message(|| map.get_or_try_insert_with(1, move || Ok::<_, ()>(bomb))), "boom");
    assert!(map.invalidate(&1).is_some());
}

#[test]
fn a_closure_that_wants_its_own_hash_is_detected() {
    let map = &filled(Hashing::Constant, 0);
    let uses: [fn(&Map); 4] = [
        |map| _ = intern(map, KEY, || 0),
        |map| _ = intern(map, 7, || 0),
        |map| _ = map.invalidate(&KEY),
        Map::invalidate_all,
    ];
    for using in uses {
        let message =
            panic_message(|| map.get_or_insert_ref(&KEY, |&key| (key, (using(map), 0).1)));
        assert!(message.starts_with("deadlock"), "{message}");
    }
    assert_eq!(intern(map, KEY, || 1), 1);
}

#[test]
fn of_two_closures_that_want_each_others_key_one_panics() {
    let _deadline = deadline();
    let (map, both_inside) = (filled(Hashing::Good, 0), Barrier::new(2));
    let panicked = in_parallel(2, |key| {
        let make = || {
            both_inside.wait();
            intern(&map, 1 - key, || 9)
        };
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| intern(&map, key, make))).is_err()
    });
    assert_ne!(panicked[0], panicked[1]);
    assert_eq!(contents(&map), [(0, 9), (1, 9)].into());
}

const INVALIDATIONS: [fn(&Map); 3] = [
    |map| _ = map.invalidate(&KEY),
    |map| _ = block_on(map.invalidate_async(&KEY)),
    Map::invalidate_all,
];

#[test]
fn each_invalidation_waits_for_the_closure_and_removes_what_it_brings() {
    let _deadline = deadline();
    for (invalidate, in_a_fan) in INVALIDATIONS.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let map = &filled(Hashing::Good, 0);
        if in_a_fan {
            intern(map, 1, || intern(map, 2, || 0));
        }
        thread::scope(|scope| {
            intern(map, KEY, || {
                blocked(scope, move || invalidate(map));
                map.reserve(2000);
                1
            })
        });
        assert!(!contents(map).contains_key(&KEY));
    }
}

#[test]
fn a_cancelled_invalidation_holds_up_nobody() {
    let _deadline = deadline();
    let (map, mut tasks) = (&filled(Hashing::Good, 0), Vec::new());
    intern(map, KEY, || {
        tasks.extend([(); 2].map(|()| Task::waiting(map.invalidate_async(&KEY))));
        1
    });
    drop(tasks.remove(0));
    assert_eq!(finish(tasks), [Some((KEY, 1))]);
    assert_eq!(intern(map, KEY, || 2), 2);
}

#[test]
fn an_intern_after_an_invalidation_is_never_stale() {
    let _deadline = deadline();
    for invalidate in INVALIDATIONS {
        let (map, source) = (&filled(Hashing::Good, 0), &AtomicU64::new(0));
        let read = || intern(map, KEY, || (source.load(SeqCst), thread::yield_now()).0);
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
fn a_key_that_a_sets_insert_refuses_is_present() {
    let _deadline = deadline();
    let set = IcebergSet::with_hasher(Hashing::Good);
    in_parallel(2, |thread| {
        for key in 0..20_000_u64 {
            match thread {
                0 => assert_eq!(*set.get_or_insert_with(&key, |&key| key), key),
                _ => assert!(set.insert(key) || set.contains(&key)),
            }
        }
    });
    assert_eq!(set.len(), 20_000);
    assert_eq!(*set.get_or_insert_with(&20_000, |&key| (assert!(set.insert(key)), key).1), 20_000);
}

#[test]
fn a_failed_load_goes_to_its_caller_and_the_next_waiter_runs_its_own() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 0);
    let load = |outcome: Result<u64, u64>| async move {
        map.get_or_try_insert_with_async(KEY, || async move { outcome }).await.map(|value| *value)
    };
    let mut waiters = Vec::new();
    let first = map.get_or_try_insert_with(KEY, || {
        waiters.extend([Err(2), Ok(3), Err(4)].map(|outcome| Task::waiting(load(outcome))));
        Err(1)
    });
    assert_eq!(first.unwrap_err(), 1);
    assert_eq!(finish(waiters), [Err(2), Ok(3), Ok(3)]);
    assert_eq!(contents(map), [(KEY, 3)].into());
}

#[test]
fn interning_by_value_gives_the_query_to_one_closure_and_drops_the_others() {
    let census = crate::support::census::Census::default();
    let map = census.filled(crate::support::hashing::Hashing::Good, 0);
    let made = std::sync::atomic::AtomicU64::new(0);
    crate::support::threads::in_parallel(4, |_| {
        for number in 0..500 {
            let entry = map.get_or_insert_owned(census.item(number), |key| {
                made.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
                (key, census.item(number))
            });
            assert!(*entry == census.item(number));
        }
    });
    assert_eq!((made.into_inner(), census.alive()), (500, 1000));
    let wrong = || map.get_or_insert_owned(census.item(500), |key| (census.item(501), key));
    assert!(crate::support::panic_message(wrong).contains("hashes differently"));
    assert_eq!((map.len(), census.alive()), (500, 1000));
}
