//! A resize takes little memory and small steps, starts only for a cause, and ends.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;
use std::sync::Barrier;
use std::task::{Context, Waker};

use iceberg_map::{IcebergMap, OptimisticMap, Stats};

use crate::support::allocator::{measure, refusing};
use crate::support::hashing::Hashing;
use crate::support::threads::deadline;
use crate::support::{Map, contents, identities};

/// The capacity of one shard, and its bytes for `u64` pairs.
const SHARD: u64 = 7296;
const SHARD_BYTES: usize = 150_000;

type Plain = OptimisticMap<u64, u64, Hashing>;

/// Runs `$body` for each map, as the type `$map`.
macro_rules! for_both_maps {
    ($map:ident => $body:block) => {{
        {
            type $map = Map;
            $body
        }
        type $map = Plain;
        $body
    }};
}

/// A map whose `len` is its `capacity`.
macro_rules! full {
    ($map:ident, $least:expr) => {{
        let map = $map::with_capacity_and_hasher($least as usize, Hashing::Good);
        map.insert_batch((0..map.capacity() as u64).map(|key| (key, key)));
        map
    }};
}

fn is_resizing(stats: Stats, capacity: usize) -> bool {
    stats.frontyard.slots / 28 * 57 / 2 != capacity
}

#[test]
fn reserve_on_a_full_map_peaks_at_the_new_table_and_two_shards() {
    for_both_maps!(M => {
        for more in [1000, 12 * SHARD, 50 * SHARD] {
            let map = full!(M, 12 * SHARD);
            let before = map.stats().bytes;
            let ((), usage) = measure(|| map.reserve(more as usize));
            let (peak, shards) = (before + usage.peak as usize, map.stats().shards);
            assert_eq!(shards * SHARD as usize, map.capacity());
            assert!(peak <= (shards + 2) * SHARD_BYTES, "{peak} bytes for {shards} shards");
        }
    });
}

#[test]
fn a_large_extend_peaks_at_the_new_table_and_two_shards() {
    for_both_maps!(M => {
        let mut map = full!(M, 12 * SHARD);
        let before = map.stats().bytes;
        let ((), usage) = measure(|| map.extend((0..30 * SHARD).map(|key| (key, key))));
        assert!(before + usage.peak as usize <= (map.stats().shards + 2) * SHARD_BYTES);
    });
}

#[test]
fn a_reserve_that_is_refused_a_shard_has_not_begun() {
    // The probe, the directory, and two requests for each of the five shards that 4 lack for 8.
    for request in 0..12 {
        let map = full!(Map, 4 * SHARD);
        let (outcome, _) = refusing(request, usize::MAX, || map.try_reserve(4 * SHARD as usize));
        assert!(outcome.is_err());
        assert_eq!((map.capacity(), map.stats().shards), (4 * SHARD as usize, 4));
        assert_eq!(contents(&map), identities(0..4 * SHARD));
    }
}

#[test]
fn churn_at_capacity_does_not_grow_the_table() {
    let _deadline = deadline();
    for_both_maps!(M => {
        for least in [1, 57, 100, 200, 456, 900, 1800, SHARD, 3 * SHARD] {
            for threads in [1, 4] {
                let map = full!(M, least);
                let (len, before) = (map.len() as u64, map.stats());
                let all_inserted = Barrier::new(threads as usize);
                let churn = |thread: u64| {
                    let mut oldest = thread;
                    for step in 0..(4 * len).max(2000) / threads {
                        let next = oldest + (len - thread).next_multiple_of(threads);
                        assert!(map.insert(next, 0).is_none());
                        if step < 20 {
                            all_inserted.wait();
                        }
                        assert!(map.remove(&oldest).is_some());
                        oldest += threads;
                    }
                };
                std::thread::scope(|scope| {
                    (0..threads).for_each(|thread| _ = scope.spawn(move || churn(thread)));
                });
                let after = map.stats();
                assert_eq!(after.frontyard.slots, before.frontyard.slots, "{len} entries");
                assert!(after.bytes <= before.bytes * 3 / 2, "{before:?} became {after:?}");
            }
        }
    });
}

/// Counts the keys that it hashes, which beyond a call's own are those that move.
#[derive(Default)]
struct Counting(RandomState, Cell<usize>);

