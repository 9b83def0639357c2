//! Who starts and advances a resize besides an insert's move: lookups, removals, and zeroing ahead.

use std::collections::BTreeSet;

use loom_tests::{Entry, OptimisticMap, PATHS_REACHED, Stats};

use crate::harness::calls::{get, insert, remove, removing};
use crate::harness::keys::{FAR, KEY, NEIGHBOURS, Unhashed, key};
use crate::harness::{Call, INITIAL, Map, Model, Plain, Subject};

/// They fill a table of two homes.
const FULL: [u64; 5] = [KEY, NEIGHBOURS[1], NEIGHBOURS[2], key(2, 7), FAR];

/// A thread's fifth lookup of a moved home takes a step.
#[test]
fn lookups_end_a_resize_beside_a_removal() {
    let look_up = |map: &Map| {
        (0..5).for_each(|_| assert!(map.contains_key(&KEY)));
        assert!(
            PATHS_REACHED.with_borrow(|paths| paths.contains("resize ended")),
            "the resize goes on"
        );
    };
    Model::new(2, &FULL)
        .after([insert(key(1, 8), 1)])
        .thread([Call::invisible(look_up)])
        .thread([remove(FAR)])
        .reaches("helped in passing")
        .preemptions(1, 2)
        .stale_loads(2)
        .check();
}

/// Two homes with [`FAR`] alone, which the next removal starts to shrink.
fn sparse() -> Model {
    Model::new(2, &FULL)
        .after(FULL[..4].iter().map(|&key| remove(key)))
        .after([Call::invisible(|map: &Map| map.set_auto_shrink(true))])
        .reaches("shrink began by itself")
        .preemptions(1, 2)
        .stale_loads(2)
}

#[test]
fn reserved_room_outlasts_a_removal() {
    let reserve = |map: &Map| {
        map.reserve(3);
        assert!(map.remove(&KEY).is_none());
        assert!(map.capacity() >= 3, "the room has gone");
    };
    sparse().thread([remove(FAR)]).thread([Call::invisible(reserve)]).check();
}

#[test]
fn insert_against_removals_that_shrink() {
    sparse().thread([remove(NEIGHBOURS[0]), remove(FAR)]).thread([insert(KEY, 1)]).check();
}

/// The entry is held as its own home moves.
#[test]
fn entry_shrinks_the_table_under_itself() {
    let remove_entry = |map: &Map| match map.entry(FAR.into()) {
        Entry::Occupied(entry) => Some(entry.remove().get()),
        Entry::Vacant(_) => None,
    };
    sparse()
        .thread([remove(KEY), Call::new(remove_entry, removing(FAR))])
        .thread([get(FAR)])
        .reaches("entry forwarded")
        .check();
}

/// Its slots are large enough that a shard is zeroed in two pieces.
type Large = OptimisticMap<u64, [u64; 4], Unhashed>;

impl Subject for Large {
    fn holding(homes: usize, keys: &[u64]) -> Self {
        let map = Self::with_capacity_and_hasher(homes * 5 / 2, Unhashed::new());
        keys.iter().for_each(|&key| _ = map.insert(key, [INITIAL; 4]));
        map
    }

    fn stats(&self) -> Stats {
        self.stats()
    }

    fn into_entries(self, keys: &BTreeSet<u64>) -> Plain {
        keys.iter().filter_map(|key| Some((*key, self.get(key)?[3]))).collect()
    }
}

fn insert_large(keys: Vec<u64>) -> Call<Large> {
    let same = keys.clone();
    Call::new(
        move |map: &Large| keys.iter().for_each(|&key| assert_eq!(map.insert(key, [1; 4]), None)),
        move |plain| plain.extend(same.iter().map(|&key| (key, 1))),
    )
}

#[test]
fn two_inserts_zero_one_shard() {
    Model::new(1, &[KEY, FAR])
        .thread([insert_large(vec![key(0, 10), key(1, 11)])])
        .thread([insert_large(vec![key(3, 12)])])
        .reaches("piece zeroed")
        .reaches("transfer")
        .preemptions(1, 2)
        .stale_loads(2)
        .check();
}

/// While one thread is about to zero a shard, the other ends the resize, and moves that shard on.
#[test]
fn stale_helper_does_not_refill_a_shard_that_has_moved_on() {
    let to_capacity = (0..5).map(|tag| key(u64::from(tag % 4), 20 + tag));
    let five_steps = (0..5).map(|tag| key(0, 30 + tag));
    Model::new(2, &FULL)
        .thread([insert_large(vec![key(1, 10)])])
        .thread([
            Call::invisible(|map: &Large| map.reserve(3)),
            insert_large(to_capacity.chain(five_steps).collect()),
        ])
        .reaches("piece zeroed")
        .preemptions(1, 1)
        .stale_loads(1)
        .check();
}
