//! The probes of chaining and open addressing.

use super::Prediction::{AtLeast, AtMost, Between, WithinPercent};
use super::{Prediction, Section};
use crate::catalogue::{CHAINING, DOUBLE_HASHING, LINEAR, QUADRATIC, ROBIN_HOOD};
use benches::statistics::mean;

use crate::measure::{Cost, Curve, Scale};
use crate::theory::{
    chaining_hit, linear_hit, linear_miss, robin_hood_miss, uniform_hit, uniform_miss,
};
use crate::{LinearProbing, Scheme};
use iceberg_map::hash::{CarterWegman, MultiplyShift, Polynomial, Tabulation, Wee};
use std::hash::BuildHasher;

/// Each load, with the tolerance in percent for linear runs, which vary more as they lengthen.
const LOADS: [(f64, f64); 3] = [(0.5, 5.0), (0.75, 10.0), (0.9, 20.0)];

/// The mean probes of a hit and of a miss, at three loads.
pub fn probes_against_load(scale: Scale) -> Section {
    let mut section = Section::new(
        "Probes against load",
        "Chaining counts keys examined, and the others slots. Quadratic probing should fall between \
         uniform and linear probing, and Robin Hood should have under a quarter of linear probing's variance.",
    );
    let mut compare = |contender, predict: fn(f64, f64) -> [Prediction; 2]| {
        let curve = Curve::measure(contender, &LOADS.map(|(load, _)| load), scale);
        let hits = curve.points(|sample| sample.hit.probes);
        let misses = curve.points(|sample| sample.miss.probes);
        for (index, (load, percent)) in LOADS.into_iter().enumerate() {
            let [hit, miss] = predict(load, percent);
            section.compare(curve.name, &format!("hit at load {load}"), hit, hits[index].1);
            section.compare(curve.name, &format!("miss at load {load}"), miss, misses[index].1);
        }
        curve
    };
    compare(CHAINING, |load, _| {
        [chaining_hit(load), load].map(|probes| WithinPercent(probes, 5.0))
    });
    let linear = compare(LINEAR, |load, percent| {
        [linear_hit(load), linear_miss(load)].map(|probes| WithinPercent(probes, percent))
    });
    compare(QUADRATIC, |load, _| {
        [
            Between(uniform_hit(load), linear_hit(load)),
            Between(uniform_miss(load), linear_miss(load)),
        ]
    });
    compare(DOUBLE_HASHING, |load, _| {
        [uniform_hit(load), uniform_miss(load)].map(|probes| WithinPercent(probes, 3.0))
    });
    let robin_hood = compare(ROBIN_HOOD, |load, percent| {
        [linear_hit(load), robin_hood_miss(load)].map(|probes| WithinPercent(probes, percent))
    });

    let variance =
        |curve: &Curve| curve.points(|sample| sample.hit.probe_variance)[LOADS.len() - 1];
    let (load, linear_variance) = variance(&linear);
    let quantity = format!("variance of a hit at load {load}");
    section.compare(
        robin_hood.name,
        &quantity,
        AtMost(linear_variance / 4.0),
        variance(&robin_hood).1,
    );
    section
}

/// Whether each family lets linear probing behave as if random, on consecutive integers.
pub fn families_under_linear_probing(scale: Scale) -> Section {
    let mut section = Section::new(
        "Hash families under linear probing",
        "Consecutive integers at load 0.5, in small tables. The strong families should match a random \
         function. Under those that only bound pairs, some seed should cost five times as much.",
    );
    let random_hit = linear_hit(0.5);
    for (name, hits) in [
        ("Polynomial, K = 5", hits_by_seed(Polynomial::<5>::with_seed, 8 * scale.seeds)),
        ("Tabulation", hits_by_seed(Tabulation::with_seed, 8 * scale.seeds)),
        ("Wee", hits_by_seed(Wee::with_seed, 8 * scale.seeds)),
    ] {
        section.compare(
            name,
            "hit, mean of seeds",
            WithinPercent(random_hit, 5.0),
            mean(hits.iter().copied()),
        );
        section.compare(name, "hit, worst seed", AtMost(2.0 * random_hit), worst(&hits));
    }
    // Bad seeds are rare, so it takes more to meet one.
    for (name, hits) in [
        ("Multiply-shift", hits_by_seed(MultiplyShift::with_seed, 64 * scale.seeds)),
        ("Carter-Wegman", hits_by_seed(CarterWegman::with_seed, 64 * scale.seeds)),
    ] {
        section.compare(name, "hit, worst seed", AtLeast(5.0 * random_hit), worst(&hits));
    }
    section
}

fn hits_by_seed<S: BuildHasher>(with_seed: fn(u64) -> S, seeds: u64) -> Vec<f64> {
    const KEYS: u64 = 512;
    let mean_hit = |seed| {
        let mut table = LinearProbing::new(2 * KEYS as usize, with_seed(seed));
        for key in 0..KEYS {
            table.insert(key, key).expect("half the slots are free");
        }
        Cost::of_lookups(&table, 0..KEYS, true).probes
    };
    (0..seeds).map(mean_hit).collect()
}

fn worst(costs: &[f64]) -> f64 {
    costs.iter().copied().fold(0.0, f64::max)
}
