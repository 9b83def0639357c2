//! The `rayon` feature.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use iceberg_map::IcebergSet;
use rayon::prelude::*;

use crate::support::census::{Census, Event, survive};
use crate::support::hashing::Hashing;
use crate::support::plain::{PlainMap, plain_contents, plain_filled};
use crate::support::threads::{deadline, in_parallel, on_another_thread, while_repeating};
use crate::support::{Item, Map, contents, filled, identities, sorted};

/// A pool of its own, so that no other test's job can hold up this one's.
fn in_a_pool<R: Send>(threads: usize, action: impl FnOnce() -> R + Send) -> R {
    let _deadline = deadline();
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(action)
}

fn keys_of(keys: impl ParallelIterator<Item = u64>) -> Vec<u64> {
    sorted(keys.collect::<Vec<_>>())
}

#[test]
fn every_parallel_iterator_yields_each_entry_once() {
    for (threads, len) in [(1, 0), (3, 1), (1, 29), (3, 1000), (5, 30_000)] {
        in_a_pool(threads, || {
            for hashing in Hashing::ALL {
                let len = hashing.affordable(len);
                let (mut map, expected) = (filled(hashing, len), Vec::from_iter(0..len));
                assert_eq!(keys_of(map.par_iter().map(|entry| *entry.key())), expected);
                map.par_iter_mut().for_each(|mut entry| *entry += 2);
                (&mut map).into_par_iter().for_each(|mut entry| *entry -= 1);
                assert_eq!(keys_of(map.into_par_iter().map(|(_, value)| value - 1)), expected);

                let set = IcebergSet::with_hasher(hashing);
                set.insert_batch(0..len);
                assert_eq!(keys_of(set.par_iter().map(|key| *key)), expected);
                assert_eq!(keys_of(set.into_par_iter()), expected);

                let plain: PlainMap = plain_filled(hashing, len);
                assert_eq!(keys_of(plain.par_iter().map(|(key, _)| key)), expected);
                assert_eq!(keys_of(plain.into_par_iter().map(|(_, value)| value)), expected);
            }
        });
    }
}

#[test]
fn collecting_and_extending_take_every_entry_with_or_without_a_known_length() {
    in_a_pool(3, || {
        for len in [0, 1, 255, 256, 257, 40_000] {
            let first = || (0..len as usize).into_par_iter().map(|key| key as u64);
            // These overlap the first, repeat each other, and are of no known length.
            let more = || (len..4 * len).into_par_iter().filter(|n| n % 7 != 7).map(|n| n / 2);
            let pair = |key| (key, key);

            let map: Map = first().map(pair).collect();
            assert_eq!(contents(&map), identities(0..len));
            (&map).par_extend(more().map(pair));
            assert_eq!(contents(&map), identities(0..2 * len));

            let mut plain: PlainMap = first().map(pair).collect();
            plain.par_extend(more().map(pair));
            assert_eq!(plain_contents(&plain), identities(0..2 * len));

            let mut set: IcebergSet<u64, Hashing> = first().collect();
            set.par_extend(more());
            assert_eq!(sorted(set), Vec::from_iter(0..2 * len));
        }
    });
}

#[test]
fn a_lasting_key_is_yielded_once_while_the_map_grows_and_shrinks() {
    let (map, swells) = (filled(Hashing::Good, 3000), AtomicU64::new(0));
    let swell = |_| {
        map.insert_batch((3000..30_000).map(|key| (key, key)));
        map.retain(|key, _| *key < 3000);
        map.shrink_to_fit();
        swells.fetch_add(1, SeqCst);
    };
    let iterate = || {
        while swells.load(SeqCst) < 8 {
            let read = keys_of(map.par_iter().map(|entry| *entry.key()).filter(|key| *key < 3000));
            let written =
                keys_of(map.par_iter_mut().map(|entry| *entry.key()).filter(|key| *key < 3000));
            assert!(read == written && read.into_iter().eq(0..3000));
        }
    };
    while_repeating(swell, || in_a_pool(3, iterate));
}

