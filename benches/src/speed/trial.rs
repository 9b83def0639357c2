//! Measures each workload once, at one exact size.

use rand::SeedableRng;
use rayon::ThreadPoolBuilder;

use super::calls::{CountSlice, HasRayon, RayonSlice};
use super::outside::BustleRun;
use super::results::{Heat, Rounds};
use super::runner::{BuildSlice, Grow, GrownMap, Player};
use super::script::Script;
use super::{Plan, Workload};
use crate::contender::{Contender, Entrant, Job};
use crate::keys::{self, Key, Random, Zipf};
use crate::race::interleave_rounds;

/// Counting draws this many words for each key that it could draw.
const WORDS_PER_KEY: usize = 2;

/// One size in one run of a plan.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub plan: Plan<'a>,
    pub keys: usize,
    /// How many trials came before, so that the order of the contenders goes on rotating.
    pub number: usize,
}

impl Trial<'_> {
    /// A heat for each of `workloads`, telling `progress` as it begins.
    pub fn measure<K: Entrant>(
        &self,
        workloads: &[Workload],
        progress: impl Fn(Workload),
    ) -> Vec<Heat> {
        let keys = &keys::first::<K>(self.keys)[..];
        let Plan { contenders, threads, .. } = self.plan;
        let mut grown = None;
        let heats = workloads.iter().map(|&workload| {
            progress(workload);
            let races = |contender| self.plan.races(contender, workload);
            let racers = Vec::from_iter(contenders.iter().copied().filter(|&map| races(map)));
            let trial = self.among(&racers);
            if workload.builds_maps() {
                grown = None;
                return trial.on_fresh_maps(workload, keys);
            }
            let grow = |&contender: &Contender| {
                let threads = if contender.resizes_safely() { threads } else { 1 };
                (contender, contender.run(Grow { keys, threads }))
            };
            let maps = grown.get_or_insert_with(|| Vec::from_iter(contenders.iter().map(grow)));
            let maps = maps.iter().filter_map(|(contender, map)| races(*contender).then_some(map));
            trial.on_grown_maps(workload, keys, &Vec::from_iter(maps))
        });
        heats.collect()
    }

    fn among<'a>(&'a self, contenders: &'a [Contender]) -> Trial<'a> {
        Trial { plan: Plan { contenders, ..self.plan }, ..*self }
    }

    fn on_grown_maps<K: Key>(&self, workload: Workload, keys: &[K], maps: &[&GrownMap<K>]) -> Heat {
        let threads = self.plan.threads;
        if workload == Workload::Iterate {
            return self.heat(workload, |turn| maps[turn].iterate(keys, threads));
        }
        let scripts: Vec<_> =
            (0..threads).map(|thread| Script::new(workload, keys.len(), thread, threads)).collect();
        let mut players: Vec<_> = maps.iter().map(|map| Player::new(map, &scripts)).collect();
        self.heat(workload, |turn| players[turn].slice())
    }

    fn on_fresh_maps<K: Entrant>(&self, workload: Workload, keys: &[K]) -> Heat {
        let threads = self.plan.threads;
        match (workload, workload.mix()) {
            (_, Some(mix)) => {
                self.heat_of::<K, _>(workload, || BustleRun { mix, capacity: keys.len(), threads })
            }
            (Workload::Count | Workload::BatchCount | Workload::PrefetchCount, _) => {
                let (zipf, mut random) = (Zipf::new(keys.len()), Random::seed_from_u64(0));
                let draw = |_| K::nth(zipf.sample(&mut random));
                let words = &Vec::from_iter((0..WORDS_PER_KEY * keys.len()).map(draw));
                self.heat_of(workload, || CountSlice { words, threads, workload })
            }
            (Workload::Collect | Workload::Consume, _) => {
                let pool =
                    &ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start");
                let is_able = |map: &Contender| map.run::<K, _>(HasRayon(workload));
                let able = Vec::from_iter(self.plan.contenders.iter().copied().filter(is_able));
                self.among(&able).heat_of(workload, || RayonSlice { keys, pool, workload })
            }
            _ => self.heat_of(workload, || BuildSlice { keys, threads, workload }),
        }
    }

    fn heat_of<K: Entrant, J: Job<K, Output = f64>>(
        &self,
        workload: Workload,
        slice: impl Fn() -> J,
    ) -> Heat {
        self.heat(workload, |turn| self.plan.contenders[turn].run(slice()))
    }

    fn heat(&self, workload: Workload, slice: impl FnMut(usize) -> f64) -> Heat {
        let (contenders, rounds) = (self.plan.contenders, self.plan.rounds_of(workload));
        let first = self.number * rounds;
        let speeds = interleave_rounds(contenders.len(), first..first + rounds, slice);
        let named = speeds.into_iter().zip(contenders);
        Heat(named.map(|(mops, &contender)| Rounds { contender, mops }).collect())
    }
}
