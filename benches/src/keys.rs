//! The keys that are measured, and the distributions that choose among them.

use std::fmt::Debug;
use std::hash::{BuildHasher, Hash, RandomState};
use std::{mem, vec};

use rand::Rng;
use rand_distr::Distribution;

/// A generator that gives the same numbers for a seed on every platform.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// A key type, with the hasher that every contender gets for it.
pub trait Key: Clone + Debug + Eq + Hash + Send + Sync + 'static {
    type Hasher: BuildHasher + Clone + Default + Send + Sync + 'static;

    /// A key that looks random, and differs for each index.
    fn nth(index: usize) -> Self;

    /// The value stored under this key, so that any result can be checked.
    fn value(&self) -> u64;
}

impl Key for u64 {
    type Hasher = foldhash::fast::RandomState;

    fn nth(index: usize) -> Self {
        // Each step can be undone, so no two indices collide.
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        (0..3).fold((index as u64).wrapping_add(1), |bits, _| {
            let product = bits.wrapping_mul(ODD);
            product ^ (product >> 32)
        })
    }

    #[inline]
    fn value(&self) -> u64 {
        !self
    }
}

impl Key for String {
    type Hasher = RandomState;

    fn nth(index: usize) -> Self {
        format!("user:{:016x}", u64::nth(index))
    }

    #[inline]
    fn value(&self) -> u64 {
        let tail = self.as_bytes().last_chunk().expect("keys have 21 bytes");
        u64::from_le_bytes(*tail)
    }
}

/// The keys with indices below `count`.
pub fn first<K: Key>(count: usize) -> Vec<K> {
    (0..count).map(K::nth).collect()
}

/// Owned keys for inserts to consume, cloned before the clock starts if a clone allocates.
pub struct Copies<K>(vec::IntoIter<K>);

impl<K: Key> Copies<K> {
    /// Prepares for `keys` to be taken, in this order.
    pub fn of<'a>(keys: impl Iterator<Item = &'a K>) -> Self {
        let copies = if mem::needs_drop::<K>() { keys.cloned().collect() } else { Vec::new() };
        Self(copies.into_iter())
    }

    /// An owned copy of `key`, which must be the next in order.
    #[inline]
    pub fn take(&mut self, key: &K) -> K {
        if mem::needs_drop::<K>() {
            self.0.next().expect("a copy was made for each insert")
        } else {
            key.clone()
        }
    }
}

/// Key indices under Zipf's law.
pub struct Zipf {
    ranks: rand_distr::Zipf<f64>,
    keys: usize,
}

impl Zipf {
    /// The skew that YCSB made customary.
    const EXPONENT: f64 = 0.99;

    pub fn new(keys: usize) -> Self {
        let ranks = rand_distr::Zipf::new(keys as f64, Self::EXPONENT).expect("at least one key");
        Self { ranks, keys }
    }

    pub fn sample(&self, rng: &mut impl Rng) -> usize {
        self.index_of(self.ranks.sample(rng) as usize)
    }

    /// Scatters the ranks, because the keys inserted first get the best places in any table.
    fn index_of(&self, rank: usize) -> usize {
        const PRIME: u128 = (1 << 61) - 1;
        (rank as u128 * PRIME % self.keys as u128) as usize
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use rand::SeedableRng;

    use super::*;

    #[test]
    fn keys_are_distinct() {
        assert_eq!(HashSet::<u64>::from_iter(first(50_000)).len(), 50_000);
        assert_eq!(HashSet::<String>::from_iter(first(5_000)).len(), 5_000);
    }

    #[test]
    fn zipf_gives_each_rank_its_own_key() {
        for keys in [1, 2, 1000, 1024] {
            let zipf = Zipf::new(keys);
            let mut indices: Vec<usize> = (1..=keys).map(|rank| zipf.index_of(rank)).collect();
            indices.sort_unstable();
            assert_eq!(indices, Vec::from_iter(0..keys));
        }
    }

    #[test]
    fn zipf_frequencies_follow_the_power_law() {
        let (keys, samples) = (100, 200_000);
        let zipf = Zipf::new(keys);
        let mut rng = Random::seed_from_u64(1);
        let mut counts = vec![0.0; keys];
        for _ in 0..samples {
            counts[zipf.sample(&mut rng)] += 1.0;
        }

        let weight = |rank: usize| (rank as f64).powf(-Zipf::EXPONENT);
        let total_weight: f64 = (1..=keys).map(weight).sum();
        for rank in 1..=keys {
            let expected = samples as f64 * weight(rank) / total_weight;
            let seen = counts[zipf.index_of(rank)];
            let deviations = (seen - expected).abs() / expected.sqrt();
            assert!(deviations < 5.0, "rank {rank}: {seen}, not {expected}");
        }
    }
}