#[test]
fn the_guards_can_be_collected_and_dropped_on_another_thread() {
    let map = filled(Hashing::Good, 2000);
    let guards: Vec<_> = in_a_pool(3, || map.par_iter_mut().collect());
    assert!((0..2000).all(|key| map.try_get(&key).is_locked()));
    on_another_thread(|| drop(guards));
    assert_eq!(contents(&map), identities(0..2000));
}

#[test]
fn stopping_early_or_panicking_leaves_no_lock_and_leaks_nothing() {
    let census = Census::default();
    in_a_pool(3, || {
        let map = census.filled(Hashing::Clumped, 2000);
        assert!(map.par_iter_mut().find_any(|entry| entry.number() == 7).is_some());
        let pairs = || (0..2000u64).into_par_iter().map(|key| (census.item(key), census.item(key)));
        let actions: [(Event, &(dyn Fn() + Sync)); 5] = [
            (Event::Closure, &|| map.par_iter().for_each(|entry| _ = entry.visit())),
            (Event::Closure, &|| map.par_iter_mut().for_each(|entry| _ = entry.visit())),
            (Event::Closure, &|| map.clone().into_par_iter().for_each(|(key, _)| _ = key.visit())),
            (Event::Hash, &|| (&map).par_extend(pairs())),
            (Event::Drop, &|| (&map).par_extend(pairs())),
        ];
        for (event, action) in actions {
            for n in [0, 1, 700, 1999] {
                census.panic_at(event, n);
                assert!(survive(action).is_none());
                assert_eq!((contents(&map), census.alive()), (identities(0..2000), 4000));
            }
        }
    });
    assert_eq!(census.alive(), 0);
}

#[test]
fn read_scans_that_keep_guards_and_read_other_keys_never_deadlock_with_writers() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 20);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    let scans = |thread: u64| {
        for _ in 0..150 {
            let found = pool.install(|| match thread {
                0 => map.par_iter().max_by_key(|entry| **entry),
                1 => map.par_iter().min_by_key(|entry| **entry),
                _ => map.par_iter().max_by_key(|entry| *map.get(&(19 - entry.key())).unwrap()),
            });
            assert_eq!(*found.unwrap(), if thread == 0 { 19 } else { 0 });
        }
    };
    let write = |round: u64| _ = map.insert(round % 20, round % 20);
    while_repeating(write, || while_repeating(|round| write(round * 19), || in_parallel(3, scans)));
}

#[test]
fn into_par_iter_makes_no_copy_and_yields_each_entry_once_even_in_mid_growth() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for hashing in Hashing::ALL {
        let map = crate::support::filled(hashing, hashing.affordable(50_000));
        let (mut len, capacity) = (map.len() as u64, map.capacity());
        while map.capacity() == capacity {
            map.insert(len, len);
            len += 1;
        }
        let sum = || map.into_par_iter().map(|(key, value)| key * value).sum::<u64>();
        let (sum, usage) = pool.install(|| crate::support::allocator::measure(sum));
        assert_eq!(sum, (0..len).map(|key| key * key).sum::<u64>());
        assert!(usage.peak < 64 << 10, "{usage:?}");
    }
}

#[test]
fn into_par_iter_drops_what_it_does_not_yield_once() {
    use crate::support::census::{Census, Event, survive};

    for ending in 0..4 {
        let census = Census::default();
        let map = census.filled(Hashing::Clumped, 3000);
        std::mem::forget(map.entry(census.item(3000)));
        let entries = map.into_par_iter();
        match ending {
            0 => drop(entries),
            1 => assert!(entries.find_any(|_| true).is_some()),
            2 => assert_eq!(entries.count(), 3000),
            _ => {
                census.panic_at(Event::Drop, 100);
                assert!(survive(|| drop(entries)).is_none());
            }
        }
        assert_eq!(census.alive(), 0, "ending {ending}");
    }
}

#[test]
fn par_retain_judges_each_entry_once_while_the_table_grows_and_then_shrinks_it() {
    let map = crate::support::filled(Hashing::Clumped, 20_000);
    map.set_auto_shrink(true);
    map.par_retain(|&key, value| {
        if key == 7 {
            map.reserve(100_000);
            map.shrink_to_fit();
        }
        *value += 1;
        key < 100
    });
    assert!(map.len() == 100 && map.iter().all(|entry| *entry == entry.key() + 1));
    assert!(map.capacity() < 1000);
}
