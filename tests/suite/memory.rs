//! Memory comes back, as the allocator counts it. `--nocapture` shows the figures.

use std::sync::{Barrier, Mutex};

use iceberg_map::{IcebergMap, OptimisticMap};

use crate::support::allocator::{interrupting, measure};
use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, in_parallel, on_another_thread, while_repeating};
use crate::support::{Map, contents, filled, identities};

/// Keeps count of the bytes that a series of steps leaves allocated.
#[derive(Default)]
struct Meter {
    bytes: isize,
    peak: isize,
}

impl Meter {
    fn run<R>(&mut self, step: impl FnOnce() -> R) -> R {
        let (result, usage) = measure(step);
        self.peak = self.peak.max(self.bytes + usage.peak);
        self.bytes += usage.bytes;
        result
    }
}

#[test]
fn after_two_million_pairs_fall_to_two_thousand() {
    let mut meter = Meter::default();
    let mut map = meter.run(|| filled(Hashing::Good, 2_000_000));
    let full = meter.bytes;
    meter.run(|| map.retain(|key, _| *key < 2000));
    meter.run(|| map.shrink_to_fit());
    let shrunk = meter.bytes;
    assert_eq!(contents(&map), identities(0..2000));
    meter.run(|| map.compact());
    let (compacted, peak) = (meter.bytes, meter.peak);
    assert_eq!(contents(&map), identities(0..2000));
    let (_, new) = measure(|| Map::from_iter((0..2000u64).map(|key| (key, key))));
    println!("peak {peak}, full {full}, shrunk {shrunk}, compacted {compacted}, new {}", new.bytes);

    assert!(shrunk <= full / 5);
    // The two maps have different seeds, so either may have a few list nodes more.
    assert!(compacted <= new.bytes + new.bytes / 20);
    meter.run(|| drop(map));
    assert_eq!(meter.bytes, 0);
}

#[test]
fn a_hundred_cycles_of_fill_clear_and_shrink_do_not_creep() {
    let (mut meter, map) = (Meter::default(), Map::with_hasher(Hashing::Good));
    let sizes = Vec::from_iter((0..100u64).map(|cycle| {
        meter.run(|| (0..20_000).for_each(|n| _ = map.insert(cycle << 32 | n, n)));
        let full = meter.bytes;
        meter.run(|| {
            map.clear();
            map.shrink_to_fit();
        });
        (full, meter.bytes)
    }));
    let (first, last) = (sizes[0], sizes[99]);
    println!("full and shrunk: {first:?} at first, {last:?} at last");
    // Spare list nodes are kept, so the total follows the unluckiest cycle.
    assert!(last.0 <= sizes[1].0 + first.0 / 20 && last.1 <= first.1 + first.0 / 20);
    assert!(last.1 < first.0 / 3);
}

#[test]
fn clear_keeps_the_memory_and_a_refill_uses_it() {
    let map = filled(Hashing::Good, 20_000);
    let (capacity, bytes) = (map.capacity(), map.stats().bytes);
    for cycle in 1..10u64 {
        map.clear();
        assert_eq!(map.capacity(), capacity);
        map.insert_batch((0..20_000).map(|n| (cycle << 32 | n, n)));
    }
    assert!(map.capacity() == capacity && map.stats().bytes <= bytes + bytes / 20);
}

#[test]
fn stats_agree_with_the_allocator() {
    for hashing in Hashing::ALL {
        for len in [0, 1, 100, 7400, 40_000] {
            let mut meter = Meter::default();
            let map = meter.run(|| filled(hashing, hashing.affordable(len)));
            assert_eq!(map.stats().bytes as isize, meter.bytes);
            meter.run(|| {
                map.retain(|key, _| key % 16 == 0);
                map.shrink_to_fit();
            });
            assert_eq!(map.stats().bytes as isize, meter.bytes);
        }
    }
}

#[test]
fn growth_never_holds_two_copies_of_the_table() {
    let (map, usage) = measure(|| filled(Hashing::Good, 500_000));
    assert!(usage.peak <= usage.bytes + usage.bytes / 8, "{usage:?} for {:?}", map.stats());
}

#[test]
fn shrinking_beside_other_threads_gives_memory_back() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 300_000);
    let full = map.stats().bytes;
    let shrink = |_| map.shrink_to_fit();
    while_repeating(shrink, || {
        in_parallel(2, |thread| {
            for key in (1000 + thread..300_000).step_by(2) {
                assert_eq!(map.remove(&key), Some((key, key)));
                assert_eq!(*map.get(&(key % 1000)).unwrap(), key % 1000);
            }
        })
    });
    map.shrink_to_fit();
    assert!(map.stats().bytes <= full / 4, "{full} bytes became {:?}", map.stats());
    assert_eq!(contents(&map), identities(0..1000));
}

