//! A thread that waits for itself, or one of a cycle, panics and says so. No other thread does.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::thread;

use crate::support::calls::{Call, Waiting};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold, Lock};
use crate::support::scans::Scan;
use crate::support::threads::{Task, block_on, deadline, in_parallel, join, pause};
use crate::support::{contents, filled, forget, identities, panic_message, sorted};

#[track_caller]
fn assert_detected<R>(action: impl FnOnce() -> R) {
    let message = panic_message(action);
    assert!(
        message.starts_with("deadlock")
            && message.contains("rayon")
            && message.contains("holds itself"),
        "{message}"
    );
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
                        assert_detected(|| call.apply(&map, key, 1000));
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
        for scan in Scan::ALL.into_iter().filter(|scan| scan.waits_for(hold.lock())) {
            let map = filled(Hashing::Good, 100);
            hold.during(&map, 5, || assert_detected(|| scan.run(&map, &mut |_| {})));
            assert_eq!(contents(&map).get(&5), Some(&5), "{scan:?} against {hold:?}");
        }
    }
}

#[test]
fn it_is_detected_among_many_guards_and_after_growth() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 200);
    let mut guards = Vec::from_iter((0..200).map(|key| map.get(&key).unwrap()));
    map.reserve(20_000);
    guards.retain(|guard| guard.key() % 3 != 0);
    for key in 0..200 {
        if key % 3 == 0 {
            assert_eq!(map.insert(key, key), Some(key));
        } else {
            assert_detected(|| map.insert(key, 0));
            assert_detected(|| map.get_disjoint_mut([&0, &key]));
        }
    }
}

#[test]
fn it_is_detected_for_a_hot_key_and_for_the_last_of_many_reads() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 5000);
    assert!((0..2000).all(|_| map.get(&5).is_some()));
    let mut guards = Vec::from_iter((0..200).map(|_| map.get(&5).unwrap()));
    while !guards.is_empty() {
        assert_detected(|| map.remove(&5));
        guards.swap_remove(0);
    }
    assert_eq!(map.remove(&5), Some((5, 5)));
}

#[test]
fn a_recursive_initialiser_that_needs_its_own_key_panics_and_frees_it() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 0);
    assert_detected(|| map.get_or_insert_with(1, || *map.get_or_insert_with(1, || 2)));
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

#[test]
fn exactly_one_thread_of_a_cycle_panics_whatever_the_locks_and_maps() {
    let _deadline = deadline();
    // Each thread's hold, and a call that has to wait for it.
    let links = [
        (Hold::GetMut, Call::Get),
        (Hold::Get, Call::Insert),
        (Hold::Vacant, Call::GetOrInsertWith),
        (Hold::GetMut, Call::GetDisjointMut),
        (Hold::Downgraded, Call::Remove),
    ];
    for (threads, shift) in [2, 3, 7].into_iter().flat_map(|n| (0..5).map(move |shift| (n, shift)))
    {
        let maps = [filled(Hashing::Good, 100), filled(Hashing::Constant, 100)];
        let link = |thread: u64| {
            let (hold, call) = links[(thread % threads + shift) as usize % 5];
            let key = hold.pick(thread % threads, 100 + thread % threads);
            (&maps[(thread % threads) as usize % 2], key, hold, call)
        };
        let all_hold = Barrier::new(threads as usize);
        let messages = in_parallel(threads, |thread| {
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                let _many = Vec::from_iter((50..50 + shift * 2).map(|key| maps[0].get(&key)));
                let (map, key, hold, _) = link(thread);
                let _guard = hold.take(map, key);
                all_hold.wait();
                let (map, key, _, call) = link(thread + 1);
                call.apply(map, key, 1000);
            }));
            outcome.err().map(|payload| *payload.downcast::<String>().unwrap())
        });
        let [message] = &Vec::from_iter(messages.into_iter().flatten())[..] else {
            panic!("not exactly one of {threads} threads panicked");
        };
        assert!(message.starts_with(&format!("deadlock: {threads} threads")), "{message}");
        assert!(message.contains("get_disjoint_mut"));
        maps.iter().for_each(|map| _ = contents(map));
    }
}

#[test]
fn threads_that_take_keys_in_one_order_raise_no_alarm_while_slots_are_reused() {
    let _deadline = deadline();
    let map = filled(Hashing::Constant, 0);
    let turns = in_parallel(6, |thread| {
        let mut random = fastrand::Rng::with_seed(thread);
        for _ in 0..300 {
            let (mut reads, mut entries) = (Vec::new(), Vec::new());
            for key in 0..4 {
                match random.u8(..5) {
                    0 => reads.push(map.get(&key)),
                    1 => reads.push(Some(map.entry(key).or_insert(0).downgrade())),
                    2 => entries.push(map.entry(key)),
                    3 => _ = map.invalidate(&key),
                    _ => thread::yield_now(),
                }
            }
        }
    });
    assert_eq!(turns.len(), 6);
    assert!(contents(&map).len() <= 4);
}

#[test]
fn debug_marks_the_entries_that_are_written_and_waits_for_nobody() {
    let _deadline = deadline();
    for hold in Hold::all(|_| true) {
        let (map, key) = (&filled(Hashing::Constant, 40), hold.pick(5, 40));
        hold.during(map, key, || {
            let _writer = Task::waiting(map.insert_async(key, 0));
            let text = format!("{map:?}");
            let is_written = hold.lock() == Lock::Write;
            assert_eq!(text.matches("<locked>: <locked>").count(), usize::from(is_written));
            let shown = text.trim_matches(['{', '}']).split(", ");
            let shown =
                sorted(shown.filter_map(|entry| entry.split_once(": ")?.1.parse::<u64>().ok()));
            assert_eq!(shown, Vec::from_iter((0..40).filter(|&it| !is_written || it != key)));
        });
    }
}
