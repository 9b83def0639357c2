//! Reservations: a vacant entry holds its key before there is a value.

use crate::harness::calls::{contains, count, get, insert, remove};
use crate::harness::keys::{KEY, Level, TWIN, in_each_level};
use crate::harness::{Call, Map};

fn abandon(key: u64) -> Call {
    Call::invisible(move |map: &Map| drop(map.entry(key.into())))
}

fn get_or_insert(key: u64, value: u64) -> Call {
    Call::new(
        move |map: &Map| map.get_or_insert_with(key.into(), || value.into()).get(),
        move |plain| *plain.entry(key).or_insert(value),
    )
}

in_each_level! {
    fn one_of_two_entries_is_vacant(level) {
        level.awaiting_key().thread([count(KEY, 1)]).thread([count(KEY, 2)]).reaches("park").preemptions(1, 2).check();
    }

    fn waiter_takes_over_an_abandoned_key(level) {
        level.awaiting_key().thread([abandon(KEY)]).thread([count(KEY, 1)]).reaches("park").preemptions(1, 2).check();
    }

    fn reserved_key_is_absent_to_a_lookup(level) {
        level.awaiting_key().thread([count(KEY, 1)]).thread([get(KEY)]).preemptions(2, 2).check();
    }
}

#[test]
fn reserved_key_is_absent_to_remove_and_contains() {
    Level::Frontyard
        .awaiting_key()
        .thread([count(KEY, 1)])
        .thread([contains(KEY), remove(KEY)])
        .check();
}

#[test]
fn insert_waits_for_a_reservation() {
    Level::Frontyard
        .awaiting_key()
        .thread([count(KEY, 1)])
        .thread([insert(KEY, 2)])
        .reaches("park")
        .check();
}

#[test]
fn one_of_two_loaders_runs() {
    Level::Frontyard
        .awaiting_key()
        .thread([get_or_insert(KEY, 1)])
        .thread([get_or_insert(KEY, 2)])
        .reaches("park")
        .check();
}

#[test]
fn slot_is_reserved_under_a_stale_reader() {
    Level::Frontyard
        .holding_key()
        .thread([get(KEY)])
        .thread([remove(KEY), count(TWIN, 1)])
        .preemptions(2, 2)
        .check();
}
