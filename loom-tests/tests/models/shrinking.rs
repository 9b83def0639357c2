//! Shrinking, and the epoch: a retired shard or directory is reused under a stale thread.

use crate::harness::calls::{add, get, grow, insert, iterate, remove, shrink};
use crate::harness::keys::{FAR, KEY, key};
use crate::harness::{Call, Model};

/// Two homes become one.
fn against_shrinking(call: Call) -> Model {
    Model::new(2, &[FAR]).thread([call]).thread([shrink()]).reaches("transfer")
}

#[test]
fn lookup_against_shrinking() {
    against_shrinking(get(FAR)).reaches("followed a moved home").check();
}

#[test]
fn insert_against_shrinking() {
    against_shrinking(insert(KEY, 1)).reaches("followed a moved home").preemptions(1, 2).check();
}

#[test]
fn write_guard_against_shrinking() {
    against_shrinking(add(FAR, 1)).reaches("stray").preemptions(2, 2).check();
}

#[test]
fn iteration_against_shrinking() {
    against_shrinking(iterate())
        .after([insert(KEY, 1)])
        .reaches("walk filtered by hash")
        .preemptions(1, 2)
        .check();
}

#[test]
fn growth_against_shrinking() {
    against_shrinking(grow()).preemptions(1, 2).check();
}

/// Four homes become two, and then four again: the shards come back, and may swap places.
fn against_reuse(call: Call) -> Model {
    Model::new(4, &[KEY, key(2, 7), FAR])
        .thread([call])
        .thread([shrink(), grow()])
        .reaches("shard reused")
        .preemptions(1, 1)
}

#[test]
fn shard_reused_under_a_stale_reader() {
    against_reuse(get(KEY)).check();
}

#[test]
fn shard_reused_under_a_stale_writer() {
    against_reuse(remove(KEY)).check();
}