#[test]
fn what_guards_kept_from_one_shrink_the_next_frees() {
    let map = filled(Hashing::Good, 200_000);
    let full = map.stats().bytes;
    map.retain(|key, _| *key < 500);
    let guards = Vec::from_iter(&map);
    map.shrink_to_fit();
    assert!(guards.iter().all(|guard| guard.key() == guard.value()));
    drop(guards);
    map.shrink_to_fit();
    assert!(map.stats().bytes <= full / 5, "{full} bytes became {:?}", map.stats());
}

#[test]
fn compacting_an_empty_map_frees_everything() {
    let (_map, usage) = measure(|| {
        let mut map = IcebergMap::<u64, u64>::with_capacity(100_000);
        map.compact();
        map
    });
    assert_eq!(usage.bytes, 0);
}

/// An `OptimisticMap` frees nothing as it grows, so what it ends with is its peak.
#[test]
fn growth_by_many_threads_in_turn_holds_no_second_copy_of_the_table() {
    let bytes_after_growth = |threads: u64| {
        let map = OptimisticMap::<u64, u64>::with_capacity(230_000);
        let full = map.capacity() as u64;
        map.insert_batch((0..full).map(|key| (key, key)));
        let (one_at_a_time, rounds) = (&Mutex::new(&map), &Barrier::new(threads as usize));
        std::thread::scope(|scope| {
            for thread in 0..threads {
                scope.spawn(move || {
                    for round in 0..full / 20 / threads {
                        one_at_a_time.lock().unwrap().insert(full + round * threads + thread, 0);
                        rounds.wait();
                    }
                });
            }
        });
        assert!(map.capacity() as u64 > full * 4 / 3);
        map.stats().bytes
    };
    let (alone, together) = (bytes_after_growth(1), bytes_after_growth(32));
    assert!(together < alone * 5 / 4, "{together} bytes, where one thread needs {alone}");
}

#[test]
fn a_shrink_frees_what_held_keys_cost_in_a_growth() {
    let grown_with_guards = |held: u64| {
        let map = filled(Hashing::Good, 50_000);
        let guards = Vec::from_iter((0..held).map(|key| map.get(&key)));
        map.insert_batch((50_000..70_000).map(|key| (key, key)));
        drop(guards);
        map.shrink_to_fit();
        assert_eq!(contents(&map), identities(0..70_000));
        map.stats().bytes
    };
    // The old table's metadata stays pooled, as its shards could not be reused in time.
    let (plain, held) = (grown_with_guards(0), grown_with_guards(50_000));
    assert!(held < plain * 9 / 8, "{held} bytes, where {plain} would do");
}

#[test]
fn a_size_hint_earns_room_only_as_its_keys_prove_new() {
    const ROWS: u64 = 600_000;
    let capacity_for = |distinct: u64| {
        let mut random = fastrand::Rng::with_seed(1);
        Map::from_iter((0..ROWS).map(|row| (random.u64(..distinct), row))).capacity()
    };
    assert!(capacity_for(100) < 70_000 && capacity_for(80_000) < 130_000);
    assert_eq!(
        capacity_for(u64::MAX),
        Map::<u64>::with_capacity_and_hasher(ROWS as usize, Hashing::Good).capacity()
    );
}

#[test]
fn inserts_grow_a_full_map_while_a_reserve_is_allocating() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 1000);
    let grow = || on_another_thread(|| map.insert_batch((1000..5000).map(|key| (key, key))));
    // By then it has probed the size, and has some of its shards.
    interrupting(5, &grow, || map.reserve(100_000));
    assert!(map.capacity() >= 101_000);
    assert_eq!(contents(map), identities(0..5000));
}

#[test]
fn two_calls_that_reserve_at_once_allocate_one_table() {
    let _deadline = deadline();
    let bytes_after = |callers: u64| {
        let map: OptimisticMap<u64, u64> = OptimisticMap::from([(1, 1)]);
        in_parallel(callers, |_| map.reserve(2_000_000));
        map.stats().bytes
    };
    assert_eq!(bytes_after(4), bytes_after(1));
}

#[test]
fn ever_larger_batches_into_a_cleared_map_leave_few_tables_behind() {
    let mut map = OptimisticMap::<u64, u64>::new();
    for len in (57..7296).step_by(29) {
        map.clear();
        map.extend((0..len).map(|key| (key, key)));
    }
    let (bytes, needed) = (map.stats().bytes, map.clone().stats().bytes);
    assert!(bytes < 3 * needed, "{bytes} bytes, where {needed} would do");
}

#[test]
fn reading_keys_that_were_held_through_growth_frees_their_old_shards() {
    let map: iceberg_map::IcebergMap<u64, u64> = (0..50_000).map(|key| (key, key)).collect();
    let guards = Vec::from_iter((0..100).map(|key| map.get(&key)));
    map.reserve(100_000);
    drop(guards);
    let with_strays = map.stats();
    assert_eq!(with_strays.overflow.entries, 100);
    assert!((0..100).all(|key| map.get(&key).is_some_and(|value| *value == key)));
    assert_eq!(map.stats().overflow.entries, 0);
    assert!(map.stats().bytes + 50_000 * 16 < with_strays.bytes);
}
