//! A reader may read again while a writer waits, but new readers queue behind that writer.

use std::cell::RefCell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use iceberg_map::Ref;

use crate::support::calls::{Call, Effect, Seen, Waiting};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold, Lock};
use crate::support::threads::{block_on, deadline, join, on_another_thread, pause, wait_until};
use crate::support::{Map, filled};

const KEY: u64 = 5;

/// A reader with no guard is turned away from a read-locked key only if a writer waits.
fn wait_for_a_writer(map: &Map) {
    on_another_thread(|| wait_until(|| map.try_get(&KEY).is_locked()));
}

/// A small map, and a large one whose key is read so often that it takes the path for hot keys.
fn maps() -> [Map; 2] {
    let hot = filled(Hashing::Good, 5000);
    assert!((0..2000).all(|_| hot.get(&KEY).is_some()));
    [filled(Hashing::Constant, 10), hot]
}

#[test]
fn a_reader_takes_any_number_more_while_a_writer_waits() {
    let _deadline = deadline();
    let owned_read = |hold: Hold| hold.lock() == Lock::Read && hold.form() != Form::SendGuard;
    for first in Hold::all(owned_read) {
        for map in maps() {
            thread::scope(|scope| {
                let writer = first.during(&map, KEY, || {
                    let writer = scope.spawn(|| map.insert(KEY, 1000));
                    wait_for_a_writer(&map);
                    let more = Vec::from_iter((0..300).map(|_| map.get(&KEY).unwrap()));
                    for again in Hold::all(|hold| owned_read(hold) && hold != Hold::Downgraded) {
                        again.during(&map, KEY, || assert_eq!(*map.get(&KEY).unwrap(), KEY));
                    }
                    assert!(more.iter().all(|guard| **guard == KEY) && !writer.is_finished());
                    writer
                });
                assert_eq!(join(writer), Some(KEY));
            });
        }
    }
}

#[test]
fn reads_nest_against_every_kind_of_writer() {
    let _deadline = deadline();
    let waits =
        |call: &&Call| Lock::Read.stops(call.effect()) && call.waiting() != Waiting::GivesUp;
    for call in Call::ALL.iter().filter(waits) {
        let map = filled(Hashing::Good, 10);
        thread::scope(|scope| {
            let first = map.get(&KEY).unwrap();
            let writer = scope.spawn(|| call.apply(&map, KEY, 1000));
            wait_for_a_writer(&map);
            let second = map.get(&KEY).unwrap();
            drop(first);
            assert_eq!((*second, *map.get(&KEY).unwrap()), (KEY, KEY), "{call:?}");
            drop(second);
            assert!(join(writer).agrees_with(Some(KEY)), "{call:?}");
        });
    }
}

#[test]
fn a_send_guard_nests_by_cloning() {
    let _deadline = deadline();
    for map in maps() {
        thread::scope(|scope| {
            let first = block_on(map.get_async(&KEY)).unwrap();
            let writer = scope.spawn(|| map.insert(KEY, 1000));
            wait_for_a_writer(&map);
            let mut clones = vec![first; 300];
            let last = clones.pop().unwrap();
            on_another_thread(|| drop(clones));
            pause();
            assert!(*last == KEY && !writer.is_finished());
            drop(last);
            assert_eq!(join(writer), Some(KEY));
        });
    }
}

#[test]
fn a_reader_with_no_guard_queues_behind_a_waiting_writer() {
    let _deadline = deadline();
    for call in Call::with_effect(&[Effect::Read, Effect::Load]) {
        for map in maps() {
            thread::scope(|scope| {
                let map = &map;
                let first = map.get(&KEY).unwrap();
                scope.spawn(|| map.insert(KEY, 1000));
                wait_for_a_writer(map);
                let reader = scope.spawn(move || call.apply(map, KEY, 2000));
                if call.waiting() == Waiting::GivesUp {
                    return assert_eq!(join(reader), Seen::Locked);
                }
                pause();
                assert!(!reader.is_finished(), "{call:?} passed the writer");
                drop(first);
            });
        }
    }
}

#[test]
fn overlapping_readers_do_not_starve_a_writer() {
    let _deadline = deadline();
    let (map, done) = (filled(Hashing::Good, 10), AtomicBool::new(false));
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                while !done.load(SeqCst) {
                    map.view(&KEY, |_, _| pause());
                }
            });
        }
        for _ in 0..20 {
            pause();
            *map.get_mut(&KEY).unwrap() += 1;
        }
        done.store(true, SeqCst);
    });
    assert_eq!(*map.get(&KEY).unwrap(), KEY + 20);
}

#[test]
fn reads_nest_among_many_guards_in_a_thread_locals_destructor() {
    fn nest() {
        let map = &filled(Hashing::Good, 10);
        let others = Vec::from_iter((0..KEY).map(|key| map.get(&key)));
        let first = map.get(&KEY);
        drop(others);
        thread::scope(|scope| {
            let writer = scope.spawn(|| map.insert(KEY, 1000));
            wait_for_a_writer(map);
            assert_eq!(*map.get(&KEY).unwrap(), KEY);
            drop(first);
            assert_eq!(join(writer), Some(KEY));
        });
    }

    struct NestsAsItDrops;

    impl Drop for NestsAsItDrops {
        fn drop(&mut self) {
            nest();
        }
    }

    thread_local!(static LAST_TO_DROP: NestsAsItDrops = const { NestsAsItDrops });
    let _deadline = deadline();
    thread::spawn(|| LAST_TO_DROP.with(|_| nest())).join().unwrap();
}

#[test]
fn a_read_nests_on_a_fifth_guard_that_a_thread_local_keeps_to_the_end() {
    static MAP: LazyLock<Map> = LazyLock::new(|| filled(Hashing::Good, 10));

    struct Keeper(Option<Ref<'static, u64, u64>>);

    impl Drop for Keeper {
        fn drop(&mut self) {
            let writer = thread::spawn(|| MAP.insert(KEY, 1000));
            wait_for_a_writer(&MAP);
            assert_eq!(*MAP.get(&KEY).unwrap(), KEY);
            self.0 = None;
            assert_eq!(writer.join().unwrap(), Some(KEY));
        }
    }

    thread_local!(static LAST_TO_DROP: RefCell<Keeper> = const { RefCell::new(Keeper(None)) });
    let _deadline = deadline();
    let keep = |keeper: &mut Keeper| {
        let _others = Vec::from_iter((0..KEY).map(|key| MAP.get(&key)));
        keeper.0 = MAP.get(&KEY);
    };
    thread::spawn(move || LAST_TO_DROP.with_borrow_mut(keep)).join().unwrap();
    assert_eq!(*MAP.get(&KEY).unwrap(), 1000);
}
