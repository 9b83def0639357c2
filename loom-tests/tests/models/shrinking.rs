//! Shrinking, and the generation: a retired shard or directory is reused under a stale thread.

use crate::harness::calls::{add, get, grow, insert, iterate, remove, shrink, sorted};
use crate::harness::keys::{FAR, KEY};
use crate::harness::{Call, Map, Model};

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
    against_shrinking(insert(KEY, 1)).reaches("followed a moved home").preemptions(1, 1).check();
}

#[test]
fn write_guard_against_shrinking() {
    against_shrinking(add(FAR, 1)).reaches("entry forwarded").preemptions(2, 2).check();
}

#[test]
fn iteration_against_shrinking() {
    against_shrinking(iterate())
        .after([insert(KEY, 1)])
        .reaches("cursor filtered by hash")
        .preemptions(1, 2)
        .stale_loads(2)
        .check();
}

/// A sample finishes no resize, so it can meet a new home that has only one of its two old ones.
#[test]
fn sample_against_shrinking() {
    let sample = Call::new(
        |map: &Map| sorted(map.sample(2).map(|entry| (entry.key().get(), entry.get()))),
        |plain| sorted(plain.clone()),
    );
    against_shrinking(sample).after([insert(KEY, 1)]).preemptions(1, 2).stale_loads(1).check();
}

#[test]
fn growth_against_shrinking() {
    against_shrinking(grow()).preemptions(1, 2).check();
}

/// One home becomes two, and then one again: the same directory and shard, with new slots.
fn against_reuse(call: Call) -> Model {
    Model::new(1, &[FAR, KEY])
        .thread([call])
        .thread([grow(), remove(FAR), shrink()])
        .reaches("shard reused")
        .preemptions(1, 1)
        .stale_loads(4)
}

#[test]
fn shard_reused_under_a_stale_reader() {
    against_reuse(get(KEY)).check();
}

#[test]
fn shard_reused_under_a_stale_writer() {
    against_reuse(remove(KEY)).check();
}

/// `reserve` wipes the shard before it locks anything, and another thread moved its homes.
/// The reader needs no preemption to be stale: it may simply load old values.
#[test]
fn shard_wiped_by_a_third_thread() {
    Model::new(2, &[KEY])
        .thread([get(KEY)])
        .thread([shrink()])
        .thread([Call::invisible(|map: &Map| map.reserve(3))])
        .reaches("shard reused")
        .preemptions(0, 0)
        .stale_loads(6)
        .check();
}
