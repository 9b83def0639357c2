//! A panic at the n-th `Hash`, `Eq` or closure loses nothing.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use crate::support::census::{Census, Event, survive};
use crate::support::hashing::Hashing;
use crate::support::identities;
use crate::support::plain::{PlainCall, PlainMap, plain_contents, plain_filled};
use crate::support::threads::deadline;

thread_local!(static CENSUS: Census = Census::default());

fn note(event: Event) {
    CENSUS.with(|census| census.note(event));
}

#[derive(Clone, Copy, Eq)]
#[repr(transparent)]
struct Key(u64);

// SAFETY: it is a `u64`.
unsafe impl bytemuck::Zeroable for Key {}
// SAFETY: it is a `u64`.
unsafe impl bytemuck::Pod for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        note(Event::Hash);
        state.write_u64(self.0);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        note(Event::Eq);
        self.0 == other.0
    }
}

impl From<u64> for Key {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl From<Key> for u64 {
    fn from(key: Key) -> Self {
        key.0
    }
}

/// Runs `action` with a panic at each point. `verify` gets the length before, and the entries after.
fn at_every_point(
    action: impl FnMut(&mut PlainMap<Key>),
    verify: impl Fn(u64, BTreeMap<u64, u64>),
) {
    // Each map is about to grow. The second has a key in each level.
    let maps: [Recipe; 2] =
        [(|| plain_filled(Hashing::Good, 27), 1), (|| plain_filled(Hashing::Constant, 56), 5)];
    at_points_of(&maps, action, verify);
}

/// A way to make a map, and the step from one point to the next.
type Recipe = (fn() -> PlainMap<Key>, usize);

/// Does what [`at_every_point`] does, on each of `maps`.
fn at_points_of(
    maps: &[Recipe],
    mut action: impl FnMut(&mut PlainMap<Key>),
    verify: impl Fn(u64, BTreeMap<u64, u64>),
) {
    let mut panics = 0;
    for &(make, stride) in maps {
        for event in [Event::Hash, Event::Eq, Event::Closure] {
            for n in (0..).step_by(stride) {
                let mut map = make();
                let len = map.len() as u64;
                CENSUS.with(|census| census.panic_at(event, n));
                let finished = survive(|| action(&mut map)).is_some();
                assert_eq!(CENSUS.with(|census| census.disarm(event)), finished);
                let entries = plain_contents(&map);
                // This takes every bucket lock.
                map.reserve(map.capacity());
                assert_eq!(plain_contents(&map), entries);
                verify(len, entries);
                if finished {
                    break;
                }
                panics += 1;
            }
        }
    }
    assert!(panics > 0);
}

#[test]
fn in_any_call_on_one_key() {
    let _deadline = deadline();
    for call in PlainCall::ALL {
        let keys = |len: u64| [0, len / 2, len - 1, len, len + 1, len + 2, len + 3];
        let action = |map: &mut PlainMap<Key>| {
            keys(map.len() as u64).into_iter().for_each(|key| _ = call.apply(map, Key(key), 1000));
        };
        at_every_point(action, |len, found| {
            // The calls before the panic took effect, and none after it.
            let after = |done: usize| {
                let mut entries = identities(0..len);
                for key in keys(len).into_iter().take(done) {
                    let value = call.effect().after(entries.remove(&key), 1000);
                    entries.extend(value.map(|value| (key, value)));
                }
                entries
            };
            assert!((0..=7).any(|done| after(done) == found), "{call:?} left {found:?}");
        });
    }
}

#[test]
fn in_a_call_that_changes_no_entry() {
    fn unchanged(value: u64) -> u64 {
        note(Event::Closure);
        value
    }

    let _deadline = deadline();
    let actions: [fn(&mut PlainMap<Key>); 7] = [
        |map| map.reserve(1000),
        |map| map.shrink_to_fit(),
        |map| assert!(*map == map.clone()),
        |map| assert_eq!(map.update(&Key(20), unchanged), Some(20)),
        |map| assert_eq!(map.upsert(Key(20), |value| unchanged(value.unwrap())), 20),
        |map| map.get_batch(&Vec::from_iter((0..40).map(Key)), |_, _| note(Event::Closure)),
        |map| map.insert_batch((0..27).map(|key| (Key(key), unchanged(key)))),
    ];
    for action in actions {
        at_every_point(action, |len, found| assert_eq!(found, identities(0..len)));
    }
}

#[test]
fn in_a_call_that_removes_many() {
    let _deadline = deadline();
    let retain = |map: &mut PlainMap<Key>| {
        map.retain(|key, _| {
            note(Event::Closure);
            key.0 % 2 == 0
        });
    };
    at_every_point(retain, |len, found| assert!((0..len).step_by(2).all(|key| found[&key] == key)));
}

/// These run user code only where they meet a home that has yet to move.
#[test]
fn in_a_sample_or_a_clear_of_a_map_that_is_growing() {
    fn growing() -> PlainMap<Key> {
        let map = plain_filled(Hashing::Good, 1500);
        let slots = map.stats().frontyard.slots;
        while map.stats().frontyard.slots == slots {
            map.insert(Key(map.len() as u64), map.len() as u64);
        }
        map
    }

    let _deadline = deadline();
    at_points_of(
        &[(growing, 199)],
        |map| assert_eq!(map.sample(map.len()).count(), map.len()),
        |len, found| assert_eq!(found, identities(0..len)),
    );
    at_points_of(
        &[(growing, 199)],
        |map| map.clear(),
        |_, found| assert!(found.iter().all(|(key, value)| key == value)),
    );
}
