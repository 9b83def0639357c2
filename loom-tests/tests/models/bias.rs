//! Biased buckets: a reader announces itself, and the next to lock the bucket counts it.

use crate::harness::calls::{add, get, grow, insert, reading, remove};
use crate::harness::keys::{KEY, NEIGHBOURS, TWIN};
use crate::harness::{Call, Map, Model};

/// Four homes have stripes, and under loom a thread's first read biases its bucket.
fn biased() -> Model {
    Model::new(4, &[KEY])
        .after([get(KEY)])
        .reaches("announced read")
        .reaches("announcement converted")
}

#[test]
fn announced_reader_against_overwrite() {
    biased().thread([get(KEY)]).thread([insert(KEY, 1)]).reaches("park").check();
}

#[test]
fn announced_reader_against_write_guard() {
    biased().thread([get(KEY)]).thread([add(KEY, 1)]).reaches("park").check();
}

#[test]
fn announced_reader_against_slot_reuse() {
    biased().thread([get(KEY)]).thread([remove(KEY), insert(TWIN, 1)]).check();
}

#[test]
fn announced_reader_against_transfer() {
    biased()
        .thread([get(KEY)])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(1, 2)
        .check();
}

#[test]
fn announced_reader_is_counted_in_the_spill() {
    let three_reads = |map: &Map| {
        let guards = [map.get(&KEY)?, map.get(&KEY)?, map.get(&KEY)?];
        Some(guards[0].get())
    };
    biased()
        .thread([Call::new(three_reads, reading(KEY))])
        .thread([insert(KEY, 1)])
        .reaches("surplus reader")
        .check();
}

/// The first read tries to bias the bucket while the writer holds its other key.
#[test]
fn bias_begins_against_a_write_guard() {
    let neighbour = NEIGHBOURS[0];
    Model::new(4, &[KEY, neighbour])
        .thread([get(neighbour), get(KEY)])
        .thread([add(KEY, 1)])
        .reaches("announced read")
        .check();
}

/// [`KEY`] is the third of its home, and so lies in the backyard.
fn spilled() -> Model {
    Model::new(4, &[NEIGHBOURS[0], NEIGHBOURS[2], KEY]).reaches("backyard")
}

#[test]
fn announced_reader_in_the_backyard_against_overwrite() {
    spilled()
        .after([get(KEY)])
        .thread([get(KEY)])
        .thread([insert(KEY, 1)])
        .reaches("announcement in the backyard")
        .preemptions(2, 2)
        .check();
}

#[test]
fn announced_reader_in_the_backyard_against_coming_home() {
    spilled()
        .after([get(KEY)])
        .thread([get(KEY)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("announcement in the backyard")
        .preemptions(2, 2)
        .check();
}

#[test]
fn bias_begins_against_a_write_guard_in_the_backyard() {
    spilled()
        .thread([get(NEIGHBOURS[0]), get(KEY)])
        .thread([add(KEY, 1)])
        .reaches("announced read")
        .preemptions(2, 2)
        .check();
}
