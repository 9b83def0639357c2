//! Times one slice of one contender. Dynamic dispatch ends here, outside the clock.

use std::ops::Range;
use std::time::Duration;

use super::script::{Script, insert_batches, insert_new};
use super::{Workload, calls};
use crate::contender::{Job, Map};
use crate::keys::{Copies, Key};
use crate::race::{Lane, Span, cores_suffice, one_lap, race};

/// Long enough to swamp the barrier, and too short for the machine's speed to drift in a round.
/// Threads that share cores get longer, or each would finish before it was ever preempted.
pub fn slice_length(threads: usize) -> Duration {
    let length = Duration::from_millis(if cores_suffice(threads) { 30 } else { 90 });
    // A debug build's times mean nothing, and the tests wait for them.
    if cfg!(debug_assertions) { length / 10 } else { length }
}

pub fn millions_per_second(calls: usize, elapsed: Duration) -> f64 {
    calls as f64 / elapsed.as_secs_f64() / 1e6
}

/// The part of `items` that falls to one of `threads`.
pub fn share<T>(items: &[T], thread: usize, threads: usize) -> &[T] {
    let boundary = |thread: usize| items.len() * thread / threads;
    &items[boundary(thread)..boundary(thread + 1)]
}

/// Times `insert` on this thread's share of `keys`.
fn insert_share<K: Key, M: Map<K>>(
    map: &M,
    keys: &[K],
    threads: usize,
    lane: Lane<'_>,
    insert: impl FnOnce(&M, &[K], &mut Copies<K>),
) -> Span {
    let share = share(keys, lane.thread, threads);
    let mut copies = Copies::of(share.iter());
    lane.time(|| insert(map, share, &mut copies))
}

/// A slice of parallel inserts into fresh maps, as many as fit. Gives millions of calls a second.
///
/// Making a map is on the clock, since some touch their pages then and others later. Dropping it is not.
pub struct BuildSlice<'a, K> {
    pub keys: &'a [K],
    pub threads: usize,
    /// Fill, batch fill or grow.
    pub workload: Workload,
}

impl<K: Key> Job<K> for BuildSlice<'_, K> {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        let Self { keys, threads, workload } = self;
        let timing = race(
            threads,
            slice_length(threads),
            || {
                if workload == Workload::Grow { M::new() } else { M::with_capacity(keys.len()) }
            },
            |map, lane| match workload {
                Workload::BatchFill => insert_share(map, keys, threads, lane, insert_batches),
                _ => insert_share(map, keys, threads, lane, insert_new),
            },
            |map| assert_eq!(map.count(), keys.len()),
        );
        millions_per_second(timing.laps * keys.len(), timing.building + timing.elapsed)
    }
}

/// A map that holds its keys.
pub trait Grown<K> {
    /// Times batches of scripts, with one thread for each.
    fn play(&self, scripts: &[Script<K>], batches: Range<usize>) -> Duration;

    /// Times one slice of iteration, in millions of entries a second.
    fn iterate(&self, keys: &[K], threads: usize) -> f64;
}

impl<K: Key, M: Map<K>> Grown<K> for M {
    fn play(&self, scripts: &[Script<K>], batches: Range<usize>) -> Duration {
        one_lap(scripts.len(), |lane| scripts[lane.thread].play(self, batches.clone(), lane))
    }

    fn iterate(&self, keys: &[K], threads: usize) -> f64 {
        calls::iterate(self, keys, threads)
    }
}

pub type GrownMap<K> = Box<dyn Grown<K>>;

/// Grows a map from empty.
pub struct Grow<'a, K> {
    pub keys: &'a [K],
    pub threads: usize,
}

impl<K: Key> Job<K> for Grow<'_, K> {
    type Output = GrownMap<K>;

    fn run<M: Map<K>>(self) -> GrownMap<K> {
        let Self { keys, threads } = self;
        let map = M::new();
        one_lap(threads, |lane| insert_share(&map, keys, threads, lane, insert_new));
        assert_eq!(map.count(), keys.len());
        Box::new(map)
    }
}

/// Plays scripts on a grown map, each slice going on where the last one ended.
pub struct Player<'a, K> {
    map: &'a GrownMap<K>,
    scripts: &'a [Script<K>],
    next_batch: usize,
    batches_per_slice: usize,
}

impl<'a, K: Key> Player<'a, K> {
    /// Warms the map up, and finds how many batches fill a slice.
    pub fn new(map: &'a GrownMap<K>, scripts: &'a [Script<K>]) -> Self {
        let mut player = Self { map, scripts, next_batch: 0, batches_per_slice: 1 };
        let length = slice_length(scripts.len());
        // Two long trials, since one may only have met a pause.
        for _ in 0..2 {
            let mut elapsed = player.play();
            while elapsed < length / 4 {
                player.batches_per_slice *= 4;
                elapsed = player.play();
            }
            let batches = player.batches_per_slice as f64 * length.div_duration_f64(elapsed);
            player.batches_per_slice = batches.ceil() as usize;
        }
        player
    }

    /// Times one slice, in millions of calls a second.
    pub fn slice(&mut self) -> f64 {
        let calls: usize = self.scripts.iter().map(Script::calls_per_batch).sum();
        millions_per_second(calls * self.batches_per_slice, self.play())
    }

    fn play(&mut self) -> Duration {
        let first = self.next_batch;
        self.next_batch += self.batches_per_slice;
        self.map.play(self.scripts, first..self.next_batch)
    }
}
