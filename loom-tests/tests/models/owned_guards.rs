//! An owned guard releases its key before it lets go of its map.

use std::sync::Arc;

use crate::harness::keys::KEY;
use crate::harness::{Call, INITIAL, Map, Model, Subject};

/// A model of `race` on a map of its own, which it must drop.
fn with_own_map(race: fn(Arc<Map>)) -> Model {
    let call = Call::invisible(move |_: &Map| race(Arc::new(Map::holding(1, &[KEY]))));
    Model::new(0, &[]).thread([call])
}

#[test]
fn last_arc_drops_inside_a_guard() {
    with_own_map(|map| {
        let guard = map.get_mut(&KEY).unwrap().into_owned(&map);
        drop(map);
        let reader = guard.downgrade();
        let second = reader.share();
        let other = loom::thread::spawn(move || assert_eq!(second.get(), INITIAL));
        drop(reader);
        other.join().unwrap();
    })
    .check();
}

#[test]
fn thread_that_sent_its_guard_away_waits_for_it() {
    with_own_map(|map| {
        let mut guard = map.get_mut(&KEY).unwrap().into_owned(&map);
        let holder = loom::thread::spawn(move || _ = guard.add(1));
        assert_eq!(map.get(&KEY).unwrap().get(), INITIAL + 1);
        holder.join().unwrap();
    })
    .reaches("park")
    .check();
}
