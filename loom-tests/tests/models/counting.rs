//! `len` and `is_empty`, on the shared counters of a small map and the stripes of a larger one.

use crate::harness::calls::{count, insert, remove};
use crate::harness::keys::{FAR, KEY, key};
use crate::harness::{Call, Map, Model};

fn len() -> Call {
    Call::new(Map::len, |plain| plain.len())
}

fn never_empty_while_a_key_is_replaced(homes: usize) {
    Model::new(homes, &[KEY])
        .thread([Call::new(Map::is_empty, |plain| plain.is_empty())])
        .thread([insert(FAR, 1), remove(KEY)])
        .check();
}

#[test]
fn never_empty_with_shared_counters() {
    never_empty_while_a_key_is_replaced(2);
}

#[test]
fn never_empty_with_stripes() {
    never_empty_while_a_key_is_replaced(4);
}

#[test]
fn len_against_remove() {
    Model::new(4, &[KEY]).thread([len()]).thread([remove(KEY)]).check();
}

/// `len` may run ahead of an insert, but never behind one that a lookup has seen.
#[test]
fn key_is_counted_before_it_is_seen() {
    for write in [insert(KEY, 1), count(KEY, 1)] {
        let seen_and_counted = Call::new(
            |map: &Map| map.contains_key(&KEY).then(|| map.len()),
            |plain| plain.contains_key(&KEY).then_some(plain.len()),
        );
        Model::new(4, &[]).thread([seen_and_counted]).thread([write]).check();
    }
}

#[test]
fn counts_of_two_homes_add_up() {
    for homes in [2, 4] {
        Model::new(homes, &[])
            .thread([insert(KEY, 1), remove(KEY)])
            .thread([insert(FAR, 2)])
            .check();
    }
}

/// Under loom there are two stripes, so the third thread shares one.
#[test]
fn third_thread_shares_a_stripe() {
    Model::new(4, &[key(2, 7)])
        .thread([insert(KEY, 1)])
        .thread([insert(key(1, 1), 2)])
        .thread([insert(FAR, 3)])
        .check();
}
