//! What a move does besides moving entries: it reads hash prefixes or hashes keys, and frees memory.

use crate::harness::calls::{add, get, grow, grow_now, insert, iterate, reading, remove, shrink};
use crate::harness::keys::{FAR, KEY, Level, NEIGHBOURS};
use crate::harness::{Call, Map, Model, Unprefixed};

/// The last key is in the backyard, and belongs to another new home than the one whose slot it takes.
#[test]
fn hash_prefix_comes_home_against_transfer() {
    let [gone, other] = [NEIGHBOURS[0], KEY];
    Model::new(2, &[gone, other, NEIGHBOURS[1]])
        .thread([remove(gone)])
        .thread([grow()])
        .reaches("backyard entry came home")
        .preemptions(1, 2)
        .check();
}

#[test]
fn hash_prefix_is_written_before_a_transfer_reads_it() {
    Model::new(2, &[])
        .thread([insert(NEIGHBOURS[1], 1)])
        .thread([grow()])
        .preemptions(1, 2)
        .check();
}

/// Other models' keys have hash prefixes. These are hashed as they move, while a guard may have one.
#[test]
fn guard_against_a_transfer_that_hashes() {
    let read = Call::new(|map: &Unprefixed| map.get(&KEY).map(|value| value.get()), reading(KEY));
    Model::new(2, &[KEY, NEIGHBOURS[1]])
        .thread([read])
        .thread([Call::invisible(|map: &Unprefixed| map.reserve(4))])
        .reaches("entry forwarded")
        .preemptions(2, 2)
        .check();
}

/// The forwarded entry keeps its old shard's slots until its own thread moves it.
#[test]
fn slots_outlast_a_guard_in_a_shrink() {
    Model::new(8, &[FAR])
        .thread([add(FAR, 1), get(FAR)])
        .thread([shrink()])
        .reaches("entry forwarded")
        .reaches("slots freed")
        .preemptions(1, 1)
        .stale_loads(1)
        .check();
}

/// A growth under a guard has left a forwarded entry, whose node the shrink may free once it is spare.
#[test]
fn node_of_a_forwarded_entry_is_freed_beside_a_scan_and_a_writer() {
    for other in [iterate(), add(KEY, 1)] {
        let leave_a_forwarded_entry = Call::invisible(|map: &Map| {
            let _held = map.get(&KEY);
            grow_now(map);
        });
        Model::new(1, &[KEY])
            .after([leave_a_forwarded_entry])
            .thread([Call::invisible(|map: &Map| map.shrink_to(5))])
            .thread([other])
            .reaches("node freed")
            .preemptions(2, 2)
            .stale_loads(1)
            .check();
    }
}

/// The reader may be about to look at the node's key lock, after its entry has gone.
#[test]
fn node_that_has_held_an_entry_is_never_freed() {
    Level::Overflow
        .holding_key()
        .thread([remove(KEY), shrink()])
        .thread([get(KEY)])
        .avoids("node freed")
        .preemptions(1, 1)
        .stale_loads(0)
        .check();
}

/// The inserts may grow the table between the reserve's allocation and its start.
#[test]
fn reserve_against_a_growth_by_inserts() {
    let reserve = Call::invisible(|map: &Map| {
        map.reserve(8);
        assert!(map.capacity() >= 10, "the room is not there");
    });
    Model::new(1, &[KEY, FAR])
        .thread([reserve])
        .thread([insert(NEIGHBOURS[0], 1)])
        .reaches("transfer")
        .preemptions(1, 2)
        .stale_loads(0)
        .check();
}
