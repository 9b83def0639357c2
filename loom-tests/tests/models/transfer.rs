//! Growth: homes move to the next table while calls, guards and other movers run.

use crate::harness::calls::{
    add, adding, count, counting, get, grow, grow_now, insert, iterate, remove, remove_locked,
};
use crate::harness::keys::{FAR, KEY, NEIGHBOURS, TWIN, in_each_level, key};
use crate::harness::{Call, Map, Model};

/// Races `call` against the growth of a one-home table that holds [`KEY`] and [`FAR`].
fn against_growth(call: Call) -> Model {
    Model::new(1, &[KEY, FAR]).thread([call]).thread([grow()]).reaches("transfer")
}

in_each_level! {
    fn lookup_against_transfer(level) {
        level
            .holding_key()
            .thread([get(KEY)])
            .thread([grow()])
            .reaches("followed a moved home")
            .preemptions(2, 2).check();
    }

    fn write_guard_against_transfer(level) {
        level
            .holding_key()
            .thread([add(KEY, 1)])
            .thread([grow()])
            .reaches("transfer")
            .preemptions(2, 2).check();
    }
}

#[test]
fn overwrite_against_transfer() {
    against_growth(insert(KEY, 1)).reaches("followed a moved home").check();
}

#[test]
fn remove_against_transfer() {
    against_growth(remove(KEY)).reaches("followed a moved home").check();
}

#[test]
fn locked_remove_finds_its_forwarded_entry() {
    against_growth(remove_locked(FAR)).reaches("entry forwarded").preemptions(1, 2).check();
}

#[test]
fn insert_against_transfer() {
    Model::new(1, &[FAR])
        .thread([insert(KEY, 1)])
        .thread([grow()])
        .reaches("followed a moved home")
        .preemptions(1, 2)
        .check();
}

/// The old home has no tag for the key, which proves nothing once that home has moved.
#[test]
fn removal_finds_a_key_that_only_the_next_table_has() {
    Model::new(1, &[FAR])
        .thread([insert(KEY, 1), remove(KEY)])
        .thread([grow()])
        .reaches("followed a moved home")
        .preemptions(1, 1)
        .stale_loads(2)
        .check();
}

#[test]
fn reservation_against_transfer() {
    Model::new(1, &[FAR])
        .thread([count(KEY, 1)])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(1, 1)
        .check();
}

#[test]
fn two_inserts_start_one_growth() {
    Model::new(1, &[NEIGHBOURS[0], key(3, 7)])
        .thread([insert(KEY, 1)])
        .thread([insert(FAR, 2)])
        .reaches("transfer")
        .preemptions(1, 1)
        .stale_loads(4)
        .check();
}

#[test]
fn two_inserts_move_a_home_each() {
    Model::new(2, &[NEIGHBOURS[0], NEIGHBOURS[1], NEIGHBOURS[2], key(2, 7), key(3, 8)])
        .thread([insert(KEY, 1)])
        .thread([insert(FAR, 2)])
        .reaches("transfer")
        .preemptions(1, 2)
        .check();
}

/// One thread takes on a shard, moves half of it, and never inserts again.
#[test]
fn shard_that_a_thread_leaves_is_moved_by_another() {
    let full: Vec<u64> = (0..10).map(|tag| key(tag % 4, tag as u8 + 1)).collect();
    let inserts = (0..4).map(|home| insert(key(home, 20 + home as u8), 1));
    let has_grown = |map: &Map| assert_eq!(map.stats().frontyard.slots, 12, "the resize goes on");
    Model::new(4, &full)
        .thread([insert(key(0, 30), 1)])
        .thread(inserts.chain([Call::invisible(has_grown)]))
        .reaches("shard taken up again")
        .preemptions(0, 0)
        .stale_loads(2)
        .check();
}

#[test]
fn two_movers_share_a_resize() {
    let reserve = || Call::invisible(|map: &Map| map.reserve(4));
    Model::new(2, &[KEY, FAR])
        .thread([reserve()])
        .thread([reserve()])
        .reaches("transfer")
        .preemptions(2, 2)
        .check();
}

#[test]
fn waiter_follows_a_forwarded_entry() {
    let grow_under_guard = |map: &Map| {
        let mut guard = map.get_mut(&KEY)?;
        grow_now(map);
        Some(guard.add(1))
    };
    Model::new(1, &[KEY])
        .thread([Call::new(grow_under_guard, adding(KEY, 1))])
        .thread([add(KEY, 2)])
        .reaches("entry forwarded")
        .reaches("park")
        .preemptions(1, 2)
        .check();
}

#[test]
fn initialiser_grows_the_map_while_another_entry_waits() {
    let grow_in_initialiser = |map: &Map| {
        let init = || {
            grow_now(map);
            0.into()
        };
        map.entry(KEY.into()).or_insert_with(init).add(1)
    };
    Model::new(1, &[])
        .thread([Call::new(grow_in_initialiser, counting(KEY, 1))])
        .thread([count(KEY, 2)])
        .reaches("entry forwarded")
        .reaches("park")
        .preemptions(1, 1)
        .stale_loads(4)
        .check();
}

fn forward() -> Call {
    Call::invisible(|map: &Map| {
        let _held = map.get(&KEY);
        grow_now(map);
    })
}

#[test]
fn lookup_brings_a_forwarded_entry_home_beside_a_writer() {
    Model::new(1, &[KEY])
        .after([forward()])
        .thread([get(KEY)])
        .thread([add(KEY, 1)])
        .reaches("lookup collected a forwarded entry")
        .check();
}

/// Its return frees the slots of the old shard.
#[test]
fn lookup_against_a_forwarded_entry_coming_home() {
    Model::new(1, &[KEY])
        .after([forward(), insert(TWIN, 1)])
        .thread([get(KEY)])
        .thread([remove(TWIN)])
        .reaches("listed entry came home")
        .check();
}

/// The first home has moved. The next insert of a new key moves the second, and ends the resize.
fn half_moved(call: Call) -> Model {
    Model::new(2, &[KEY, NEIGHBOURS[1], NEIGHBOURS[2], key(2, 7), FAR])
        .after([insert(key(1, 8), 1)])
        .thread([call])
        .thread([insert(TWIN, 2)])
        .reaches("followed a moved home")
        .reaches("transfer")
        .preemptions(1, 2)
}

#[test]
fn lookup_of_a_moved_key_against_the_end_of_a_resize() {
    half_moved(get(KEY)).check();
}

#[test]
fn remove_of_an_unmoved_key_against_the_end_of_a_resize() {
    half_moved(remove(FAR)).check();
}

#[test]
fn iteration_against_the_end_of_a_resize() {
    half_moved(iterate()).preemptions(1, 1).stale_loads(3).check();
}
