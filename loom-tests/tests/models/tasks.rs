//! Async waiting and cancellation: no lock stays held, and no wake-up is lost.

use crate::harness::calls::{add, adding, count, get, reading, remove_locked};
use crate::harness::keys::{KEY, Level};
use crate::harness::task::{Task, block_on};
use crate::harness::{Call, Map, Model, Plain};

fn one_key() -> Model {
    Level::Frontyard.holding_key().reaches("task queued")
}

async fn read(map: &Map) -> Option<u64> {
    Some(map.get_async(&KEY).await?.get())
}

async fn write(map: &Map, amount: u64) -> Option<u64> {
    Some(map.get_mut_async(&KEY).await?.add(amount))
}

async fn load(map: &Map, value: u64) -> u64 {
    map.get_or_insert_with_async(KEY.into(), || async move { value.into() }).await.get()
}

fn loading(value: u64) -> impl Fn(&mut Plain) -> u64 {
    move |plain| *plain.entry(KEY).or_insert(value)
}

fn add_async(amount: u64) -> Call {
    Call::new(move |map| block_on(write(map, amount)), adding(KEY, amount))
}

#[test]
fn two_writing_tasks_take_turns() {
    one_key().thread([add_async(1)]).thread([add_async(2)]).check();
}

#[test]
fn reading_task_waits_for_a_thread() {
    one_key()
        .thread([Call::new(|map| block_on(read(map)), reading(KEY))])
        .thread([add(KEY, 1)])
        .check();
}

#[test]
fn writing_task_waits_for_a_reader_that_comes_back() {
    one_key().thread([add_async(1)]).thread([get(KEY), get(KEY)]).stale_loads(3).check();
}

#[test]
fn async_insert_and_remove_wait_for_a_guard() {
    let insert = Call::new(
        |map: &Map| block_on(map.insert_async(KEY.into(), 1.into())).map(|old| old.get()),
        |plain| plain.insert(KEY, 1),
    );
    let remove = Call::new(
        |map: &Map| block_on(map.remove_async(&KEY)).map(|(_, old)| old.get()),
        |plain| plain.remove(&KEY),
    );
    for call in [insert, remove] {
        one_key().thread([call]).thread([add(KEY, 2)]).check();
    }
}

#[test]
fn cancelled_writer_leaves_the_queue() {
    let cancel = Call::invisible(|map| drop(Task::start(write(map, 0))));
    one_key().thread([cancel]).thread([get(KEY), get(KEY)]).check();
}

/// The release may wake the first task alone, just before that is dropped.
#[test]
fn cancelled_writer_passes_its_wake_up_on() {
    let second_in_queue = |map: &Map| {
        let (first, second) = (Task::start(write(map, 0)), Task::start(write(map, 1)));
        drop(first);
        second.finish()
    };
    one_key().thread([Call::new(second_in_queue, adding(KEY, 1))]).thread([add(KEY, 2)]).check();
}

#[test]
fn cancelled_writer_lets_the_reader_behind_it_in() {
    let behind_a_writer = |map: &Map| {
        let (writer, reader) = (Task::start(write(map, 0)), Task::start(read(map)));
        drop(writer);
        reader.finish()
    };
    one_key().thread([Call::new(behind_a_writer, reading(KEY))]).thread([get(KEY)]).check();
}

#[test]
fn removal_wakes_every_task() {
    let two_waiters = |map: &Map| {
        let (first, second) = (Task::start(write(map, 0)), Task::start(write(map, 0)));
        first.finish();
        second.finish();
    };
    one_key()
        .thread([Call::invisible(two_waiters)])
        .thread([remove_locked(KEY)])
        .preemptions(2, 2)
        .check();
}

#[test]
fn one_of_two_async_loaders_runs() {
    let loader = |value| Call::new(move |map| block_on(load(map, value)), loading(value));
    Level::Frontyard
        .awaiting_key()
        .thread([loader(1)])
        .thread([loader(2)])
        .reaches("task queued")
        .check();
}

#[test]
fn waiter_takes_over_from_a_cancelled_loader() {
    let cancelled = || {
        Call::invisible(|map: &Map| {
            drop(Task::start(map.get_or_insert_with_async(KEY.into(), std::future::pending)));
        })
    };
    let task = Call::new(|map| block_on(load(map, 1)), loading(1));
    for (waiter, path) in [(task, "task queued"), (count(KEY, 1), "park")] {
        Level::Frontyard
            .awaiting_key()
            .thread([cancelled()])
            .thread([waiter])
            .reaches(path)
            .check();
    }
}

#[test]
fn cancelled_writer_keeps_out_no_later_reader() {
    let cancel = Call::invisible(|map: &Map| {
        let _reading = block_on(map.get_async(&KEY));
        drop(Task::start(write(map, 0)));
        assert!(map.try_get(&KEY).is_present(), "a writer is still queued");
    });
    one_key().thread([cancel]).check();
}
