//! A key's wait queue: who is woken, who barges, and how it follows a key that comes and goes.

use std::time::Duration;

use loom_tests::Entry;

use crate::harness::calls::{add, adding, count, counting, get, reading, removing};
use crate::harness::keys::{FAR, KEY, Level};
use crate::harness::task::{Task, block_on};
use crate::harness::{Call, Map, Model};

fn one_key() -> Model {
    Level::Frontyard.holding_key()
}

/// Takes the write lock, and changes nothing.
async fn touch(map: &Map) {
    map.get_mut_async(&KEY).await;
}

async fn read(map: &Map) -> Option<u64> {
    Some(map.get_async(&KEY).await?.get())
}

#[test]
fn key_is_kept_for_a_task_that_has_lost_it() {
    let in_order = |map: &Map| {
        let guard = map.get_mut(&KEY);
        let mut first = Task::start(read(map));
        first.make_it_lose(guard, || map.get_mut(&KEY));
        let second = Task::start(async { Some(map.get_mut_async(&KEY).await?.add(1)) });
        let (before, added_to) = (first.finish(), second.finish());
        assert_eq!(before, added_to, "the writer went first");
        added_to
    };

    one_key().thread([Call::new(in_order, adding(KEY, 1))]).reaches("key kept for a task").check();
}

#[test]
fn anyone_passes_a_task_that_has_yet_to_run_and_wakes_nobody() {
    let pass = Call::invisible(|map: &Map| {
        let guard = map.get_mut(&KEY);
        let (first, second) = (Task::start(touch(map)), Task::start(touch(map)));
        drop(guard);
        assert!(map.try_get_mut(&KEY).is_present() && map.try_get(&KEY).is_present());
        assert!(first.is_woken() && !second.is_woken(), "the wrong tasks are awake");
        first.finish();
        second.finish();
    });
    one_key()
        .thread([pass])
        .reaches("released past the queue")
        .avoids("barged past the queue")
        .check();
}

/// The woken waiter may lose the key to a barging caller, whose release does not notify the queue.
#[test]
fn no_wake_up_is_lost_to_a_caller_that_passes() {
    one_key()
        .thread([add(KEY, 1), add(KEY, 2), add(KEY, 4)])
        .thread([add(KEY, 8)])
        .reaches("woken waiter lost")
        .reaches("released past the queue")
        .preemptions(3, 3)
        .stale_loads(0)
        .check();
}

/// A thread's first release of an open lock always notifies the queue, so the model uses that one up.
#[test]
fn sleeper_behind_a_task_that_is_never_polled_hears_of_a_passers_release() {
    let race = Call::invisible(|map: &Map| {
        let guard = map.get_mut(&KEY);
        let _stalled = Task::start(touch(map));
        drop(guard);
        drop(map.get_mut(&KEY));
        let barger = map.get_mut(&KEY);
        let reader = Task::start(read(map));
        drop(barger);
        reader.finish();
    });
    one_key().thread([race]).check();
}

#[test]
fn task_that_comes_while_a_barger_has_the_key_is_woken_beside_a_stalled_one() {
    let race = Call::invisible(|map: &Map| {
        let guard = map.get_mut(&KEY);
        let _stalled = Task::start(touch(map));
        drop(guard);
        let barger = map.get_mut(&KEY);
        let latecomer = Task::start(touch(map));
        drop(barger);
        latecomer.finish();
    });
    one_key().thread([race]).reaches("task queued").check();
}

#[test]
fn later_calls_wake_the_task_behind_one_that_is_never_polled() {
    let race = Call::invisible(|map: &Map| {
        let guard = map.get_mut(&KEY);
        let (_stalled, next) = (Task::start(touch(map)), Task::start(touch(map)));
        drop(guard);
        (0..200).for_each(|_| drop(map.get_mut(&KEY)));
        next.finish();
    });
    one_key().thread([race]).reaches("gave up on a task").stale_loads(0).check();
}

#[test]
fn key_is_not_kept_for_ever_for_a_task_that_is_never_polled_again() {
    let behind_a_task = |map: &Map| {
        let guard = map.get_mut(&KEY);
        let mut stalled = Task::start(touch(map));
        stalled.make_it_lose(guard, || map.get_mut(&KEY));
        map.get(&KEY).map(|value| value.get())
    };
    one_key().thread([Call::new(behind_a_task, reading(KEY))]).reaches("gave up on a task").check();
}

/// The reader may be asleep before the task is woken, so it must be woken too.
#[test]
fn reader_goes_ahead_of_a_task_that_is_never_polled() {
    let readers: [fn(&Map) -> Option<u64>; 2] =
        [|map| map.get(&KEY).map(|value| value.get()), |map| block_on(read(map))];
    for reader in readers {
        let behind_a_task = move |map: &Map| {
            let _stalled = Task::start(touch(map));
            reader(map)
        };
        one_key()
            .thread([Call::new(behind_a_task, reading(KEY))])
            .thread([add(KEY, 1)])
            .reaches("task queued")
            .preemptions(2, 2)
            .check();
    }
}

