//! The allocator refuses each request of a call in turn. Nothing is lost, or dropped twice.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use iceberg_map::{IcebergMap, SendRef};

use crate::support::allocator::refusing;
use crate::support::hashing::Hashing;
use crate::support::plain::{PlainMap, plain_contents, plain_filled};
use crate::support::threads::block_on;

/// A value that counts its drops, and allocates nothing.
struct Counted<'a>(u64, &'a [AtomicU8]);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.1[self.0 as usize].fetch_add(1, Relaxed);
    }
}

type Map<'a> = IcebergMap<u64, Counted<'a>, Hashing>;

/// A call, and which of a map's keys it removes.
type Case = (&'static str, fn(&mut Map<'_>), fn(u64) -> bool);

/// More keys than any map here has at first.
const KEYS: u64 = 20_000;

/// Inserts until a growth has begun with `least` entries or more, while some keys are held. That
/// leaves entries in both tables, in lists and forwarded.
fn fill_into_a_growth<'a>(map: &Map<'a>, least: u64, drops: &'a [AtomicU8]) -> u64 {
    let insert = |key| assert!(map.insert(key, Counted(key, drops)).is_none());
    (0..least).for_each(insert);
    let hold = |key| block_on(map.get_async(&key));
    let (_held, capacity): (Vec<Option<SendRef<'_, _, _>>>, _) =
        ((0..least).step_by(9).map(hold).collect(), map.stats().frontyard.slots);
    (least..)
        .take_while(|_| map.stats().frontyard.slots == capacity)
        .inspect(|&key| insert(key))
        .count() as u64
        + least
}

/// Makes each call once for each of its requests, with that one refused, and with all from it on.
/// `run` makes a call, and says whether it ran to its end.
fn refuse_in_turn(cases: &[Case], run: fn(&mut dyn FnMut()) -> bool) {
    for (hashing, least) in
        [(Hashing::Good, 7280), (Hashing::Clumped, 900), (Hashing::Constant, 100)]
    {
        for (&(name, call, removes), for_good) in
            cases.iter().flat_map(|it| [(it, false), (it, true)])
        {
            // Every early request, and a sample of the later ones, which are all for nodes.
            for first in (0..12).chain((1..).map(|step| 11 + step * step * step)) {
                let drops = Vec::from_iter((0..KEYS).map(|_| AtomicU8::new(0)));
                let mut map = Map::with_hasher(hashing);
                let len = fill_into_a_growth(&map, least, &drops);
                let last = if for_good { usize::MAX } else { first };
                let (finished, usage) = refusing(first, last, || run(&mut || call(&mut map)));
                let context = format!("{name}, {hashing:?}, requests {first} to {last}");
                for key in 0..len {
                    let is_present = map.get(&key).is_some_and(|value| value.0 == key);
                    assert_eq!(
                        drops[key as usize].load(Relaxed),
                        u8::from(!is_present),
                        "{context}"
                    );
                    assert!(
                        if removes(key) { !(finished && is_present) } else { is_present },
                        "{context}"
                    );
                }
                assert_eq!(map.iter().count(), map.len(), "{context}");
                drop(map);
                assert!(drops[..len as usize].iter().all(|it| it.load(Relaxed) == 1), "{context}");
                assert!(drops.iter().all(|it| it.load(Relaxed) <= 1), "{context}");
                if usage.requests <= first {
                    break;
                }
            }
        }
    }
}

const GO_ON: &[Case] = &[
    (
        "get",
        |map| (0..map.len() as u64).for_each(|key| assert!(map.get(&key).is_some())),
        |_| false,
    ),
    (
        "overwriting",
        |map| (0..map.len() as u64).for_each(|key| drop(map.entry(key).and_modify(|_| ()))),
        |_| false,
    ),
    ("iter", |map| assert_eq!(map.iter().count(), map.len()), |_| false),
    ("sample", |map| assert_eq!(map.sample(usize::MAX).count(), map.len()), |_| false),
    ("remove", |map| (0..KEYS).for_each(|key| drop(map.remove(&key))), |_| true),
    ("pop", |map| while map.pop().is_some() {}, |_| true),
    ("retain", |map| map.retain(|key, _| key % 2 == 0), |key| key % 2 == 1),
    ("drain", |map| drop(map.drain()), |_| true),
    ("clear", |map| map.clear(), |_| true),
    ("try_reserve", |map| _ = map.try_reserve(30_000), |_| false),
    ("compact", |map| map.compact(), |_| false),
    (
        "shrink_to_fit",
        |map| {
            map.retain(|key, _| *key < 50);
            map.shrink_to_fit();
        },
        |key| key >= 50,
    ),
    (
        "a shrink by itself",
        |map| {
            map.set_auto_shrink(true);
            (50..KEYS).for_each(|key| drop(map.remove(&key)));
        },
        |key| key >= 50,
    ),
];

