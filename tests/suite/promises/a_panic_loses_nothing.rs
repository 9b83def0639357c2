//! A panic at the n-th `Hash`, `Eq`, `Clone`, `Drop` or closure, for every n and every call.

use crate::support::census::{Census, Event};
use crate::support::threads::{deadline, join, pause};
use crate::support::{contents, filled, identities, panic_message, sorted};
use std::collections::BTreeMap;
use std::ops::Range;
use std::thread;

use crate::support::Map;
use crate::support::calls::Call;
use crate::support::census::{Tracked, holds_below, survive};
use crate::support::hashing::Hashing;
use crate::support::holds::Hold;
use crate::support::scans::Scan;
use crate::support::threads::block_on;

/// Runs `trial` on a new map with a panic at each `stride`-th point of each kind.
/// `trial` returns whether it met the panic. Afterwards, nothing may be left alive.
fn at_every_point(
    (hashing, len): (Hashing, u64),
    stride: usize,
    trial: &dyn Fn(&Census, Map<Tracked>) -> bool,
) {
    let mut panics = 0;
    for event in Event::ALL {
        for n in (0..).step_by(stride) {
            let census = Census::default();
            let map = census.filled(hashing, len);
            census.panic_at(event, n);
            let panicked = trial(&census, map);
            assert_eq!(census.alive(), 0, "a leak after {event:?} {n} with {hashing:?}");
            if !panicked {
                break;
            }
            panics += 1;
        }
    }
    assert!(panics > 0);
}

/// Runs `action`, and returns whether it panicked. It checks that no panic was swallowed.
fn panics(census: &Census, action: impl FnOnce()) -> bool {
    let panicked = survive(action).is_none();
    let still_armed = Event::ALL.map(|event| census.disarm(event)).contains(&true);
    assert_ne!(panicked, still_armed);
    panicked
}

/// Checks that the map is whole, that only its entries are alive, and that it can still resize.
fn recovered(census: &Census, map: &Map<Tracked>) -> BTreeMap<u64, u64> {
    let entries = contents(map);
    assert_eq!(census.alive(), 2 * entries.len());
    map.reserve(map.capacity());
    assert_eq!(contents(map), entries);
    entries
}

/// Makes `call` on each key in turn. The one that panics happens wholly or not at all.
fn call_on_each(call: Call, keys: &[u64], census: &Census, map: Map<Tracked>) -> bool {
    let mut expected = identities(0..map.len() as u64);
    let mut set = |key, value: Option<u64>| match value {
        Some(value) => expected.insert(key, value),
        None => expected.remove(&key),
    };
    let (len, mut last) = (map.len() as u64, (0, None));
    let panicked = panics(census, || {
        for &key in keys {
            last = (key, (key < len).then_some(key));
            set(key, call.effect().after(last.1, 1_000_000));
            assert!(call.apply(&map, census.item(key), census.item(1_000_000)).agrees_with(last.1));
        }
    });
    let (found, (key, before)) = (recovered(census, &map), last);
    let now = found.get(&key).copied();
    if panicked && (now == before || call == Call::Alter && now.is_none()) {
        set(key, now);
    }
    assert_eq!(found, expected, "{call:?} of {key}");
    panicked
}

#[test]
fn in_any_call_on_one_key() {
    let _deadline = deadline();
    // Both maps are about to grow. The second has a key in each level.
    let cases = [
        ((Hashing::Good, 27), Vec::from_iter(25..31)),
        ((Hashing::Constant, 56), vec![0, 30, 55, 56, 57, 58]),
    ];
    for (shape, keys) in cases {
        for &call in Call::ALL {
            at_every_point(shape, 1, &|census, map| call_on_each(call, &keys, census, map));
        }
    }
}

#[test]
fn in_a_growth_that_takes_many_calls() {
    let _deadline = deadline();
    let len = filled(Hashing::Good, 3000).capacity() as u64 - 20;
    let keys = Vec::from_iter(len..len + 400);
    for hashing in [Hashing::Good, Hashing::Clumped] {
        for call in [Call::Insert, Call::OrInsertWith, Call::InsertAsync] {
            at_every_point((hashing, len), 701, &|census, map| {
                call_on_each(call, &keys, census, map)
            });
        }
    }
}

