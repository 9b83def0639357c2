//! `try_get_for` and its kin.

use crate::support::threads::{deadline, join, pause};
use crate::support::{Map, contents, filled, identities, panic_message};
use std::thread;
use std::time::{Duration, Instant};

use crate::support::hashing::Hashing;
use crate::support::holds::{Hold, Lock};
use crate::support::threads::{Task, block_on, finish, on_another_thread};

/// Makes a bounded wait, and says whether it gave up.
type GivesUp = fn(&Map, u64, Duration) -> bool;

/// The calls that have to wait for `lock`.
fn stopped_by(lock: Lock) -> &'static [GivesUp] {
    const CALLS: &[GivesUp] = &[
        |map, key, limit| map.try_get_for(&key, limit).is_locked(),
        |map, key, limit| map.try_get_mut_for(&key, limit).is_locked(),
        |map, key, limit| map.try_entry_for(key, limit).is_none(),
    ];
    match lock {
        Lock::Write => CALLS,
        Lock::Read => &CALLS[1..],
        Lock::Reservation => &CALLS[2..],
    }
}

fn for_each_wait(test: impl Fn(&Map, u64, Hold, GivesUp)) {
    let _deadline = deadline();
    for hold in [Hold::Get, Hold::GetMut, Hold::Vacant] {
        for gives_up in stopped_by(hold.lock()) {
            let map = filled(Hashing::Good, 10);
            test(&map, hold.pick(5, 10), hold, *gives_up);
            assert_eq!(contents(&map), identities(0..10));
        }
    }
}

#[test]
fn a_wait_lasts_for_its_limit_and_leaves_no_trace() {
    for_each_wait(|map, key, hold, gives_up| {
        let _guard = hold.take(map, key);
        for limit in [Duration::ZERO, Duration::from_nanos(1), Duration::from_millis(10)] {
            let began = Instant::now();
            assert!(on_another_thread(|| gives_up(map, key, limit)));
            assert!(began.elapsed() >= limit);
        }
        let is_locked = on_another_thread(|| map.try_get(&key).is_locked());
        assert_eq!(is_locked, hold.lock() == Lock::Write);
    });
}

#[test]
fn a_release_ends_a_wait_with_any_limit() {
    for limit in [Duration::from_secs(1000), Duration::from_secs(u64::MAX / 4), Duration::MAX] {
        for_each_wait(|map, key, hold, gives_up| {
            let guard = hold.take(map, key);
            thread::scope(|scope| {
                let waiter = scope.spawn(|| gives_up(map, key, limit));
                pause();
                drop(guard);
                assert!(!join(waiter));
            });
        });
    }
}

#[test]
fn a_thread_gives_up_at_once_on_a_key_that_it_holds() {
    for_each_wait(|map, key, hold, gives_up| {
        let _guard = hold.take(map, key);
        assert!(gives_up(map, key, Duration::from_secs(1000)) && gives_up(map, key, Duration::MAX));
    });
}

#[test]
fn a_writer_that_gives_up_lets_in_the_readers_behind_it() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 10);
    let _guard = block_on(map.get_async(&5));
    thread::scope(|scope| {
        let writer = scope.spawn(|| map.try_get_mut_for(&5, Duration::from_millis(50)).is_locked());
        pause();
        let reader = Task::started(map.get_async(&5));
        assert!(join(writer));
        finish(Vec::from_iter(reader));
    });
}

#[test]
fn unwrapping_a_try_result_names_what_it_was() {
    let map = filled(Hashing::Good, 1);
    let _guard = map.get_mut(&0);
    assert!(panic_message(|| map.try_get(&0).unwrap()).contains("locked"));
    assert!(panic_message(|| map.try_get(&1).unwrap()).contains("absent"));
}