#[test]
fn calls_that_add_nothing_go_on_in_mid_growth() {
    refuse_in_turn(GO_ON, |call| {
        call();
        true
    });
}

#[test]
fn an_optimistic_map_is_cleared_and_shrunk_with_no_memory() {
    for hashing in Hashing::ALL {
        let mut map: PlainMap = plain_filled(hashing, hashing.affordable(7310));
        let before = plain_contents(&map);
        refusing(0, usize::MAX, || map.shrink_to_fit());
        assert_eq!(plain_contents(&map), before);
        refusing(0, usize::MAX, || map.clear());
        assert!(plain_contents(&map).is_empty());
    }
}

#[test]
fn scans_of_an_optimistic_map_go_on_with_no_memory() {
    for hashing in Hashing::ALL {
        let map: PlainMap = plain_filled(hashing, hashing.affordable(7310));
        let before = plain_contents(&map);
        let mut met = Vec::with_capacity(before.len());
        let (_, usage) = refusing(0, usize::MAX, || map.iter().for_each(|entry| met.push(entry)));
        met.sort_unstable();
        assert!(usage.requests > 0 && met == Vec::from_iter(before.clone()), "{hashing:?}");

        refusing(0, usize::MAX, || assert_eq!(map.sample(usize::MAX).count(), before.len()));
        refusing(0, usize::MAX, || map.retain(|key, _| key % 2 == 0));
        let even = BTreeMap::from_iter(before.into_iter().filter(|(key, _)| key % 2 == 0));
        assert_eq!(plain_contents(&map), even);
        refusing(0, usize::MAX, || assert_eq!(map.drain().count(), even.len()));
        assert!(map.is_empty());
    }
}

#[test]
fn a_scan_with_no_memory_meets_each_key_once_though_the_map_grows_between_its_steps() {
    let map: PlainMap = plain_filled(Hashing::Good, 100);
    let (mut entries, mut met, mut fresh) = (map.iter(), Vec::new(), 100..5000);
    while let (Some((key, _)), _) = refusing(0, usize::MAX, || entries.next()) {
        met.extend((key < 100).then_some(key));
        fresh.by_ref().take(50).for_each(|key| _ = map.insert(key, key));
    }
    met.sort_unstable();
    assert_eq!(met, Vec::from_iter(0..100));
}

/// Only an unstable feature makes `handle_alloc_error` unwind. `.ci/run` builds this with it.
#[cfg(iceberg_map_unstable)]
#[test]
fn calls_that_need_memory_may_unwind() {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    /// Adds keys with `add` while others are held, and so through the rest of the growth.
    fn add_more<'a>(map: &Map<'a>, add: impl Fn(u64, Counted<'a>)) {
        let (len, drops) = (map.len() as u64, map.get(&0).unwrap().1);
        let _held = [1, 2, 3, 4, 5, 6].map(|key| block_on(map.get_async(&key)));
        (len..len + 300).for_each(|key| add(key, Counted(key, drops)));
    }

    const ADD: &[Case] = &[
        ("insert", |map| add_more(map, |key, value| drop(map.insert(key, value))), |_| false),
        (
            "entry",
            |map| add_more(map, |key, value| drop(map.entry(key).or_insert(value))),
            |_| false,
        ),
        (
            "intern",
            |map| add_more(map, |key, value| drop(map.get_or_insert_ref(&key, |_| (key, value)))),
            |_| false,
        ),
        ("extend", |map| add_more(map, |key, value| (&*map).extend([(key, value)])), |_| false),
        ("reserve", |map| map.reserve(30_000), |_| false),
    ];

    std::alloc::set_alloc_error_hook(|_| panic!("no memory"));
    refuse_in_turn(ADD, |call| catch_unwind(AssertUnwindSafe(call)).is_ok());
}
