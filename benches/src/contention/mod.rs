//! Many callers on a few keys: how many calls get through, and how long the slowest one takes.
//!
//! As in [`speed`](crate::speed), the sides take turns, and a ratio is the median over the rounds.
//! Reading a clock costs more than a call, so the longest call comes from one more turn.

mod callers;
mod sides;

use std::fmt;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::keys::{Random, Zipf};
use crate::race::interleave;
use crate::statistics::{median, ratio_to_best};
use callers::Tally;
pub use sides::Side;

/// The calls in the script that every caller goes round, each from a place of its own.
const SCRIPT: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq)]
pub enum Runner {
    Threads,
    /// On a tokio runtime with a worker for each core.
    Tasks,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hold {
    /// A few instructions.
    Short,
    /// A thread computes for 20 µs, and a task yields to its runtime.
    Long,
}

#[derive(Clone, Copy)]
enum Keys {
    Uniform(usize),
    Zipf(usize),
}

/// One row of the report.
#[derive(Clone, Copy)]
pub struct Cell {
    runner: Runner,
    hold: Hold,
    callers: usize,
    keys: Keys,
    /// One call in this many adds to its key's count, and the others read it.
    calls_per_write: u32,
}

#[derive(Clone, Copy)]
struct Call {
    key: u64,
    writes: bool,
}

/// What a cell gave for one side.
pub struct Figures {
    side: Side,
    /// Millions of calls a second, by round.
    speeds: Vec<f64>,
    pub longest_call: Duration,
}

/// What a cell gave for each side that can run it.
pub struct Outcome(Vec<Figures>);

impl Cell {
    /// Each mix of keys and calls, for each of these counts of `callers`.
    pub fn all(runner: Runner, hold: Hold, callers: &[usize], zipf_keys: usize) -> Vec<Self> {
        let mut cells = Vec::new();
        for &callers in callers {
            for keys in [Keys::Uniform(1), Keys::Uniform(8), Keys::Zipf(zipf_keys)] {
                let cell = |calls_per_write| Self { runner, hold, callers, keys, calls_per_write };
                cells.extend([1, 10].map(cell));
            }
        }
        cells
    }

    pub fn measure(self, rounds: usize, turn: Duration) -> Outcome {
        let (script, sides) = (self.script(), Side::ALL.into_iter().filter(|side| side.runs(self)));
        let sides = Vec::from_iter(sides);
        let speed = |side: usize| {
            let Tally { calls, elapsed, .. } = sides[side].run::<false>(self, &script, turn);
            calls as f64 / elapsed.as_secs_f64() / 1e6
        };
        let figures = |(&side, speeds): (&Side, _)| Figures {
            side,
            speeds,
            longest_call: side.run::<true>(self, &script, turn).longest_call,
        };
        Outcome(sides.iter().zip(interleave(sides.len(), rounds, speed)).map(figures).collect())
    }

    fn key_count(self) -> usize {
        let (Keys::Uniform(count) | Keys::Zipf(count)) = self.keys;
        count
    }

    fn script(self) -> Vec<Call> {
        let (mut random, zipf) = (Random::seed_from_u64(1), Zipf::new(self.key_count()));
        let call = |_| {
            let key = match self.keys {
                Keys::Uniform(count) => random.random_range(0..count),
                Keys::Zipf(_) => zipf.sample(&mut random),
            };
            Call { key: key as u64, writes: random.random_ratio(1, self.calls_per_write) }
        };
        (0..SCRIPT).map(call).collect()
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} on ", self.callers)?;
        match self.keys {
            Keys::Uniform(1) => write!(out, "1 key")?,
            Keys::Uniform(count) => write!(out, "{count} keys")?,
            Keys::Zipf(_) => write!(out, "Zipf keys")?,
        }
        write!(out, ", {}% writes", 100 / self.calls_per_write)
    }
}

impl Figures {
    /// Millions of calls a second.
    pub fn speed(&self) -> f64 {
        median(self.speeds.iter().copied())
    }
}

impl Outcome {
    pub fn of(&self, side: Side) -> Option<&Figures> {
        self.0.iter().find(|figures| figures.side == side)
    }

    /// Our speed to the best of dashmap's and scc's.
    pub fn ratio(&self) -> f64 {
        let speeds = |side| self.of(side).map(|figures| figures.speeds.as_slice());
        let peers = [Side::Dashmap, Side::Dashmap256, Side::Scc].into_iter().filter_map(speeds);
        let ratio = speeds(Side::Iceberg).and_then(|ours| ratio_to_best(ours, peers));
        ratio.expect("our map and scc run every cell")
    }
}
