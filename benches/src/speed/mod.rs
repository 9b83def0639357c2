//! Throughput, compared in interleaved slices.
//!
//! A shared machine's speed can swing twofold within a minute, so only ratios taken close together
//! mean anything. In each round every contender runs for one short slice, in rotating order, and
//! the ratio at one size is the median over the rounds.
//!
//! Tables are fuller at some sizes than at others, so a run takes the geometric mean over several
//! sizes across one doubling. A cell is the median over the runs.

mod calls;
mod outside;
mod results;
mod runner;
mod script;
mod trial;
mod workload;

pub use results::{Cell, Rating, Speeds};
pub use workload::Workload;

use crate::contender::{Contender, Entrant};
use crate::statistics::spread;
use trial::Trial;

/// What to measure.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub contenders: &'a [Contender],
    pub workloads: &'a [Workload],
    /// The middle size.
    pub keys: usize,
    /// How many sizes a run spreads across one doubling.
    pub sizes: usize,
    pub runs: usize,
    pub threads: usize,
    /// Rounds at each size. `None` is five, or fewer where building one map outlasts a slice.
    pub rounds: Option<usize>,
}

/// What is about to be measured.
pub struct Step {
    /// Counts from zero.
    pub run: usize,
    pub keys: usize,
    pub workload: Workload,
}

impl Plan<'_> {
    /// Measures each workload with keys of type `K`, telling `progress` as each step begins.
    pub fn measure<K: Entrant>(&self, progress: impl Fn(Step)) -> Speeds {
        let mut workloads = self.workloads.to_vec();
        workloads.sort_unstable();
        let empty_cell = |&workload| Cell { workload, runs: vec![Vec::new(); self.runs] };
        let mut cells = Vec::from_iter(workloads.iter().map(empty_cell));

        for run in 0..self.runs {
            for (place, keys) in spread(self.keys as f64, 1.0, self.sizes).into_iter().enumerate() {
                let trial = Trial { plan: *self, keys, number: run * self.sizes + place };
                let heats = trial
                    .measure::<K>(&workloads, |workload| progress(Step { run, keys, workload }));
                cells.iter_mut().zip(heats).for_each(|(cell, heat)| cell.runs[run].push(heat));
            }
        }
        Speeds { keys: self.keys, sizes: self.sizes, threads: self.threads, cells }
    }

    /// A map that does not resize safely sits out the cells that would have it resize thousands of
    /// times, but for growth on one thread. Large maps resize seldom enough to take the risk.
    fn races(&self, contender: Contender, workload: Workload) -> bool {
        let is_risky =
            workload == Workload::Churn || (workload == Workload::Grow && self.threads > 1);
        contender.resizes_safely() || !is_risky || self.keys >= 500_000
    }

    fn rounds_of(&self, workload: Workload) -> usize {
        self.rounds.unwrap_or(match self.keys {
            5_000_000.. if workload.builds_maps() => 1,
            500_000.. if workload.builds_maps() => 3,
            _ => 5,
        })
    }
}
