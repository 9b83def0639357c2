//! Throughput, compared in interleaved slices.
//!
//! A shared machine's speed can swing twofold within a minute, so only ratios taken close together
//! mean anything. In each round every contender runs for one short slice, in rotating order, and
//! a cell's ratio is the median over the rounds.

mod results;
mod runner;
mod script;
mod workload;

pub use results::{Cell, Rounds, Speeds};
pub use workload::Workload;

use crate::contender::Contender;
use crate::keys::{self, Key};
use crate::race::interleave;
use runner::{BuildSlice, Grow, Player};
use script::Script;

/// What to measure.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub contenders: &'a [Contender],
    pub workloads: &'a [Workload],
    pub keys: usize,
    pub threads: usize,
    /// `None` is ten rounds, or fewer where building one map outlasts a slice.
    pub rounds: Option<usize>,
}

impl Plan<'_> {
    /// Measures each workload with keys of type `K`, telling `progress` as it begins.
    pub fn measure<K: Key>(&self, progress: impl Fn(Workload)) -> Speeds {
        let keys = &keys::first::<K>(self.keys)[..];
        let threads = self.threads;
        let mut workloads = self.workloads.to_vec();
        workloads.sort_unstable();

        let mut grown = None;
        let cells = workloads.into_iter().map(|workload| {
            progress(workload);
            if workload.builds_maps() {
                grown = None;
                let presized = workload == Workload::Fill;
                self.cell(workload, |turn| {
                    self.contenders[turn].run(BuildSlice { keys, threads, presized })
                })
            } else {
                let grow = |contender: &Contender| contender.run(Grow { keys, threads });
                let maps =
                    grown.get_or_insert_with(|| Vec::from_iter(self.contenders.iter().map(grow)));
                let scripts: Vec<_> = (0..threads)
                    .map(|thread| Script::new(workload, keys.len(), thread, threads))
                    .collect();
                let mut players: Vec<_> =
                    maps.iter().map(|map| Player::new(map, &scripts)).collect();
                self.cell(workload, |turn| players[turn].slice())
            }
        });
        Speeds { keys: keys.len(), threads, cells: cells.collect() }
    }

    fn cell(&self, workload: Workload, slice: impl FnMut(usize) -> f64) -> Cell {
        let rounds = self.rounds.unwrap_or(match self.keys {
            5_000_000.. if workload.builds_maps() => 3,
            500_000.. if workload.builds_maps() => 5,
            _ => 10,
        });
        let rounds = interleave(self.contenders.len(), rounds, slice)
            .into_iter()
            .zip(self.contenders)
            .map(|(mops, &contender)| Rounds { contender, mops })
            .collect();
        Cell { workload, rounds }
    }
}
