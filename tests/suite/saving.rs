//! The locks that a save takes, and the way that it takes none.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::thread;

use iceberg_map::serde::streamed;
use iceberg_map::{IcebergMap, IcebergSet, OptimisticMap};

use crate::support::allocator::measure;
use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, join, on_another_thread, pause, while_repeating};
use crate::support::{Map, contents, filled, identities, panic_message};

/// Discards its bytes, and runs a closure as each value is about to be written.
struct BeforeEachValue<F>(F);

impl<F: FnMut()> Write for BeforeEachValue<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes == b":" {
            self.0();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn saved(map: &Map) -> BTreeMap<u64, u64> {
    serde_json::from_slice(&serde_json::to_vec(map).unwrap()).unwrap()
}

fn locked_keys(map: &Map, len: u64) -> usize {
    on_another_thread(|| (0..len).filter(|key| map.try_get_mut(key).is_locked()).count())
}

#[test]
fn a_save_locks_every_key_first_and_releases_each_once_it_is_written() {
    let (map, mut locked) = (filled(Hashing::Clumped, 90), Vec::new());
    serde_json::to_writer(BeforeEachValue(|| locked.push(locked_keys(&map, 90))), &map).unwrap();
    assert_eq!(locked, Vec::from_iter((1..=90).rev()));
    assert_eq!(contents(&map), identities(0..90));
}

#[test]
fn a_streamed_save_locks_one_key_at_a_time() {
    let (map, mut locked) = (filled(Hashing::Clumped, 90), Vec::new());
    let output = BeforeEachValue(|| locked.push(locked_keys(&map, 90)));
    streamed(&map, &mut serde_json::Serializer::new(output)).unwrap();
    assert_eq!(locked, [1; 90]);
}

#[test]
fn a_streamed_save_has_the_usual_form() {
    let mut json = Vec::new();
    let mut output = serde_json::Serializer::new(&mut json);
    streamed(&std::sync::Arc::new(IcebergMap::from([(1, 2)])), &mut output).unwrap();
    streamed(&OptimisticMap::from([(3, 4)]), &mut output).unwrap();
    streamed(&IcebergSet::from([5]), &mut output).unwrap();
    assert_eq!(json, br#"{"1":2}{"3":4}[5]"#);
}

#[test]
fn a_save_needs_under_a_fifth_of_the_maps_memory() {
    let map = filled(Hashing::Good, 50_000);
    let ((), usage) = measure(|| serde_json::to_writer(io::sink(), &map).unwrap());
    assert!((usage.peak as usize) < map.stats().bytes / 5, "{}", usage.peak);
}

#[test]
fn a_save_gives_way_to_a_thread_that_takes_two_keys_in_its_own_order() {
    let _deadline = deadline();
    for len in [2, 2000] {
        let map = filled(Hashing::Good, len);
        let order = Vec::from_iter(map.iter().map(|entry| *entry.key()));
        let (first, last) = (order[0], order[order.len() - 1]);
        thread::scope(|scope| {
            let mut from = map.get_mut(&last).unwrap();
            let save = scope.spawn(|| saved(&map));
            pause();
            let mut to = map.get_mut(&first).unwrap();
            std::mem::swap(&mut *from, &mut *to);
            drop((from, to));
            assert_eq!(join(save), contents(&map));
        });
    }
}

#[test]
fn a_save_never_shows_half_of_a_transfer() {
    let _deadline = deadline();
    let (map, mut random) = (filled(Hashing::Clumped, 300), fastrand::Rng::with_seed(1));
    let transfer = |round: u64| {
        let from = random.u64(..300);
        let to = (from + random.u64(1..300)) % 300;
        let [mut from, mut to] = match round % 2 {
            0 => map.get_disjoint_mut([&from, &to]).map(Option::unwrap),
            _ => [from, to].map(|key| map.get_mut(&key).unwrap()),
        };
        *to += std::mem::take(&mut *from);
        if round % 64 == 0 {
            map.reserve(1000);
            map.shrink_to_fit();
        }
    };
    while_repeating(transfer, || {
        for _ in 0..100 {
            let saved = saved(&map);
            assert_eq!((saved.len(), saved.values().sum::<u64>()), (300, (0..300).sum()));
        }
    });
}

#[test]
fn a_save_that_would_wait_for_its_own_thread_says_so() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 50);
    let held = map.get_mut(&7);
    assert!(panic_message(|| saved(&map)).starts_with("deadlock"));
    drop(held);

    let last = *map.iter().last().unwrap().key();
    let write_ahead = BeforeEachValue(|| drop(map.get_mut(&last)));
    assert!(panic_message(|| serde_json::to_writer(write_ahead, &map)).starts_with("deadlock"));
    assert_eq!(contents(&map), identities(0..50));
}

#[test]
fn a_growth_that_is_due_in_a_save_starts_as_that_ends_unless_the_entries_double() {
    for (added, is_postponed) in [(1000, true), (10_000, false)] {
        let map = &filled(Hashing::Good, 7000);
        let (slots, mut more) = (map.stats().frontyard.slots, 7000..7000 + added);
        let insert_more = || {
            on_another_thread(|| map.insert_batch(more.by_ref().map(|key| (key, key))));
            assert_eq!(map.stats().frontyard.slots == slots, is_postponed);
        };
        let mut once = Some(insert_more);
        serde_json::to_writer(BeforeEachValue(|| once.take().map_or((), |mut it| it())), map)
            .unwrap();
        assert_eq!(contents(map), identities(0..7000 + added));
        assert!(map.stats().frontyard.slots > slots);
        assert!(!is_postponed || map.stats().overflow.slots < 1000, "{:?}", map.stats());
    }
}
