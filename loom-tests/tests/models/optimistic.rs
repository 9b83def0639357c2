//! `OptimisticMap`: a read copies words that a writer may be changing, and checks the version.

use crate::harness::calls::{reading, removing, sorted};
use crate::harness::keys::{COUSIN, FAR, KEY, Level, NEIGHBOURS, TWIN, in_each_level, key};
use crate::harness::{self, INITIAL, Optimistic, narrow, wide};

type Call = harness::Call<Optimistic>;
type Model = harness::Model<Optimistic>;

fn get(key: u64) -> Call {
    Call::new(move |map| map.get(&key).map(narrow), reading(key))
}

fn insert(key: u64, value: u64) -> Call {
    Call::new(
        move |map| map.insert(key, wide(value)).map(narrow),
        move |plain| plain.insert(key, value),
    )
}

fn remove(key: u64) -> Call {
    Call::new(move |map| map.remove(&key).map(|(_, old)| narrow(old)), removing(key))
}

fn update(key: u64, amount: u64) -> Call {
    Call::new(
        move |map| map.update(&key, |old| wide(narrow(old) + amount)).map(narrow),
        move |plain| {
            let value = plain.get_mut(&key)?;
            *value += amount;
            Some(*value)
        },
    )
}

fn upsert(key: u64, amount: u64) -> Call {
    Call::new(
        move |map| narrow(map.upsert(key, |old| wide(old.map_or(0, narrow) + amount))),
        move |plain| *plain.entry(key).and_modify(|value| *value += amount).or_insert(amount),
    )
}

fn replace_initial(key: u64, new: u64) -> Call {
    Call::new(
        move |map| {
            let outcome = map.compare_exchange(&key, wide(INITIAL), wide(new));
            outcome.map(narrow).map_err(|found| found.map(narrow))
        },
        move |plain| match plain.get_mut(&key) {
            Some(value) if *value == INITIAL => Ok(std::mem::replace(value, new)),
            found => Err(found.copied()),
        },
    )
}

fn grow() -> Call {
    Call::invisible(|map| map.reserve(map.capacity() + 1 - map.len()))
}

fn iterate() -> Call {
    Call::new(
        |map| sorted(map.iter().map(|(key, value)| (key, narrow(value)))),
        |plain| sorted(plain.clone()),
    )
}

in_each_level! {
    fn read_against_insert(level) {
        level.awaiting_key().thread([get(KEY)]).thread([insert(KEY, 1)]).preemptions(2, 2).check();
    }

    fn read_against_overwrite(level) {
        level.holding_key().thread([get(KEY)]).thread([insert(KEY, 1)]).check();
    }

    fn read_against_slot_reuse(level) {
        level.holding_key().thread([get(KEY)]).thread([remove(KEY), insert(TWIN, 1)]).preemptions(1, 2).check();
    }

    fn slot_takes_a_new_second_tag_under_a_reader(level) {
        level
            .holding_key()
            .thread([get(COUSIN)])
            .thread([remove(KEY), insert(COUSIN, 1)])
            .preemptions(1, 1)
            .check();
    }

    fn read_against_transfer(level) {
        level
            .holding_key()
            .thread([get(KEY)])
            .thread([grow()])
            .reaches("followed a moved home")
            .preemptions(1, 2)
            .check();
    }

    fn two_updates_lose_nothing(level) {
        level.holding_key().thread([update(KEY, 1)]).thread([update(KEY, 2)]).check();
    }
}

