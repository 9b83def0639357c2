//! Histories of real threads on a map that grows and shrinks, checked for each key.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::thread;

use crate::support::calls::{Call, Effect, Seen};
use crate::support::hashing::Hashing;
use crate::support::history::{Recorder, Step};
use crate::support::threads::{deadline, in_parallel, pause, while_repeating};
use crate::support::{contents, filled, identities};

fn step(call: Call, seen: Seen, value: u64) -> Step {
    Step { effect: call.effect(), value, seen }
}

#[test]
fn every_call_is_linearizable_while_the_map_grows_and_shrinks() {
    let _deadline = deadline();
    for (hashing, keys) in
        [(Hashing::Good, 40_000), (Hashing::Clumped, 12_000), (Hashing::Constant, 400)]
    {
        let map = filled(hashing, 0);
        let resize = |round| {
            pause();
            if round % 2 == 0 { map.reserve(map.len()) } else { map.shrink_to_fit() }
        };
        let history = while_repeating(resize, || {
            Recorder::run(keys, |random, key, value| {
                let call = Call::random(random);
                step(call, call.apply(&map, key, value), value)
            })
        });
        assert_eq!(history.first_violation(), None, "with {hashing:?}");
        assert!(map.len() as u64 > keys / 2);
        assert!(hashing != Hashing::Good || history.overlaps() > 0 && map.stats().shards > 2);
    }
}

/// A map with one lock, whose `insert` can look and write in two steps.
fn history_of_a_simple_map(atomic: bool) -> Recorder {
    let map = Mutex::new(HashMap::new());
    Recorder::run(200, |_, key, value| {
        let looked = map.lock().unwrap().get(&key).copied();
        thread::yield_now();
        let replaced = map.lock().unwrap().insert(key, value);
        step(Call::Insert, Seen::Value(if atomic { replaced } else { looked }), value)
    })
}

#[test]
fn the_checker_rejects_an_insert_made_of_two_steps() {
    let _deadline = deadline();
    assert_eq!(history_of_a_simple_map(true).first_violation(), None);
    while history_of_a_simple_map(false).first_violation().is_none() {}
}

#[test]
fn the_checker_rejects_a_map_that_misses_one_key_in_a_resize() {
    let _deadline = deadline();
    let (map, missed) = (filled(Hashing::Good, 0), AtomicU64::new(0));
    let history = Recorder::run(2000, |_, key, value| {
        let seen = Call::Insert.apply(&map, key, value);
        let misses = key >= 1000
            && seen != Seen::Value(None)
            && missed.compare_exchange(0, key, SeqCst, SeqCst).is_ok();
        step(Call::Insert, if misses { Seen::Value(None) } else { seen }, value)
    });
    assert_eq!(history.first_violation().map(|(key, _)| key), Some(missed.into_inner()));
}

#[test]
fn a_key_that_is_present_throughout_is_found_during_growth() {
    let _deadline = deadline();
    let lookups = Call::with_effect(&[Effect::Peek, Effect::Read, Effect::Fill, Effect::Load]);
    for (hashing, end) in [(Hashing::Good, 400_000), (Hashing::Clumped, 60_000)] {
        let map = filled(hashing, 1000);
        let look_up = |round: u64| {
            let (call, key) = (lookups[round as usize % lookups.len()], round % 997);
            call.check(&map, key, u64::MAX, &mut Some(key));
        };
        while_repeating(look_up, || {
            in_parallel(2, |thread| {
                (1000 + thread..end)
                    .step_by(2)
                    .for_each(|key| assert_eq!(map.insert(key, key), None));
            })
        });
        assert!(contents(&map) == identities(0..end));
    }
}

#[test]
fn of_many_threads_that_find_a_key_vacant_one_runs_its_initialiser() {
    let _deadline = deadline();
    let (map, runs, start) = (filled(Hashing::Good, 0), AtomicU64::new(0), Barrier::new(6));
    let values = in_parallel(6, |thread| {
        let init = || {
            runs.fetch_add(1, SeqCst);
            thread::yield_now();
            thread
        };
        let load = |key| {
            start.wait();
            match thread % 3 {
                0 => *map.entry(key).or_insert_with(init),
                1 => *map.entry_ref(&key).or_insert_with(init),
                _ => *map.get_or_insert_with(key, init),
            }
        };
        Vec::from_iter((0..300).map(load))
    });
    assert_eq!(runs.into_inner(), 300);
    assert!(values.iter().all(|seen| *seen == values[0]));
}
