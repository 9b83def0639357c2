//! Seeded random programs, run on each collection and on std's.

mod map;
mod optimistic;
mod set;

use std::fmt::Debug;
use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::hashing::Hashing;
use crate::support::threads::deadline;

/// Keys are below this: few enough to meet again, or enough for several shards.
fn key_spaces(hashing: Hashing) -> [(u64, u32); 3] {
    [(40, 60), (hashing.affordable(600), 40), (hashing.affordable(25_000), 4)]
}

/// Short runs of keys, and runs of any length.
fn runs(keys: u64) -> impl Strategy<Value = Range<u64>> + Clone {
    (0..keys, prop_oneof![0..70u64, 0..keys])
        .prop_map(move |(first, len)| first..keys.min(first + len))
}

/// Gives `run` programs of `step`s, and shrinks one that fails.
fn check_programs<S: Strategy<Value: Debug>>(
    hashing: Hashing,
    step: impl Fn(u64) -> S,
    run: impl Fn(Hashing, Vec<S::Value>),
) {
    let _deadline = deadline();
    for (keys, cases) in key_spaces(hashing) {
        let rng_seed = RngSeed::Fixed(keys);
        let config = Config { cases, rng_seed, failure_persistence: None, ..Config::default() };
        let outcome =
            TestRunner::new(config).run(&prop::collection::vec(step(keys), 0..200), |steps| {
                run(hashing, steps);
                Ok(())
            });
        outcome.unwrap_or_else(|failure| panic!("{failure}"));
    }
}

/// One test for each hasher.
macro_rules! with_each_hasher {
    ($step:expr, $run:expr) => {
        super::with_each_hasher!($step, $run, with_a_good_hasher Good, with_an_identity_hasher Identity,
            with_a_clumping_hasher Clumped, with_a_constant_hasher Constant);
    };
    ($step:expr, $run:expr, $($name:ident $hashing:ident),+) => {$(
        #[test]
        fn $name() {
            super::check_programs(Hashing::$hashing, $step, $run);
        }
    )+};
}
use with_each_hasher;
