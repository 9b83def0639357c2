//! Calls that few maps have, each beside the usual way to do without them.
//!
//! As in [`speed`](crate::speed), the sides take turns, and a ratio is the median over the rounds.

pub mod interning;
pub mod read_only;

use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::keys::Random;
use crate::race::{Timing, interleave};
use crate::statistics::{median, ratio_to_best};

/// The least time that a side runs for in one round.
const SLICE: Duration = Duration::from_millis(30);

/// The lookups that each thread makes in one lap, if the map has that many keys.
const MOST_LOOKUPS: usize = 200_000;

/// What to measure.
#[derive(Clone, Copy)]
pub struct Plan {
    pub keys: usize,
    pub threads: usize,
    pub rounds: usize,
}

/// One line of the report. The first side is ours, and the rest are what it is measured against.
pub struct Duel {
    pub work: &'static str,
    /// Millions of calls a second, by side and then by round.
    speeds: Vec<Vec<f64>>,
}

impl Plan {
    fn duel(self, work: &'static str, sides: &[&dyn Fn() -> f64]) -> Duel {
        Duel { work, speeds: interleave(sides.len(), self.rounds, |side| sides[side]()) }
    }

    /// For each thread, the keys that it looks up in one lap: those of random indices from `first`.
    fn lookups<K>(self, first: usize, key: impl Fn(usize) -> K) -> Vec<Vec<K>> {
        let of_thread = |thread: usize| {
            let mut rng = Random::seed_from_u64(thread as u64);
            let draws = 0..self.keys.min(MOST_LOOKUPS);
            draws.map(|_| key(first + rng.random_range(0..self.keys))).collect()
        };
        (0..self.threads).map(of_thread).collect()
    }
}

impl Duel {
    /// Each side's speed, in millions of calls a second.
    pub fn medians(&self) -> impl Iterator<Item = f64> {
        self.speeds.iter().map(|rounds| median(rounds.iter().copied()))
    }

    /// Our speed to that of the best other side.
    pub fn ratio(&self) -> f64 {
        let others = self.speeds[1..].iter().map(Vec::as_slice);
        ratio_to_best(&self.speeds[0], others).expect("a duel has two sides")
    }
}

fn mops(calls_a_lap: usize, timing: Timing) -> f64 {
    (calls_a_lap * timing.laps) as f64 / timing.elapsed.as_secs_f64() / 1e6
}