#[test]
fn read_against_coming_home_from_the_backyard() {
    Level::Backyard
        .holding_key()
        .thread([get(KEY)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("backyard entry came home")
        .check();
}

#[test]
fn read_against_coming_home_from_the_overflow() {
    Level::Overflow
        .holding_key()
        .thread([get(KEY)])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("unlocked list walk")
        .reaches("listed entry came home")
        .preemptions(1, 2)
        .check();
}

/// One home of a table that is too large to grow, with [`KEY`] in its list.
fn listed() -> Model {
    let [first, second, third, fourth] = [2, 3, 4, 5].map(|tag| key(0, tag));
    Model::new(4, &[first, second, third, fourth, KEY]).reaches("unlocked list walk")
}

#[test]
fn read_against_a_growing_list() {
    listed().thread([get(KEY)]).thread([insert(TWIN, 1)]).preemptions(1, 2).check();
}

#[test]
fn read_walks_through_a_node_that_leaves() {
    listed().after([insert(TWIN, 1)]).thread([get(KEY)]).thread([remove(TWIN)]).check();
}

/// A third thread fills the room that [`KEY`] leaves with a key of another home.
fn room_passes_to_another_home(keys: &[u64]) -> Model {
    Model::new(4, keys)
        .thread([get(KEY)])
        .thread([remove(KEY)])
        .thread([insert(key(1, 1), 1)])
        .preemptions(0, 0)
}

#[test]
fn backyard_slot_passes_between_homes_under_a_reader() {
    room_passes_to_another_home(&[key(1, 2), key(1, 3), key(1, 4), key(0, 2), key(0, 3), KEY])
        .reaches("backyard")
        .check();
}

#[test]
fn node_passes_between_homes_under_a_reader() {
    let full = [key(1, 2), key(1, 3), key(1, 4), key(1, 5), key(0, 2), key(0, 3)];
    room_passes_to_another_home(&[&full[..], &[KEY]].concat())
        .reaches("unlocked list walk")
        .check();
}

/// [`KEY`] comes home, and a third thread gives its backyard slot another second tag.
#[test]
fn second_tag_of_another_home_hides_no_key() {
    Model::new(4, &[key(1, 2), key(1, 3), key(1, 4), key(0, 2), key(0, 3), KEY])
        .thread([get(KEY)])
        .thread([remove(key(0, 2))])
        .thread([insert(key(1, 5), 1)])
        .reaches("backyard entry came home")
        .preemptions(0, 0)
        .check();
}

#[test]
fn two_inserts_pass_a_slot_with_their_tag() {
    Model::new(2, &[KEY]).thread([insert(COUSIN, 1)]).thread([insert(COUSIN, 2)]).check();
}

/// The third table takes the shard of the first.
#[test]
fn shard_reused_under_a_stale_reader() {
    Model::new(2, &[FAR])
        .thread([get(FAR)])
        .thread([grow(), grow()])
        .reaches("shard reused")
        .preemptions(0, 0)
        .check();
}

#[test]
fn update_against_remove() {
    Model::new(1, &[KEY]).thread([update(KEY, 1)]).thread([remove(KEY)]).check();
}

#[test]
fn update_against_transfer() {
    Model::new(1, &[KEY])
        .thread([update(KEY, 1)])
        .thread([grow()])
        .reaches("followed a moved home")
        .preemptions(1, 2)
        .check();
}

#[test]
fn two_upserts_of_an_absent_key_lose_nothing() {
    Model::new(1, &[]).thread([upsert(KEY, 1)]).thread([upsert(KEY, 2)]).check();
}

#[test]
fn one_of_two_exchanges_wins() {
    Model::new(1, &[KEY])
        .thread([replace_initial(KEY, 1)])
        .thread([replace_initial(KEY, 2)])
        .check();
}

#[test]
fn iteration_against_transfer() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([grow()])
        .reaches("followed a moved home")
        .stale_loads(2)
        .check();
}

#[test]
fn iteration_against_an_insert_that_grows() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([insert(TWIN, 1)])
        .reaches("transfer")
        .preemptions(2, 2)
        .stale_loads(2)
        .check();
}

#[test]
fn retain_judges_the_value_that_it_removes() {
    let keep_odd = Call::new(
        |map| map.retain(|_, value| narrow(*value) % 2 == 1),
        |plain| plain.retain(|_, value| *value % 2 == 1),
    );
    Model::new(1, &[KEY]).thread([keep_odd]).thread([insert(KEY, 1)]).check();
}
