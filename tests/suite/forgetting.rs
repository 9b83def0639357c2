//! A forgotten guard, entry or iterator keeps its own key, and harms nothing else.

use crate::support::calls::Call;
use crate::support::census::{Census, Tracked};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold};
use crate::support::threads::{deadline, on_another_thread};
use crate::support::{Item, Map, contents, forget, identities, sorted};

const LEN: u64 = 100;

/// The ways to end a map's life. Each checks that its entries are the keys below `LEN`.
const ENDINGS: [fn(Map<Tracked>); 4] = [
    |map| assert_eq!(map.len() as u64, LEN),
    |map| assert_eq!(sorted(map.into_iter().map(|(key, _)| key.number())), Vec::from_iter(0..LEN)),
    |map| assert_eq!(map.into_iter().take(10).count(), 10),
    |mut map| {
        map.compact();
        assert_eq!(contents(&map), identities(0..LEN));
    },
];

#[test]
fn after_a_forgotten_guard_every_value_is_still_dropped_once() {
    let _deadline = deadline();
    for hold in Hold::all(|hold| hold.form() != Form::Closure) {
        for (hashing, present) in
            [(Hashing::Good, 0), (Hashing::Constant, 40), (Hashing::Constant, 99)]
        {
            for (ending, resizes) in ENDINGS.into_iter().flat_map(|end| [(end, false), (end, true)])
            {
                let census = Census::default();
                let (map, key) = (census.filled(hashing, LEN), hold.pick(present, LEN));
                forget(hold.take(&map, census.item(key)));
                if resizes {
                    map.reserve(10_000);
                    map.shrink_to_fit();
                }
                assert!(
                    on_another_thread(|| map.try_entry(census.item(key)).is_none()),
                    "{hold:?}"
                );
                for call in Call::ALL {
                    assert!(call.apply(&map, census.item(200), census.item(0)).agrees_with(None));
                    map.remove(&census.item(200));
                }
                ending(map);
                assert_eq!(census.alive(), 0, "{hold:?} with {hashing:?}");
            }
        }
    }
}

#[test]
fn a_forgotten_iterator_locks_no_key() {
    type Abandon = fn(&Map<Tracked>) -> usize;
    fn abandon(mut iterator: impl Iterator) -> usize {
        let taken = iterator.by_ref().take(3).count();
        forget(iterator);
        taken
    }

    let _deadline = deadline();
    let abandonments: [(Abandon, u64); 5] = [
        (|map| abandon(map.iter()), 0),
        (|map| abandon(map.iter_mut()), 0),
        (|map| abandon(map.sample(50)), 0),
        (|map| abandon(map.extract_if(|_, _| true)), 3),
        (|map| abandon(map.drain()), 3),
    ];
    for hashing in Hashing::ALL {
        for (abandonment, removed) in abandonments {
            for ending in ENDINGS {
                let census = Census::default();
                let map = census.filled(hashing, LEN);
                assert_eq!(abandonment(&map), 3);
                assert_eq!(contents(&map).len() as u64, LEN - removed);
                map.reserve(10_000);
                map.clear();
                assert_eq!(census.alive(), 0);
                map.insert_batch((0..LEN).map(|key| (census.item(key), census.item(key))));
                map.shrink_to_fit();
                ending(map);
                assert_eq!(census.alive(), 0);
            }
        }
    }
}

#[test]
fn forgetting_more_read_guards_than_a_lock_can_count_never_admits_a_writer() {
    let _deadline = deadline();
    let census = Census::default();
    let (map, key) = (census.filled(Hashing::Good, 5000), census.item(5));
    // A thread of its own takes its record of these guards with it.
    on_another_thread(|| {
        for _ in 0..70_000 {
            std::mem::forget(map.get(&key).unwrap());
            assert!(map.try_get_mut(&key).is_locked());
        }
    });
    assert_eq!(map.get(&key).unwrap().number(), 5);
    drop((map, key));
    assert_eq!(census.alive(), 0);
}
