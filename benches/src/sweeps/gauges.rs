//! Clocks that give up on slow work, and scales.

use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::subject::Subject;
use crate::allocator::{self, Usage};
use crate::keys::Random;
use crate::race::interleave;
use crate::statistics::ratio_to_best;

/// The time that one run gets, so that quadratic work does not take minutes.
pub const BUDGET: Duration = Duration::from_secs(4);

/// The time that one of several short turns gets.
pub const SLICE: Duration = Duration::from_millis(50);

/// The most steps between two readings of the clock.
const LONGEST_STRIDE: usize = 64;

/// Timed steps, which may be fewer than were planned.
pub struct Run {
    pub done: usize,
    planned: usize,
    elapsed: Duration,
}

impl Run {
    /// Calls `step` with each index below `planned`, until `budget` is spent.
    pub fn within(budget: Duration, planned: usize, mut step: impl FnMut(usize)) -> Self {
        allocator::settle();
        let (start, mut run) = (Instant::now(), Self { done: 0, planned, elapsed: Duration::ZERO });
        while run.done < planned && run.elapsed < budget {
            let end = planned.min(run.done + run.done.clamp(1, LONGEST_STRIDE));
            (run.done..end).for_each(&mut step);
            (run.done, run.elapsed) = (end, start.elapsed());
        }
        run
    }

    /// Seconds a step.
    pub fn pace(&self) -> f64 {
        self.elapsed.as_secs_f64() / self.done as f64
    }

    /// The share that was done, unless that is all.
    pub fn stopped_at(&self) -> Option<f64> {
        (self.done < self.planned).then(|| self.done as f64 / self.planned as f64)
    }
}

/// The result of `work`, and its seconds.
pub fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    allocator::settle();
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

/// The result of `work`, and the heap that it took.
pub fn weighed<R>(work: impl FnOnce() -> R) -> (R, Usage) {
    allocator::counting(|| (work(), allocator::usage()))
}

/// The time of a `get` in `ours` to that in `reference`. Each looks up its own keys, shuffled.
pub fn get_ratio<M: Subject>(ours: &M, reference: &M) -> f64 {
    assert_eq!(ours.count(), reference.count());
    let maps = [ours, reference].map(|map| {
        let mut keys = map.keys_in_order();
        assert_eq!(keys.len(), map.count(), "an entry was missed or seen twice");
        keys.shuffle(&mut Random::seed_from_u64(0));
        (map, keys)
    });
    let paces = interleave(maps.len(), 5, |turn| {
        let (map, keys) = &maps[turn];
        Run::within(SLICE, keys.len(), |at| map.expect_present(keys[at])).pace()
    });
    ratio_to_best(&paces[0], [&paces[1][..]]).expect("there is a reference")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_takes_each_step_once() {
        let mut steps = Vec::new();
        let run = Run::within(Duration::MAX, 300, |step| steps.push(step));
        assert_eq!((steps, run.stopped_at()), (Vec::from_iter(0..300), None));
    }

    #[test]
    fn a_run_stops_once_its_time_is_spent() {
        let nap = Duration::from_millis(2);
        let run = Run::within(nap, 1000, |_| std::thread::sleep(nap));
        assert_eq!(run.stopped_at(), Some(0.001));
        assert!(run.pace() >= nap.as_secs_f64());
    }
}
