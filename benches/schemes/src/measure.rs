//! Fills tables with seeded keys, and counts what they do.

use super::catalogue::Contender;
use super::{NoRoom, Scheme, Trace};
use benches::statistics::mean;
use std::ops::Range;

/// Keys with numbers from here on are never stored.
const FIRST_ABSENT: usize = usize::MAX / 2;

/// The size of a measurement.
#[derive(Clone, Copy)]
pub struct Scale {
    /// The slots in each table: a power of two.
    pub slots: usize,
    /// How many tables are averaged, with seeds from 0 up.
    pub seeds: u64,
}

impl Scale {
    /// The number of keys that fills a table to `load`.
    pub fn keys_at(self, load: f64) -> usize {
        (self.slots as f64 * load).round() as usize
    }

    /// The mean of `measure` over the seeds.
    pub fn mean_over_seeds(self, measure: impl FnMut(u64) -> f64) -> f64 {
        mean((0..self.seeds).map(measure))
    }
}

/// The key with this number. Keys are distinct, and have no even spacing for a weak hash to profit by.
pub fn key(number: usize) -> u64 {
    let scramble = |word: u64| (word ^ (word >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    scramble(scramble(number as u64))
}

/// Inserts the keys with these numbers, up to the first refusal.
pub fn fill(table: &mut dyn Scheme, numbers: Range<usize>) -> Result<(), NoRoom> {
    numbers.map(key).try_for_each(|key| table.insert(key, key).map(drop))
}

/// What a set of lookups cost.
#[derive(Clone, Copy)]
pub struct Cost {
    /// The mean probes.
    pub probes: f64,
    /// The variance of the probes.
    pub probe_variance: f64,
    /// The most probes of any one lookup.
    pub most_probes: f64,
    /// The mean cache lines, by the model of [`Trace`].
    pub cache_lines: f64,
}

impl Cost {
    /// Looks up each key. Panics unless it is found just if `present`.
    pub fn of_lookups(table: &dyn Scheme, keys: impl Iterator<Item = u64>, present: bool) -> Self {
        let count = |key| {
            let mut trace = Trace::default();
            assert_eq!(
                table.lookup(key, &mut trace).is_some(),
                present,
                "wrong answer for key {key}"
            );
            (trace.probes() as f64, trace.cache_lines() as f64)
        };
        let (probes, lines): (Vec<f64>, Vec<f64>) = keys.map(count).unzip();
        let mean_probes = mean(probes.iter().copied());
        Self {
            probes: mean_probes,
            probe_variance: mean(probes.iter().map(|count| (count - mean_probes).powi(2))),
            most_probes: probes.into_iter().fold(0.0, f64::max),
            cache_lines: mean(lines),
        }
    }
}

/// One table at one load.
#[derive(Clone, Copy)]
pub struct Sample {
    /// Lookups of every stored key.
    pub hit: Cost,
    /// Lookups of absent keys.
    pub miss: Cost,
    /// The entries moved for each insert, on the way from empty.
    pub moves_per_insert: f64,
}

impl Sample {
    /// Measures a table that holds the first `keys` keys.
    pub fn of(table: &dyn Scheme, keys: usize) -> Self {
        Self {
            hit: Cost::of_lookups(table, (0..keys).map(key), true),
            miss: Cost::of_lookups(
                table,
                (FIRST_ABSENT..FIRST_ABSENT + keys / 2 + 1).map(key),
                false,
            ),
            moves_per_insert: table.moves() as f64 / keys as f64,
        }
    }
}

/// One scheme as its load rises.
pub struct Curve {
    /// The scheme's name.
    pub name: &'static str,
    /// Each load that every table reached, with a sample from each table.
    pub samples: Vec<(f64, Vec<Sample>)>,
}

impl Curve {
    /// Fills a table for each seed through the rising `loads`, until one of them refuses a key.
    pub fn measure(contender: Contender, loads: &[f64], scale: Scale) -> Self {
        let mut tables: Vec<_> =
            (0..scale.seeds).map(|seed| (contender.build)(scale.slots, seed)).collect();
        let mut stored = 0;
        let samples = loads.iter().map_while(|&load| {
            let added = stored..scale.keys_at(load);
            stored = added.end;
            let samples = tables.iter_mut().map(|table| {
                fill(table.as_mut(), added.clone()).ok()?;
                Some(Sample::of(table.as_ref(), stored))
            });
            Some((load, samples.collect::<Option<_>>()?))
        });
        Self { name: contender.name, samples: samples.collect() }
    }

    /// Each load, with the mean of `quantity` there.
    pub fn points(&self, quantity: fn(&Sample) -> f64) -> Vec<(f64, f64)> {
        self.samples
            .iter()
            .map(|(load, samples)| (*load, mean(samples.iter().map(quantity))))
            .collect()
    }
}

/// The mean load, up to 1, at which a table first refuses a key.
pub fn highest_load(contender: Contender, scale: Scale) -> f64 {
    scale.mean_over_seeds(|seed| {
        let mut table = (contender.build)(scale.slots, seed);
        let stored = (0..scale.slots).take_while(|&number| table.insert(key(number), 0).is_ok());
        stored.count() as f64 / scale.slots as f64
    })
}
