//! Collision rates and independence over many seeds, on keys chosen to hurt.

use iceberg_map::hash::{CarterWegman, MultiplyShift, Polynomial, Tabulation, Wee};
use std::hash::BuildHasher;

const SEEDS: u64 = 4096;
/// Where each window of seven bits starts: std's index, the middle, and std's tag.
const WINDOWS: [u32; 3] = [0, 29, 57];
/// How far a count may pass its expectation, in standard deviations.
const SIGMAS: f64 = 5.0;

/// Hashes pairs of keys that defeat a narrow multiplier, a small prime, padding or xor.
fn hostile_pairs(family: &impl BuildHasher) -> Vec<(&'static str, u64, u64)> {
    macro_rules! pairs {
        ($($a:expr, $b:expr;)+) => {
            vec![$((stringify!($a, $b), family.hash_one($a), family.hash_one($b))),+]
        };
    }
    pairs! {
        0_u64, 1_u64;
        0_u64, 1_u64 << 63;
        1_u64 << 32, 1_u64 << 33;
        1_u64 << 56, 3_u64 << 56;
        5_u64, 5 + ((1_u64 << 61) - 1);
        0_u64, u64::MAX;
        0_u128, 1_u128 << 127;
        1_u128, 1_u128 << 64;
        0_u128, (1_u128 << 89) - 1;
        (1_u64, 2_u64), (2_u64, 1_u64);
        (0_u64, 0_u64), (1_u64 << 63, 1_u64 << 63);
        None::<u64>, Some(0_u64);
        "", "\0";
        "abcdefg", "abcdefg\0";
        "abcdefg", "\0\0\0\0\0\0\0abcdefg";
        "aaaaaaaabbbbbbbb", "bbbbbbbbaaaaaaaa";
        ("ab", "c"), ("a", "bc");
        ("", "a"), ("a", "");
        [0_u8; 7], [0_u8; 8];
        [&[][..], &[0_u8]], [&[0_u8][..], &[]];
    }
}

/// No pair collides in a window more often than `factor / 2^7`, nor ever in all 64 bits.
fn assert_collision_bound<S: BuildHasher>(with_seed: fn(u64) -> S, factor: f64) {
    let runs: Vec<_> = (0..SEEDS).map(|seed| hostile_pairs(&with_seed(seed))).collect();
    let expected = SEEDS as f64 * factor / 128.0;
    for (pair, (name, ..)) in runs[0].iter().enumerate() {
        let differences = || runs.iter().map(|run| run[pair].1 ^ run[pair].2);
        assert!(differences().all(|bits| bits != 0), "{name} share a whole hash");
        for start in WINDOWS {
            let collisions = differences().filter(|bits| (bits >> start) % 128 == 0).count();
            assert!(
                collisions as f64 <= expected + SIGMAS * expected.sqrt(),
                "{name}: {collisions} collisions from bit {start}, against a bound of {expected}"
            );
        }
    }
}

#[test]
fn multiply_shift_collides_at_most_twice_as_often_as_chance() {
    assert_collision_bound(MultiplyShift::with_seed, 2.0);
}

#[test]
fn carter_wegman_collides_no_more_than_chance() {
    assert_collision_bound(CarterWegman::with_seed, 1.0);
}

#[test]
fn polynomial_collides_no_more_than_chance() {
    assert_collision_bound(Polynomial::<2>::with_seed, 1.0);
    assert_collision_bound(Polynomial::<5>::with_seed, 1.0);
}

#[test]
fn tabulation_collides_no_more_than_chance() {
    assert_collision_bound(Tabulation::with_seed, 1.0);
}

#[test]
fn wee_collides_no_more_than_chance() {
    assert_collision_bound(Wee::with_seed, 1.0);
}

/// Whether the top bits of the keys' hashes take every combination equally often, by chi-squared.
fn look_independent<S: BuildHasher>(with_seed: fn(u64) -> S, keys: &[u64]) -> bool {
    let mut counts = vec![0.0_f64; 1 << keys.len()];
    for family in (0..SEEDS / 2).map(with_seed) {
        let top_bits = keys.iter().fold(0, |bits, key| 2 * bits + (family.hash_one(key) >> 63));
        counts[top_bits as usize] += 1.0;
    }
    let expected = (SEEDS / 2) as f64 / counts.len() as f64;
    let chi_squared: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
    let freedom = (counts.len() - 1) as f64;
    chi_squared < freedom + SIGMAS * (2.0 * freedom).sqrt()
}

#[test]
fn five_keys_are_independent_under_five_coefficients_but_not_two() {
    assert!(look_independent(Polynomial::<5>::with_seed, &[0, 1, 2, 3, 4]));
    assert!(!look_independent(Polynomial::<2>::with_seed, &[0, 1, 2, 3, 4]));
}

#[test]
fn tabulation_is_three_independent_but_not_four() {
    assert!(look_independent(Tabulation::with_seed, &[0, 1, 0x100]));
    assert!(!look_independent(Tabulation::with_seed, &[0, 1, 0x100, 0x101]));
}
