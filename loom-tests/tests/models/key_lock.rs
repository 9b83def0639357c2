//! The key lock: parking, nested readers, surplus readers and downgrading.

use crate::harness::calls::{add, adding, get, insert, reading, remove, remove_locked};
use crate::harness::keys::{KEY, Level, TWIN};
use crate::harness::{Call, Map, Model};

fn one_key() -> Model {
    Level::Frontyard.holding_key()
}

/// Holds `depth` read guards on [`KEY`] at once.
fn nested_reads(depth: usize) -> Call {
    let read = move |map: &Map| {
        let guards: Vec<_> = (0..depth).map_while(|_| map.get(&KEY)).collect();
        guards.into_iter().map(|guard| guard.get()).next_back()
    };
    Call::new(read, reading(KEY))
}

#[test]
fn two_writers_take_turns() {
    one_key().thread([add(KEY, 1)]).thread([add(KEY, 2)]).reaches("park").check();
}

#[test]
fn reader_and_writer_take_turns() {
    one_key().thread([get(KEY)]).thread([add(KEY, 1)]).reaches("park").check();
}

#[test]
fn reader_comes_back_while_a_writer_waits() {
    one_key().thread([get(KEY), get(KEY)]).thread([add(KEY, 1)]).reaches("park").check();
}

#[test]
fn writer_comes_back_while_a_writer_waits() {
    one_key().thread([add(KEY, 1), add(KEY, 2)]).thread([add(KEY, 4)]).reaches("park").check();
}

#[test]
fn nested_reader_passes_a_waiting_writer() {
    one_key().thread([nested_reads(2)]).thread([add(KEY, 1)]).reaches("park").check();
}

#[test]
fn spilled_readers_keep_a_writer_out() {
    one_key()
        .thread([nested_reads(4)])
        .thread([add(KEY, 1)])
        .reaches("surplus reader")
        .reaches("park")
        .check();
}

#[test]
fn two_threads_spill_together() {
    one_key()
        .thread([nested_reads(3)])
        .thread([nested_reads(2)])
        .reaches("surplus reader")
        .preemptions(2, 2)
        .check();
}

#[test]
fn waiter_wakes_when_its_key_is_removed() {
    one_key()
        .thread([add(KEY, 1)])
        .thread([remove_locked(KEY), insert(TWIN, 2)])
        .reaches("park")
        .check();
}

#[test]
fn remove_passes_a_woken_waiter() {
    one_key().thread([add(KEY, 1), remove(KEY)]).thread([get(KEY)]).reaches("park").check();
}

#[test]
fn downgrade_wakes_a_reader() {
    let downgrade = |map: &Map| {
        let mut guard = map.get_mut(&KEY)?;
        guard.add(1);
        Some(guard.downgrade().get() - 1)
    };
    one_key()
        .thread([Call::new(downgrade, adding(KEY, 1))])
        .thread([get(KEY)])
        .reaches("park")
        .check();
}

/// The second key is compared with the first, whose lock its own thread holds.
#[test]
fn guard_blocks_no_other_key_with_its_tag() {
    let add_beside_guard = |map: &Map| {
        let _held = map.get_mut(&KEY);
        map.get_mut(&TWIN).map(|mut value| value.add(1))
    };
    Model::new(2, &[KEY, TWIN])
        .thread([Call::new(add_beside_guard, adding(TWIN, 1))])
        .thread([get(TWIN)])
        .reaches("lookup under the bucket lock")
        .check();
}

#[test]
fn three_threads_lose_no_wake_up() {
    one_key()
        .thread([add(KEY, 1)])
        .thread([add(KEY, 2)])
        .thread([get(KEY)])
        .reaches("park")
        .preemptions(1, 1)
        .check();
}
