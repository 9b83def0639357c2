//! The way in to a wait: the spins and retries that come before a bucket lock or a wait queue.

use loom_tests::{PATHS_REACHED, SPINS_LEFT};

use crate::harness::calls::{add, adding, contains, count, get, insert, remove, remove_locked};
use crate::harness::keys::{KEY, Level, NEIGHBOURS, TWIN};
use crate::harness::task::{Task, block_on};
use crate::harness::{Call, Map, Model};

fn one_key() -> Model {
    Level::Frontyard.holding_key().stale_loads(2).preemptions(2, 2)
}

/// One retry is the back-off in a search, and the next is the first step of the wait.
#[test]
fn each_kind_of_thread_spins_and_then_parks() {
    for waiter in [get(KEY), add(KEY, 1), count(KEY, 1), insert(KEY, 1), remove(KEY)] {
        one_key()
            .thread([waiter])
            .thread([add(KEY, 2)])
            .retries(3)
            .reaches("spun before the queue")
            .reaches("park")
            .check();
    }
}

#[test]
fn task_spins_and_then_suspends() {
    let write = |map: &Map| block_on(async { Some(map.get_mut_async(&KEY).await?.add(1)) });
    one_key()
        .thread([Call::new(write, adding(KEY, 1))])
        .thread([add(KEY, 2)])
        .retries(2)
        .reaches("task queued")
        .check();
}

/// The lock that the caller spins on passes to another key with the same tag.
#[test]
fn slot_is_reused_under_a_spinning_caller() {
    one_key()
        .thread([add(KEY, 1)])
        .thread([remove_locked(KEY), insert(TWIN, 2)])
        .retries(2)
        .check();
}

#[test]
fn search_goes_round_again_as_its_entry_comes_home() {
    Level::Backyard
        .holding_key()
        .thread([contains(KEY)])
        .thread([remove(NEIGHBOURS[0])])
        .retries(1)
        .preemptions(2, 2)
        .check();
}

/// The key is kept for a task that is never polled again, so the thread has to give up on that.
#[test]
fn spinning_thread_leaves_a_kept_key_alone() {
    let behind_a_task = Call::invisible(|map: &Map| {
        let retries = SPINS_LEFT.replace(0);
        let guard = map.get_mut(&KEY);
        let mut stalled = Task::start(map.get_mut_async(&KEY));
        stalled.make_it_lose(guard, || map.get_mut(&KEY));
        SPINS_LEFT.set(retries);
        drop(map.get_mut(&KEY));
        let has_paused = PATHS_REACHED.with_borrow(|paths| paths.contains("key kept for a task"));
        assert!(has_paused, "it took the key with no pause");
    });
    one_key().thread([behind_a_task]).retries(3).reaches("spun before the queue").check();
}
