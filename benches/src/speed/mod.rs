//! Throughput, compared in interleaved slices.
//!
//! A shared machine's speed can swing twofold within a minute, so only ratios taken close together
//! mean anything. In each round every contender runs for one short slice, in rotating order, and
//! a cell's ratio is the median over the rounds.

mod calls;
mod outside;
mod results;
mod runner;
mod script;
mod workload;

pub use results::{Cell, Rounds, Speeds};
pub use workload::Workload;

use rand::SeedableRng;
use rayon::ThreadPoolBuilder;

use crate::contender::{Contender, Entrant, Job};
use crate::keys::{self, Key, Random, Zipf};
use crate::race::interleave;
use calls::{CollectSlice, Collects, CountSlice};
use outside::BustleRun;
use runner::{BuildSlice, Grow, GrownMap, Player};
use script::Script;

/// Counting draws this many words for each key that it could draw.
const WORDS_PER_KEY: usize = 2;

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
    pub fn measure<K: Entrant>(&self, progress: impl Fn(Workload)) -> Speeds {
        let keys = &keys::first::<K>(self.keys)[..];
        let threads = self.threads;
        let mut workloads = self.workloads.to_vec();
        workloads.sort_unstable();

        let mut grown = None;
        let cells = workloads.into_iter().map(|workload| {
            progress(workload);
            if workload.builds_maps() {
                grown = None;
                return self.on_fresh_maps(workload, keys);
            }
            let grow = |contender: &Contender| contender.run(Grow { keys, threads });
            let maps =
                grown.get_or_insert_with(|| Vec::from_iter(self.contenders.iter().map(grow)));
            self.on_grown_maps(workload, keys, maps)
        });
        Speeds { keys: keys.len(), threads, cells: cells.collect() }
    }

    fn on_grown_maps<K: Key>(&self, workload: Workload, keys: &[K], maps: &[GrownMap<K>]) -> Cell {
        let threads = self.threads;
        if workload == Workload::Iterate {
            return self.cell(workload, |turn| maps[turn].iterate(keys, threads));
        }
        let scripts: Vec<_> =
            (0..threads).map(|thread| Script::new(workload, keys.len(), thread, threads)).collect();
        let mut players: Vec<_> = maps.iter().map(|map| Player::new(map, &scripts)).collect();
        self.cell(workload, |turn| players[turn].slice())
    }

    fn on_fresh_maps<K: Entrant>(&self, workload: Workload, keys: &[K]) -> Cell {
        let threads = self.threads;
        match (workload, workload.mix()) {
            (_, Some(mix)) => {
                self.cell_of::<K, _>(workload, || BustleRun { mix, capacity: keys.len(), threads })
            }
            (Workload::Count, _) => {
                let (zipf, mut random) = (Zipf::new(keys.len()), Random::seed_from_u64(0));
                let draw = |_| K::nth(zipf.sample(&mut random));
                let words = &Vec::from_iter((0..WORDS_PER_KEY * keys.len()).map(draw));
                self.cell_of(workload, || CountSlice { words, threads })
            }
            (Workload::Collect, _) => {
                let pool =
                    &ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start");
                let able = self.contenders.iter().copied().filter(|map| map.run::<K, _>(Collects));
                let plan = Plan { contenders: &Vec::from_iter(able), ..*self };
                plan.cell_of(workload, || CollectSlice { keys, pool })
            }
            _ => self.cell_of(workload, || BuildSlice { keys, threads, workload }),
        }
    }

    fn cell_of<K: Entrant, J: Job<K, Output = f64>>(
        &self,
        workload: Workload,
        slice: impl Fn() -> J,
    ) -> Cell {
        self.cell(workload, |turn| self.contenders[turn].run(slice()))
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
