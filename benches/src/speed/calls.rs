//! Times one slice of iteration, counting or rayon's `collect`, in millions of entries a second.

use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::runner::{millions_per_second, share, slice_length};
use crate::allocator;
use crate::contender::{Counts, Job, Map};
use crate::keys::{Copies, Key};
use crate::race::race;

/// Every thread iterates over all of `map`, which holds `keys`.
pub fn iterate<K: Key>(map: &impl Map<K>, keys: &[K], threads: usize) -> f64 {
    let expected = keys.iter().map(K::value).fold(0, u64::wrapping_add);
    let scan = || {
        let mut sum = 0_u64;
        map.for_each_value(|value| sum = sum.wrapping_add(value));
        assert_eq!(sum, expected, "an entry was missed or seen twice");
    };
    let timing = race(threads, slice_length(threads), || (), |(), lane| lane.time(scan), drop);
    millions_per_second(timing.laps * threads * keys.len(), timing.elapsed)
}

/// The threads share out `words`, and count them into an empty map, whose making is on the clock.
pub struct CountSlice<'a, K> {
    pub words: &'a [K],
    pub threads: usize,
}

impl<K: Key> Job<K> for CountSlice<'_, K> {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        let Self { words, threads } = self;
        let timing = race(
            threads,
            slice_length(threads),
            M::Counts::empty,
            |counts, lane| {
                let words = share(words, lane.thread, threads);
                let mut copies = Copies::of(words.iter());
                lane.time(|| words.iter().for_each(|word| counts.add_one(copies.take(word))))
            },
            |counts| assert_eq!(counts.total(), words.len() as u64, "a count was lost"),
        );
        millions_per_second(timing.laps * words.len(), timing.building + timing.elapsed)
    }
}

/// Whether a map has rayon's `collect`.
pub struct Collects;

impl<K: Key> Job<K> for Collects {
    type Output = bool;

    fn run<M: Map<K>>(self) -> bool {
        M::COLLECT.is_some()
    }
}

/// Collects `keys` into fresh maps, for a map that [`Collects`].
pub struct CollectSlice<'a, K> {
    pub keys: &'a [K],
    pub pool: &'a ThreadPool,
}

impl<K: Key> Job<K> for CollectSlice<'_, K> {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        let Self { keys, pool } = self;
        let collect = M::COLLECT.expect("the map has `collect`");
        pool.install(|| {
            let (began, mut laps, mut elapsed) = (Instant::now(), 0, Duration::ZERO);
            while laps == 0 || began.elapsed() < slice_length(pool.current_num_threads()) {
                allocator::settle();
                let start = Instant::now();
                let map = collect(keys);
                elapsed += start.elapsed();
                laps += 1;
                assert_eq!(map.count(), keys.len());
            }
            millions_per_second(laps * keys.len(), elapsed)
        })
    }
}
