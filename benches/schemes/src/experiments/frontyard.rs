//! A simulated frontyard against the Poisson and Erlang estimates.

use super::Prediction::WithinPercent;
use super::Section;
use crate::measure::{Scale, fill, key};
use crate::{Frontyard, Scheme, theory};
use benches::keys::Random;
use benches::statistics::median;
use rand::{RngExt, SeedableRng};

/// How many times over churn replaces the keys. All but `e^-5` of the first keys are gone by then.
const TURNOVERS: usize = 5;

/// The share of keys in the backyard, after inserts alone and after long churn.
pub fn spill_shares(scale: Scale) -> Section {
    let mut section = Section::new(
        "Share that spills from a simulated frontyard",
        "Inserts alone follow `E[max(X - b, 0)] / (n/m)` for Poisson `X`. Churn replaces a random key \
         with a new one and brings none home, which gives Erlang's loss formula `B(b, n/m)`.",
    );
    for (bucket_slots, load, percent) in [(4, 0.75, 5.0), (28, 0.9, 15.0), (28, 1.0, 10.0)] {
        let buckets = scale.slots / bucket_slots;
        let keys = ((buckets * bucket_slots) as f64 * load) as usize;
        let mean = keys as f64 / buckets as f64;
        let (mut after_inserts, mut after_churn) = (0, 0);
        for seed in 0..scale.seeds {
            let mut table = Frontyard::new(buckets, bucket_slots, seed);
            fill(&mut table, 0..keys).expect("the backyard refuses no key");
            after_inserts += table.spilled();
            churn(keys, seed, |old, new| {
                table.remove(old).expect("a stored key is found");
                table.insert(new, new).expect("the backyard refuses no key");
            });
            after_churn += table.spilled();
        }
        let subject = format!("Buckets of {bucket_slots} at load {load}");
        for (quantity, predicted, spilled) in [
            ("after inserts", theory::spill_share(bucket_slots, mean), after_inserts),
            ("after churn", theory::erlang_loss(bucket_slots, mean), after_churn),
        ] {
            let share = spilled as f64 / keys as f64 / scale.seeds as f64;
            section.compare(&subject, quantity, WithinPercent(predicted, percent), share);
        }
    }
    section
}

/// Has `replace` swap a random old key for a new one, many times, in a table of the first `keys` keys.
pub(super) fn churn(keys: usize, seed: u64, mut replace: impl FnMut(u64, u64)) {
    let mut random = Random::seed_from_u64(seed);
    let mut stored: Vec<u64> = (0..keys).map(key).collect();
    for new in (keys..(1 + TURNOVERS) * keys).map(key) {
        replace(std::mem::replace(&mut stored[random.random_range(0..keys)], new), new);
    }
}

/// How many inserts a frontyard takes to spill for the first time.
pub fn first_spills(scale: Scale) -> Section {
    let mut section = Section::new(
        "First spill from a simulated frontyard",
        "The median is the `n` at which `P(X <= b)^m` is one half. For small `b` it grows as \
         `m^(b/(b+1))`; the exponent is measured between 64 and 1,024 buckets.",
    );
    let mut compare = |buckets, bucket_slots, seeds| {
        let measured =
            median((0..seeds).map(|seed| first_spill(buckets, bucket_slots, seed) as f64));
        let predicted = WithinPercent(theory::median_first_spill(buckets, bucket_slots), 12.0);
        section.compare(
            &format!("{buckets} buckets of {bucket_slots}"),
            "median inserts",
            predicted,
            measured,
        );
        measured
    };
    compare(64, 28, 8 * scale.seeds);
    let exponents = [1, 2].map(|bucket_slots| {
        let [few, many] =
            [64, 1024].map(|buckets| compare(buckets, bucket_slots, 100 * scale.seeds));
        (bucket_slots as f64, (many / few).log(1024.0 / 64.0))
    });
    for (slots, exponent) in exponents {
        let predicted = WithinPercent(slots / (slots + 1.0), 12.0);
        section.compare(&format!("Buckets of {slots}"), "exponent of m", predicted, exponent);
    }
    section
}

fn first_spill(buckets: usize, bucket_slots: usize, seed: u64) -> usize {
    let mut table = Frontyard::new(buckets, bucket_slots, seed);
    let mut inserts = 0;
    while table.spilled() == 0 {
        table.insert(key(inserts), 0).expect("the backyard refuses no key");
        inserts += 1;
    }
    inserts
}
