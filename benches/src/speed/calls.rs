//! Times one slice of iteration, counting or a rayon call, in millions of entries a second.

use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::Workload;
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
    /// Count, batch count or prefetch count.
    pub workload: Workload,
}

impl<K: Key> Job<K> for CountSlice<'_, K> {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        let Self { words, threads, workload } = self;
        let timing = race(
            threads,
            slice_length(threads),
            M::Counts::empty,
            |counts, lane| {
                let words = share(words, lane.thread, threads);
                let mut copies = Copies::of(words.iter());
                lane.time(|| match workload {
                    Workload::BatchCount => count_in_batches(counts, words, &mut copies),
                    Workload::PrefetchCount => count_ahead(counts, words, &mut copies),
                    _ => words.iter().for_each(|word| counts.add_one(copies.take(word))),
                })
            },
            |counts| assert_eq!(counts.total(), words.len() as u64, "a count was lost"),
        );
        millions_per_second(timing.laps * words.len(), timing.building + timing.elapsed)
    }
}

#[inline(never)]
fn count_in_batches<K: Key>(counts: &impl Counts<K>, words: &[K], copies: &mut Copies<K>) {
    for batch in words.chunks(1000) {
        counts.add_one_each(batch.iter().map(|word| copies.take(word)));
    }
}

#[inline(never)]
fn count_ahead<K: Key>(counts: &impl Counts<K>, words: &[K], copies: &mut Copies<K>) {
    for (index, word) in words.iter().enumerate() {
        words.get(index + 16).inspect(|later| counts.prefetch(later));
        counts.add_one(copies.take(word));
    }
}

/// Whether a map has the rayon call of this workload, which is collect or consume.
pub struct HasRayon(pub Workload);

impl<K: Key> Job<K> for HasRayon {
    type Output = bool;

    fn run<M: Map<K>>(self) -> bool {
        if self.0 == Workload::Collect { M::COLLECT.is_some() } else { M::CONSUME.is_some() }
    }
}

/// Collects `keys` into fresh maps, or consumes maps of them, for a map that [`HasRayon`].
pub struct RayonSlice<'a, K> {
    pub keys: &'a [K],
    pub pool: &'a ThreadPool,
    pub workload: Workload,
}

impl<K: Key> Job<K> for RayonSlice<'_, K> {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        let Self { keys, pool, workload } = self;
        let lap = if workload == Workload::Collect { collect::<K, M> } else { consume::<K, M> };
        pool.install(|| {
            let (began, mut laps, mut elapsed) = (Instant::now(), 0, Duration::ZERO);
            while laps == 0 || began.elapsed() < slice_length(pool.current_num_threads()) {
                allocator::settle();
                elapsed += lap(keys);
                laps += 1;
            }
            millions_per_second(laps * keys.len(), elapsed)
        })
    }
}

fn collect<K: Key, M: Map<K>>(keys: &[K]) -> Duration {
    let start = Instant::now();
    let map = M::COLLECT.expect("the map has `collect`")(keys);
    let elapsed = start.elapsed();
    assert_eq!(map.count(), keys.len());
    elapsed
}

/// The map is grown from empty before the clock starts, and freed before it stops.
fn consume<K: Key, M: Map<K>>(keys: &[K]) -> Duration {
    let map = M::new();
    map.insert_batch(keys.iter().map(|key| (key.clone(), key.value())));
    let start = Instant::now();
    let sum = M::CONSUME.expect("the map has `into_par_iter`")(map);
    let elapsed = start.elapsed();
    assert_eq!(sum, keys.iter().map(K::value).fold(0, u64::wrapping_add), "an entry was lost");
    elapsed
}
