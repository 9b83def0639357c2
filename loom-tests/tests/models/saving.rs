//! A save, which holds every key at once, against threads that hold two.

use serde::{Serialize, Serializer};

use crate::harness::calls::{grow, remove};
use crate::harness::keys::{FAR, KEY, NEIGHBOURS};
use crate::harness::{Call, Map, Model, Plain, Subject, Tracked};

impl Serialize for Tracked {
    fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        serializer.serialize_u64(self.get())
    }
}

fn save() -> Call {
    let load = |json: Vec<u8>| serde_json::from_slice::<Plain>(&json).unwrap();
    Call::new(move |map: &Map| load(serde_json::to_vec(map).unwrap()), |plain| plain.clone())
}

/// Adds one to both keys, which it takes in this order.
fn add_to_both(keys: [u64; 2]) -> Call {
    Call::new(
        move |map: &Map| {
            for mut value in keys.map(|key| map.get_mut(&key).unwrap()) {
                value.add(1);
            }
        },
        move |plain| keys.iter().for_each(|key| *plain.get_mut(key).unwrap() += 1),
    )
}

fn save_against(homes: usize, other: Call) -> Model {
    Model::new(homes, &[KEY, FAR]).thread([save()]).thread([other]).preemptions(1, 2)
}

#[test]
fn save_against_two_keys_in_its_order() {
    save_against(2, add_to_both([KEY, FAR])).check();
}

#[test]
fn save_gives_way_to_two_keys_in_the_other_order() {
    save_against(2, add_to_both([FAR, KEY])).reaches("save backed off").check();
}

#[test]
fn save_gives_way_within_one_home() {
    save_against(1, add_to_both([FAR, KEY])).reaches("save backed off").check();
}

#[test]
fn save_against_remove() {
    save_against(2, remove(KEY)).reaches("park").check();
}

#[test]
fn save_against_transfer() {
    save_against(1, grow()).reaches("entry forwarded").stale_loads(3).check();
}

/// The table is full, so the insert would start a growth, and move entries that the save holds.
#[test]
fn growth_waits_for_a_save_that_has_begun() {
    let race = Call::invisible(|_: &Map| {
        let map = std::sync::Arc::new(Map::holding(1, &[KEY, FAR]));
        let shared = map.clone();
        let inserter =
            loom::thread::spawn(move || drop(shared.insert(NEIGHBOURS[0].into(), 1.into())));
        serde_json::to_vec(&*map).unwrap();
        inserter.join().unwrap();
    });
    let model =
        Model::new(0, &[]).thread([race]).reaches("growth postponed").avoids("entry forwarded");
    model.preemptions(1, 2).stale_loads(1).check();
}
