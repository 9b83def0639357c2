//! A thread that waits for itself panics and says so, and no other thread does.

use std::thread;

use crate::support::calls::{Call, Waiting};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold};
use crate::support::sweeps::Sweep;
use crate::support::threads::{block_on, deadline, join, pause};
use crate::support::{contents, filled, forget, identities, panic_message};

#[track_caller]
fn assert_named<R>(action: impl FnOnce() -> R) {
    let message = panic_message(action);
    assert!(message.contains("deadlock") && message.contains("holds itself"), "{message}");
}

fn owned_holds() -> Vec<Hold> {
    Hold::all(|hold| hold.form() != Form::SendGuard)
}

#[test]
fn every_blocking_call_on_a_key_that_the_thread_holds_panics() {
    let _deadline = deadline();
    for hashing in [Hashing::Good, Hashing::Constant] {
        for hold in owned_holds() {
            let (map, key) = (filled(hashing, 100), hold.pick(99, 100));
            hold.during(&map, key, || {
                for call in Call::ALL {
                    if call.waiting() == Waiting::Blocks && hold.lock().stops(call.effect()) {
                        assert_named(|| call.apply(&map, key, 1000));
                    }
                }
            });
            assert_eq!(contents(&map), identities((0..100).chain(hold.leaves(key))), "{hold:?}");
        }
    }
}

#[test]
fn every_whole_map_call_that_meets_such_a_key_panics() {
    let _deadline = deadline();
    for hold in owned_holds() {
        for sweep in Sweep::ALL.into_iter().filter(|sweep| sweep.waits_for(hold.lock())) {
            let map = filled(Hashing::Good, 100);
            hold.during(&map, 5, || assert_named(|| sweep.run(&map, &mut |_| {})));
            assert_eq!(contents(&map).get(&5), Some(&5), "{sweep:?} against {hold:?}");
        }
    }
}

#[test]
fn it_is_named_among_many_guards_and_after_growth() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 200);
    let mut guards = Vec::from_iter((0..200).map(|key| map.get(&key).unwrap()));
    map.reserve(20_000);
    guards.retain(|guard| guard.key() % 3 != 0);
    for key in 0..200 {
        if key % 3 == 0 {
            assert_eq!(map.insert(key, key), Some(key));
        } else {
            assert_named(|| map.insert(key, 0));
            assert_named(|| map.get_disjoint_mut([&0, &key]));
        }
    }
}

#[test]
fn it_is_named_for_a_hot_key_and_for_the_last_of_many_reads() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 5000);
    assert!((0..2000).all(|_| map.get(&5).is_some()));
    let mut guards = Vec::from_iter((0..200).map(|_| map.get(&5).unwrap()));
    while !guards.is_empty() {
        assert_named(|| map.remove(&5));
        guards.swap_remove(0);
    }
    assert_eq!(map.remove(&5), Some((5, 5)));
}

#[test]
fn a_recursive_initialiser_that_needs_its_own_key_panics_and_frees_it() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 0);
    assert_named(|| map.get_or_insert_with(1, || *map.get_or_insert_with(1, || 2)));
    assert_eq!(*map.get_or_insert_with(1, || 3), 3);
}

#[test]
fn a_guard_that_was_dropped_sent_away_or_of_another_map_raises_no_alarm() {
    let _deadline = deadline();
    for _ in 0..20 {
        // The next map is likely to get this one's addresses.
        let dead = filled(Hashing::Good, 28);
        dead.iter_mut().for_each(forget);
        drop(dead);
        let (map, other) = (filled(Hashing::Good, 28), filled(Hashing::Good, 28));
        let _same_key_elsewhere = other.get_mut(&5);
        drop(map.get_mut(&5));
        let mut guard = block_on(map.get_mut_async(&5)).unwrap();
        thread::scope(|scope| {
            let holder = scope.spawn(move || {
                pause();
                *guard = 1000;
            });
            assert_eq!(map.insert(5, 5), Some(1000));
            join(holder);
        });
    }
}
