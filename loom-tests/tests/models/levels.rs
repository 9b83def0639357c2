//! The bucket lock and its version: single calls racing in each level, and across levels.

use crate::harness::Model;
use crate::harness::calls::{add, contains, get, insert, remove, remove_locked};
use crate::harness::keys::{FAR, KEY, Level, NEIGHBOURS, TWIN, in_each_level, key};

in_each_level! {
    fn two_inserts_of_one_key(level) {
        level.awaiting_key().thread([insert(KEY, 1)]).thread([insert(KEY, 2)]).check();
    }

    fn lookup_against_insert(level) {
        level.awaiting_key().thread([get(KEY)]).thread([insert(KEY, 1)]).check();
    }

    fn lookup_against_overwrite(level) {
        level.holding_key().thread([get(KEY)]).thread([insert(KEY, 1)]).check();
    }

    fn lookup_against_remove(level) {
        level.holding_key().thread([get(KEY)]).thread([remove(KEY)]).check();
    }

    fn write_guard_against_overwrite(level) {
        level.holding_key().thread([add(KEY, 1)]).thread([insert(KEY, 2)]).check();
    }

    fn overwrite_against_remove(level) {
        level.holding_key().thread([insert(KEY, 1)]).thread([remove(KEY)]).check();
    }

    fn two_removes_of_one_key(level) {
        level.holding_key().thread([remove(KEY)]).thread([remove_locked(KEY)]).check();
    }

    fn slot_reused_under_a_reader(level) {
        level.holding_key().thread([get(KEY)]).thread([remove(KEY), insert(TWIN, 1)]).preemptions(2, 2).check();
    }
}

#[test]
fn contains_against_remove_and_insert() {
    Level::Frontyard
        .holding_key()
        .thread([contains(KEY), contains(TWIN)])
        .thread([remove(KEY), insert(TWIN, 1)])
        .check();
}

#[test]
fn two_inserts_want_the_last_front_slot() {
    Model::new(2, &NEIGHBOURS[..1])
        .thread([insert(KEY, 1)])
        .thread([insert(TWIN, 2)])
        .reaches("spilled in the second tier")
        .check();
}

#[test]
fn lookup_against_coming_home_from_the_backyard() {
    Level::Backyard
        .holding_key()
        .thread([get(KEY)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("backyard entry came home")
        .check();
}

/// The first tier finds the key absent from the frontyard, and that must hold in the second.
#[test]
fn insert_into_the_backyard_against_its_key_coming_home() {
    Level::Backyard
        .holding_key()
        .thread([insert(KEY, 1)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("backyard entry came home")
        .check();
}

/// Both backyard entries have one bit of the filter, which must outlast the first to leave.
#[test]
fn lookup_against_a_removal_that_shares_its_filter_bit() {
    Model::new(2, &[NEIGHBOURS[0], NEIGHBOURS[1], KEY, TWIN])
        .thread([get(KEY)])
        .thread([remove(TWIN)])
        .check();
}

#[test]
fn write_guard_against_coming_home_from_the_overflow() {
    Level::Overflow
        .holding_key()
        .thread([add(KEY, 1)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("listed entry came home")
        .check();
}

/// Fills the frontyards of both homes of the first shard, and one of its two backyard slots.
/// Four homes keep the table from growing.
fn one_back_slot_left() -> Model {
    Model::new(4, &[key(0, 2), key(0, 3), key(0, 4), key(1, 2), key(1, 3)])
}

#[test]
fn two_homes_want_one_backyard_slot() {
    one_back_slot_left()
        .thread([insert(KEY, 1)])
        .thread([insert(key(1, 1), 2)])
        .reaches("overflow")
        .check();
}

#[test]
fn backyard_slot_passes_between_homes() {
    one_back_slot_left()
        .after([insert(KEY, 1)])
        .thread([remove(KEY)])
        .thread([insert(key(1, 1), 2)])
        .reaches("backyard")
        .reaches("overflow")
        .check();
}

#[test]
fn backyard_slot_passes_between_homes_under_a_reader() {
    one_back_slot_left()
        .after([insert(KEY, 1)])
        .thread([get(KEY)])
        .thread([remove(KEY), insert(key(1, 1), 2)])
        .reaches("backyard")
        .check();
}

#[test]
fn two_first_inserts_share_one_table() {
    Model::new(0, &[]).thread([insert(KEY, 1)]).thread([insert(FAR, 2)]).check();
}

#[test]
fn lookup_against_the_first_insert() {
    Model::new(0, &[]).thread([get(KEY)]).thread([insert(KEY, 1)]).check();
}
