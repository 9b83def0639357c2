//! What a move does besides moving entries: it reads stubs or hashes keys, and frees slabs.

use crate::harness::calls::{add, get, grow, insert, reading, remove, shrink};
use crate::harness::keys::{FAR, KEY, NEIGHBOURS};
use crate::harness::{Call, Model, Unstubbed};

/// The last key is in the backyard, and belongs to another new home than the one whose slot it takes.
#[test]
fn stub_comes_home_against_transfer() {
    let [gone, other] = [NEIGHBOURS[0], KEY];
    Model::new(2, &[gone, other, NEIGHBOURS[1]])
        .thread([remove(gone)])
        .thread([grow()])
        .reaches("backyard entry came home")
        .preemptions(1, 2)
        .check();
}

#[test]
fn stub_is_written_before_a_transfer_reads_it() {
    Model::new(2, &[])
        .thread([insert(NEIGHBOURS[1], 1)])
        .thread([grow()])
        .preemptions(1, 2)
        .check();
}

/// Other models' keys have stubs. These are hashed as they move, while a guard may have one.
#[test]
fn guard_against_a_transfer_that_hashes() {
    let read = Call::new(|map: &Unstubbed| map.get(&KEY).map(|value| value.get()), reading(KEY));
    Model::new(2, &[KEY, NEIGHBOURS[1]])
        .thread([read])
        .thread([Call::invisible(|map: &Unstubbed| map.reserve(4))])
        .reaches("stray")
        .preemptions(2, 2)
        .check();
}

/// Under loom, four shards are cut from slabs. The stray keeps one until its own thread moves it.
#[test]
fn slab_outlasts_a_guard_in_a_shrink() {
    Model::new(8, &[FAR])
        .thread([add(FAR, 1), get(FAR)])
        .thread([shrink()])
        .reaches("stray")
        .reaches("slab freed")
        .preemptions(1, 1)
        .stale_loads(1)
        .check();
}
