//! Threads that wait for each other: one of a cycle panics, and nobody else does.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use loom_tests::Entry;

use crate::harness::keys::{FAR, KEY, TWIN, key};
use crate::harness::{Call, Map, Model, Subject};

thread_local! {
    /// The cycles that this execution has reported. Loom runs all its threads on one.
    static REPORTS: Cell<usize> = const { Cell::new(0) };
}

/// Makes a wait that may close a cycle of `threads`. No guard is dropped by the unwinding,
/// as loom cannot switch threads during that.
fn wait_in_cycle(threads: usize, wait: impl FnOnce()) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(wait)) {
        let message =
            payload.downcast::<String>().unwrap_or_else(|other| panic::resume_unwind(other));
        assert!(message.starts_with(&format!("deadlock: {threads} threads")), "a false alarm");
        assert_eq!(REPORTS.replace(1), 0, "a second thread reported the cycle");
    }
}

fn with_keys(keys: &[u64]) -> Model {
    Model::new(2, keys).after([Call::invisible(|_| REPORTS.set(0))]).reaches("park")
}

/// Write-locks or reserves one key, and then another.
fn enter_both(threads: usize, first: u64, second: u64) -> Call {
    Call::invisible(move |map: &Map| {
        let _held = map.entry(first.into());
        // This spares a preemption for each thread.
        loom::thread::yield_now();
        wait_in_cycle(threads, || drop(map.entry(second.into())));
    })
}

#[test]
fn one_of_two_writers_panics() {
    with_keys(&[KEY, FAR])
        .thread([enter_both(2, KEY, FAR)])
        .thread([enter_both(2, FAR, KEY)])
        .reaches("cycle")
        .preemptions(1, 2)
        .check();
}

#[test]
fn cycle_through_a_reader_and_a_reservation() {
    let read_then_enter = Call::invisible(|map: &Map| {
        let _held = map.get(&FAR);
        wait_in_cycle(2, || drop(map.entry(KEY.into())));
    });
    with_keys(&[FAR])
        .thread([read_then_enter])
        .thread([enter_both(2, KEY, FAR)])
        .reaches("cycle")
        .preemptions(1, 2)
        .check();
}

#[test]
fn one_of_three_writers_panics() {
    let third = key(2, 7);
    with_keys(&[KEY, FAR, third])
        .thread([enter_both(3, KEY, FAR)])
        .thread([enter_both(3, FAR, third)])
        .thread([enter_both(3, third, KEY)])
        .reaches("cycle")
        .preemptions(0, 0)
        .check();
}

/// The sleeper is still listed as waiting for a lock that has passed to another key.
#[test]
fn reused_slot_raises_no_false_deadlock() {
    let replace_key = Call::new(
        |map: &Map| {
            let Entry::Occupied(entry) = map.entry(KEY.into()) else { unreachable!() };
            entry.remove();
            let _in_its_slot = map.entry(TWIN.into());
            wait_in_cycle(0, || drop(map.get_mut(&FAR)));
        },
        |plain| _ = plain.remove(&KEY),
    );
    let far_then_near = Call::invisible(|map: &Map| {
        let _held = map.get_mut(&FAR);
        wait_in_cycle(0, || drop(map.get_mut(&KEY)));
    });
    with_keys(&[KEY, FAR]).thread([replace_key]).thread([far_then_near]).preemptions(2, 2).check();
}

/// The sleeper's key passes from one reservation to another, whose holder then closes the cycle.
#[test]
fn cycle_is_found_after_the_queue_has_followed_its_key() {
    let fail_and_retry = Call::invisible(|map: &Map| {
        let failed = map.entry(KEY.into());
        loom::thread::yield_now();
        drop(failed);
        let _neighbour = map.entry(key(0, 2).into());
        let _held = map.entry(KEY.into());
        wait_in_cycle(2, || drop(map.get_mut(&FAR)));
    });
    with_keys(&[FAR])
        .thread([fail_and_retry])
        .thread([Call::invisible(|map| far_then_enter(2, map))])
        .reaches("cycle")
        .reaches("queue followed its key")
        .preemptions(1, 1)
        .check();
}

fn far_then_enter(threads: usize, map: &Map) {
    let _held = map.get_mut(&FAR);
    wait_in_cycle(threads, || drop(map.entry(KEY.into())));
}

fn abandon(map: &Map) {
    drop(map.entry(KEY.into()));
}

/// A load of [`KEY`] fails once `waiters` have queued, and its thread goes on with `rest`.
fn after_a_failed_load(waiters: &'static [fn(&Map)], rest: fn(&Map)) -> Model {
    let race = Call::invisible(move |_: &Map| {
        let map = Arc::new(Map::holding(2, &[FAR]));
        let queue_up = |&wait: &fn(&Map)| {
            let map = map.clone();
            let waiter = loom::thread::spawn(move || wait(&map));
            loom::thread::yield_now();
            waiter
        };
        let failed = map.entry(KEY.into());
        let waiters = Vec::from_iter(waiters.iter().map(queue_up));
        drop(failed);
        rest(&map);
        waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
    });
    with_keys(&[]).thread([race]).preemptions(0, 0)
}

/// The holder of [`FAR`] is second in the queue, and so is not woken.
#[test]
fn reused_slot_raises_no_false_deadlock_for_a_sleeper_that_stays_in_queue() {
    let take_its_slot = |map: &Map| {
        let _in_its_slot = map.entry(TWIN.into());
        wait_in_cycle(0, || drop(map.get_mut(&FAR)));
    };
    after_a_failed_load(&[abandon, |map| far_then_enter(0, map)], take_its_slot).check();
}

/// The third waiter sleeps on an absent key, as the loader has used the one chance to barge. The first
/// then reserves the key and closes the cycle, and it is the second who brings the queue to that lock.
#[test]
fn sleeper_finds_a_cycle_after_another_has_brought_the_queue() {
    fn enter_then_far(map: &Map) {
        let _held = map.entry(KEY.into());
        wait_in_cycle(2, || drop(map.get_mut(&FAR)));
    }

    after_a_failed_load(&[enter_then_far, abandon, |map| far_then_enter(2, map)], abandon)
        .reaches("cycle")
        .reaches("queue followed its key")
        .preemptions(1, 1)
        .stale_loads(0)
        .check();
}