/// The writer waits for a reader, which waits for the other key.
#[test]
fn holder_of_another_key_reads_ahead_of_a_writer() {
    let read_both = Call::invisible(|map: &Map| {
        let near = map.get(&KEY);
        let writer = Task::start(touch(map));
        drop((map.get(&FAR), near));
        writer.finish();
    });
    let write_far_and_read = Call::invisible(|map: &Map| drop((map.get_mut(&FAR), map.get(&KEY))));
    Model::new(2, &[KEY, FAR])
        .thread([read_both])
        .thread([write_far_and_read])
        .reaches("park")
        .preemptions(1, 2)
        .check();
}

/// The only other reader is late, and stays until this one has had its read.
#[test]
fn nested_reader_gets_in_after_a_pause() {
    let outlast = Call::invisible(|map: &Map| {
        let early = block_on(map.get_async(&KEY));
        let writer = Task::start(touch(map));
        let late = early.clone();
        drop(early);
        drop((map.get(&FAR), map.get(&KEY), late));
        writer.finish();
    });
    Model::new(2, &[KEY, FAR]).thread([outlast]).reaches("late readers outlasted a pause").check();
}

#[test]
fn writer_that_times_out_lets_the_reader_behind_it_in() {
    let behind_a_reader = Call::invisible(|map: &Map| {
        let _reading = block_on(map.get_async(&KEY));
        assert!(map.try_get_mut_for(&KEY, Duration::from_secs(1)).is_locked());
    });
    one_key()
        .thread([behind_a_reader])
        .thread([get(KEY)])
        .reaches("park")
        .preemptions(1, 1)
        .check();
}

/// The first waiter's load fails too, so the second must follow the key to another reservation.
#[test]
fn queue_follows_its_key_through_failed_loads() {
    let fail_twice = |map: &Map| {
        let reservation = block_on(map.entry_async(KEY.into()));
        let first = Task::start(map.entry_async(KEY.into()));
        let mut second =
            Task::start(async { map.entry_async(KEY.into()).await.or_insert(0.into()).add(1) });
        drop(reservation);
        let reservation = first.finish();
        second.poll();
        drop(reservation);
        second.finish()
    };
    let abandon = Call::invisible(|map: &Map| drop(map.entry(KEY.into())));
    Level::Frontyard
        .awaiting_key()
        .thread([Call::new(fail_twice, counting(KEY, 1))])
        .thread([abandon])
        .reaches("queue followed its key")
        .preemptions(0, 0)
        .check();
}

#[test]
fn absent_key_is_kept_for_a_loader_that_has_lost_it() {
    let in_order = |map: &Map| {
        let load = |value: u64| {
            map.get_or_insert_with_async(KEY.into(), move || async move { value.into() })
        };
        let reservation = map.entry(KEY.into());
        let mut first = Task::start(load(1));
        first.make_it_lose(reservation, || map.entry(KEY.into()));
        let second = Task::start(load(2));
        first.finish();
        second.finish().get()
    };
    Level::Frontyard
        .awaiting_key()
        .thread([Call::new(in_order, |plain| *plain.entry(KEY).or_insert(1))])
        .reaches("absent key is awaited")
        .check();
}

/// The newcomer's entry has a lock of its own, so no later call meets the old queue.
#[test]
fn newcomer_that_adds_an_absent_key_wakes_the_task_behind_a_stalled_one() {
    let race = |map: &Map| {
        let reservation = map.entry(KEY.into());
        let enter = || Task::start(async { drop(map.entry_async(KEY.into()).await) });
        let (_stalled, next) = (enter(), enter());
        drop(reservation);
        map.insert(KEY.into(), 1.into());
        next.finish();
    };
    let model: Model = Level::Frontyard.awaiting_key();
    model.thread([Call::new(race, |plain| _ = plain.insert(KEY, 1))]).check();
}

#[test]
fn invalidation_against_a_load() {
    let invalidate = |map: &Map| map.invalidate(&KEY).map(|(_, old)| old.get());
    Level::Frontyard
        .awaiting_key()
        .thread([count(KEY, 1)])
        .thread([Call::new(invalidate, removing(KEY))])
        .reaches("park")
        .check();
}

/// Each invalidation begins after the load has, on a thread of its own.
#[test]
fn invalidation_removes_a_load_that_began_before_it() {
    let invalidations: [fn(&Map); 2] = [|map| drop(map.invalidate(&KEY)), Map::invalidate_all];
    for invalidate in invalidations {
        let race = Call::invisible(move |_: &Map| {
            let map = std::sync::Arc::new(Map::default());
            let Entry::Vacant(load) = map.entry(KEY.into()) else { unreachable!() };
            let shared = map.clone();
            let updater = loom::thread::spawn(move || invalidate(&shared));
            load.insert(1.into());
            updater.join().unwrap();
            assert!(map.is_empty(), "the stale value stayed");
        });
        Model::new(0, &[]).thread([race]).reaches("park").check();
    }
}