impl BuildHasher for Counting {
    type Hasher = std::hash::DefaultHasher;

    fn build_hasher(&self) -> Self::Hasher {
        self.1.set(self.1.get() + 1);
        self.0.build_hasher()
    }
}

#[test]
fn a_step_moves_one_home_of_large_entries_and_the_resize_keeps_up() {
    macro_rules! check {
        ($map:expr, $shards:literal) => {
            let map = $map;
            for key in 0..2 * SHARD + SHARD / 4 {
                map.insert(key, [0u8; 2048]);
                let hashed = map.hasher().1.take();
                assert!(hashed <= 1 + 28 + 32, "one insert hashed {hashed} keys");
            }
            let stats = map.stats();
            assert!(!is_resizing(stats, map.capacity()) && stats.shards == $shards, "{stats:?}");
            assert!(stats.overflow.slots < map.len() / 20, "{stats:?}");
        };
    }
    check!(IcebergMap::with_hasher(Counting::default()), 4);
    check!(OptimisticMap::with_hasher(Counting::default()), 3);
}

#[test]
fn a_task_that_scans_a_growing_map_moves_one_batch_in_a_poll() {
    let map = IcebergMap::with_capacity_and_hasher(8 * SHARD as usize, Counting::default());
    let room = map.capacity();
    (0u64..)
        .take_while(|_| map.capacity() < room + room / 8)
        .for_each(|key| _ = map.insert(key, key));
    // This moves a few shards out of order, so that some steps find nothing to do.
    assert!(map.iter().next().is_some());
    let mut scan = pin!(map.retain_async(|_, _| true));
    let mut moved = Vec::new();
    loop {
        map.hasher().1.take();
        let progress = scan.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        moved.push(map.hasher().1.take());
        if progress.is_ready() {
            break;
        }
    }
    assert!(moved.iter().all(|&keys| keys < 1200), "{moved:?}");
    assert!(moved.iter().sum::<usize>() > room / 4);
}

#[test]
fn a_large_shard_of_plain_data_is_zeroed_over_many_steps() {
    let map = OptimisticMap::with_capacity(SHARD as usize);
    let mut keys = 0u64..;
    let mut insert_until = |done: &dyn Fn(Stats) -> bool| {
        keys.by_ref().map(|key| map.insert(key, [0u8; 2048])).position(|_| done(map.stats()))
    };
    let before = map.stats().bytes;
    insert_until(&|stats| stats.bytes > before * 3 / 2);
    // A shard is 16 MB, and a piece is 256 KiB.
    assert_eq!(insert_until(&|stats| stats.shards > 1), Some(61));
}

#[test]
fn any_call_that_meets_moved_homes_ends_the_resize() {
    macro_rules! check {
        ($map:ident: $($call:expr),+) => {
            let calls: &[fn(&$map, u64)] = &[$($call),+];
            for (number, call) in calls.iter().enumerate() {
                let map = full!($map, 4 * SHARD);
                let mut keys = 4 * SHARD..;
                while map.stats().shards == 4 {
                    map.insert(keys.next().unwrap(), 0);
                }
                (0..4 * SHARD).for_each(|key| call(&map, key));
                assert!(!is_resizing(map.stats(), map.capacity()), "call {number}");
            }
        };
    }
    check!(Map:
        |map, key| assert!(map.get(&key).is_some()),
        |map, key| assert!(map.get(&!key).is_none()),
        |map, key| assert!(map.get_mut(&key).is_some()),
        |map, key| assert!(map.contains_key(&key)),
        |map, key| assert!(map.try_get(&key).is_present()),
        |map, key| assert!(map.insert(key, 0).is_some()),
        |map, key| *map.entry(key).or_default() += 1,
        |map, key| assert!(map.remove(&key).is_some())
    );
    check!(Plain:
        |map, key| assert!(map.get(&key).is_some()),
        |map, key| assert!(map.update(&key, |value| value + 1).is_some()),
        |map, key| assert!(map.compare_exchange(&key, key, 0).is_ok()),
        |map, key| assert!(map.insert(key, 0).is_some()),
        |map, key| assert!(map.remove(&key).is_some())
    );
}
