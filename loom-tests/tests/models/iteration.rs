//! Walks: iteration, `retain` and `clear` against changes and growth.

use crate::harness::calls::{add, count, get, grow, grow_now, insert, iterate, remove, sorted};
use crate::harness::keys::{FAR, KEY, Level, NEIGHBOURS, in_each_level, key};
use crate::harness::{Call, Map, Model, Plain};

fn clear() -> Call {
    Call::new(Map::clear, |plain| plain.clear())
}

/// Keeps the even values.
fn retain() -> Call {
    Call::new(
        |map: &Map| map.retain(|_, value| value.get() % 2 == 0),
        |plain| plain.retain(|_, value| *value % 2 == 0),
    )
}

in_each_level! {
    fn iteration_against_overwrite(level) {
        level.holding_key().thread([iterate()]).thread([insert(KEY, 1)]).preemptions(1, 2).check();
    }

    fn iteration_against_remove(level) {
        level.holding_key().thread([iterate()]).thread([remove(KEY)]).preemptions(1, 2).check();
    }

    fn iteration_against_transfer(level) {
        level.holding_key().thread([iterate()]).thread([grow()]).reaches("stray").preemptions(1, 1).check();
    }
}

#[test]
fn iteration_against_a_homecoming() {
    Level::Backyard
        .holding_key()
        .thread([iterate()])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("backyard entry came home")
        .preemptions(2, 2)
        .check();
}

#[test]
fn iteration_against_a_reservation() {
    Model::new(1, &[FAR]).thread([iterate()]).thread([count(KEY, 1)]).reaches("overflow").check();
}

#[test]
fn iteration_against_a_split() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([grow()])
        .reaches("stray")
        .preemptions(2, 2)
        .check();
}

#[test]
fn iteration_waits_for_a_write_guard() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([add(FAR, 1)])
        .reaches("park")
        .preemptions(2, 2)
        .check();
}

#[test]
fn clear_against_lookup() {
    Model::new(1, &[KEY, FAR])
        .thread([clear()])
        .thread([get(KEY)])
        .reaches("park")
        .preemptions(1, 2)
        .check();
}

#[test]
fn clear_against_insert() {
    Model::new(1, &[FAR])
        .thread([clear()])
        .thread([insert(KEY, 1)])
        .reaches("listed entry came home")
        .check();
}

#[test]
fn clear_against_transfer() {
    Model::new(1, &[KEY, FAR])
        .thread([clear()])
        .thread([grow()])
        .reaches("stray")
        .preemptions(1, 2)
        .check();
}

#[test]
fn retain_judges_the_value_that_it_removes() {
    Model::new(1, &[])
        .after([insert(KEY, 1)])
        .thread([retain()])
        .thread([insert(KEY, 2)])
        .reaches("park")
        .check();
}

#[test]
fn two_drains_take_an_entry_once() {
    let drain = || {
        Call::new(
            |map: &Map| sorted(map.drain().map(|(key, value)| (key.get(), value.get()))),
            |plain| sorted(std::mem::take(plain)),
        )
    };
    Model::new(1, &[KEY]).thread([drain()]).thread([drain()]).reaches("park").check();
}

/// The walk has noted a backyard slot. Its entry goes, and one of the next home
/// takes the slot and strays in it, to a new home that spans both old ones.
#[test]
fn walk_does_not_take_another_homes_stray_for_its_own() {
    let ([a, b, noted], [c, d, e, heir, last]) =
        ([1, 2, 3].map(|tag| key(0, tag)), [4, 5, 6, 7, 8].map(|tag| key(1, tag)));
    let sightings_of_heir = move |map: &Map| {
        let mut keys = map.iter().map(|entry| entry.key().get());
        keys.next();
        drop((map.remove(&noted), map.remove(&last)));
        let held = map.get(&heir);
        grow_now(map);
        drop(held);
        keys.filter(|&key| key == heir).count()
    };
    let once = move |plain: &mut Plain| {
        plain.retain(|key, _| ![noted, last].contains(key));
        1
    };
    Model::new(4, &[a, b, noted, c, d, e, heir, last])
        .thread([Call::new(sightings_of_heir, once)])
        .reaches("listed entry came home")
        .reaches("stray")
        .check();
}