const SHAPES: [(Hashing, u64); 2] = [(Hashing::Good, 70), (Hashing::Constant, 70)];

/// Comparisons are quadratic under a constant hasher, so not every one is tried.
fn stride(shape: (Hashing, u64)) -> usize {
    if shape.0 == Hashing::Constant { 7 } else { 1 }
}

#[test]
fn in_any_whole_map_call() {
    let _deadline = deadline();
    for shape in SHAPES {
        for scan in Scan::ALL {
            at_every_point(shape, stride(shape), &|census, map| {
                let mut met = Vec::new();
                let panicked = panics(census, || scan.run(&map, &mut |key| met.push(key)));
                let found = recovered(census, &map);
                assert!(found.iter().all(|(key, value)| key == value));
                let lost = Vec::from_iter((0..shape.1).filter(|key| !found.contains_key(key)));
                assert!(lost.iter().all(|key| scan.removes(*key)), "{scan:?} lost {lost:?}");
                // Only the entry in hand may go without having been seen.
                let unseen = lost.iter().filter(|key| !met.contains(key)).count();
                assert!(unseen <= 1 || scan == Scan::Clear, "{scan:?} lost {lost:?}");
                panicked
            });
        }
    }
}

#[test]
fn in_a_resize_that_hashes() {
    for n in (0..700).step_by(7) {
        let census = Census::default();
        let map = census.filled_with_integers(220);
        census.panic_at(Event::Hash, n);
        let resize = || {
            let _held = map.get_mut(&3);
            map.reserve(1000);
            map.try_reserve(20_000).unwrap();
            map.shrink_to_fit();
        };
        assert!(panics(&census, resize) || n > 600);
        census.disarm(Event::Hash);
        assert!(holds_below(&map, 220));
        resize();
        assert!(holds_below(&map, 220));
        drop(map);
        assert_eq!(census.alive(), 0);
    }
}

#[test]
fn in_a_call_that_changes_no_entry() {
    type Action = fn(&Census, &mut Map<Tracked>);
    let _deadline = deadline();
    let actions: [Action; 5] = [
        |_, map| map.compact(),
        |_, map| assert!(*map == map.clone()),
        |census, map| {
            let keys = [3, 69, 70, 40].map(|key| census.item(key));
            let held = map.get_disjoint_mut(keys.each_ref());
            assert_eq!(held.iter().flatten().count(), 3);
        },
        |census, map| {
            let keys = Vec::from_iter((50..90).map(|key| census.item(key)));
            map.get_batch(&keys, |_, _| census.note(Event::Closure));
        },
        |census, map| {
            // A resize under an iterator and guards, which the panic then drops.
            let mut entries = map.iter_mut();
            let _held = (entries.next(), entries.next(), map.entry(census.item(70)));
            map.reserve(1000);
            entries
                .for_each(|entry| drop(entry.map(|value| (census.note(Event::Closure), value).1)));
        },
    ];
    for shape in SHAPES {
        for action in actions {
            at_every_point(shape, stride(shape), &|census, mut map| {
                let panicked = panics(census, || action(census, &mut map));
                assert_eq!(recovered(census, &map), identities(0..shape.1));
                panicked
            });
        }
    }
}

fn pairs(census: &Census, keys: Range<u64>) -> impl Iterator<Item = (Tracked, Tracked)> {
    keys.map(|key| {
        census.note(Event::Closure);
        (census.item(key), census.item(key + 1000))
    })
}

#[test]
fn in_a_batch_of_inserts_which_keeps_those_before_it() {
    let _deadline = deadline();
    for shape in SHAPES {
        for extend in [false, true] {
            at_every_point(shape, stride(shape), &|census, mut map| {
                let batch = pairs(census, 50..130);
                let panicked = panics(census, || {
                    if extend { map.extend(batch) } else { map.insert_batch(batch) }
                });
                let found = recovered(census, &map);
                let done = found.values().filter(|value| **value >= 1000).count() as u64;
                let mut expected = identities(0..shape.1);
                expected.extend((50..50 + done).map(|key| (key, key + 1000)));
                assert_eq!(found, expected);
                assert!(panicked || done == 80);
                panicked
            });
        }
    }
}

#[test]
fn in_making_or_consuming_a_map() {
    type Action = fn(&Census, Map<Tracked>);
    let _deadline = deadline();
    let actions: [Action; 4] = [
        |_, map| drop(map),
        |_, map| assert_eq!(map.into_iter().take(30).count(), 30),
        |_, map| assert_eq!(Map::from_iter(map).len(), 70),
        |census, _| assert_eq!(Map::from_iter(pairs(census, 0..50)).len(), 50),
    ];
    for shape in SHAPES {
        for action in actions {
            at_every_point(shape, 1, &|census, map| panics(census, || action(census, map)));
        }
    }
}

#[test]
fn a_holder_that_panics_wakes_its_waiters_and_poisons_nothing() {
    let _deadline = deadline();
    for &hold in Hold::ALL {
        let (map, key) = (filled(Hashing::Good, 10), hold.pick(5, 10));
        thread::scope(|scope| {
            let mut waiter = None;
            let message = panic_message(|| {
                hold.during(&map, key, || {
                    waiter = Some(scope.spawn(|| map.insert(key, key)));
                    pause();
                    panic!("in the holder");
                })
            });
            assert_eq!(message, "in the holder");
            // `alter` owned the value, so its entry is gone.
            let survives = key < 10 && hold != Hold::Alter;
            assert_eq!(join(waiter.unwrap()), survives.then_some(key), "{hold:?}");
        });
        assert_eq!(contents(&map), identities((0..10).chain([key])));
    }
}

/// Rust leaks a function's result if one of its arguments panics as it drops.
#[test]
fn a_closure_that_panics_as_it_drops_leaves_no_lock_whether_or_not_it_was_called() {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("a capture");
        }
    }

    impl Bomb {
        fn beside<T>(&self, value: T) -> T {
            value
        }
    }

    let calls: [fn(&Map, Bomb); 9] = [
        |map, bomb| drop(map.entry(0).and_modify(move |_| bomb.beside(()))),
        |map, bomb| drop(map.entry(0).or_insert_with(move || bomb.beside(0))),
        |map, bomb| drop(map.entry(0).or_insert_with_key(move |_| bomb.beside(0))),
        |map, bomb| drop(map.entry(0).or_try_insert_with(move || bomb.beside(Ok::<_, ()>(0)))),
        |map, bomb| drop(map.get_or_insert_with(0, move || bomb.beside(0))),
        |map, bomb| {
            drop(block_on(map.get_or_insert_with_async(0, move || bomb.beside(async { 0 }))))
        },
        |map, bomb| drop(map.entry(0).or_default().map(move |value| bomb.beside(value))),
        |map, bomb| {
            drop(map.entry(0).or_default().downgrade().try_map(move |_| bomb.beside(None::<&u8>)))
        },
        |map, bomb| _ = map.remove_if(&0, move |_, _| bomb.beside(false)),
    ];
    for (number, call) in calls.into_iter().enumerate() {
        for len in [0, 1] {
            let map = filled(Hashing::Good, len);
            assert_eq!(panic_message(|| call(&map, Bomb)), "a capture");
            assert!(map.try_entry(0).is_some(), "call {number} left its key locked");
        }
    }
}

#[test]
fn a_panic_in_alter_all_removes_only_the_entry_whose_value_it_had() {
    let map = filled(Hashing::Clumped, 200);
    panic_message(|| map.alter_all(|&key, value| if key == 199 { panic!("no") } else { value }));
    assert_eq!(contents(&map), identities(0..199));
    map.alter_all(|_, value| value + 1);
    assert_eq!(sorted(map.into_values()), Vec::from_iter(1..200));
}
