//! Bytes that a map of `u64` pairs requests, its own struct included.
//!
//! Needs [`CountingAllocator`](crate::allocator::CountingAllocator) installed. Measure memory
//! before anything else: some peers free old tables late, which would lower a later count.

use std::hint::black_box;
use std::ops::Range;

use crate::allocator::{counting, usage};
use crate::contender::{Contender, Job, Map};
use crate::keys::Key;
use crate::statistics::{mean, spread};

/// A table's load swings with its size, so the means are taken over this many sizes.
const SIZES: usize = 24;

/// Small maps span this many doublings, below the least of those sizes.
const SMALL_DOUBLINGS: usize = 6;
const SMALL_SIZES: usize = 16 * SMALL_DOUBLINGS;

/// Bytes an entry at one size.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub keys: usize,
    /// In a map grown from empty.
    pub grown: f64,
    /// The most that the grown map took on its way here.
    pub peak: f64,
    /// In a map made with this capacity, then filled.
    pub presized: f64,
}

/// One contender's use of memory.
#[derive(Clone, Debug)]
pub struct Footprint {
    pub contender: Contender,
    pub empty_bytes: isize,
    pub one_key_bytes: isize,
    pub samples: Vec<Sample>,
    /// The mean bytes an entry of a grown map, over the [`small_range`].
    pub small_mean: f64,
}

impl Footprint {
    /// Measures `contender` at sizes from a tenth of `largest` up to it, and at small ones below.
    pub fn measure(contender: Contender, largest: usize) -> Self {
        contender.run(Weigh { contender, largest })
    }

    pub fn grown_mean(&self) -> f64 {
        mean(self.samples.iter().map(|at| at.grown))
    }

    pub fn worst_peak(&self) -> f64 {
        self.samples.iter().map(|at| at.peak).fold(0.0, f64::max)
    }

    pub fn presized_mean(&self) -> f64 {
        mean(self.samples.iter().map(|at| at.presized))
    }
}

/// Sizes spread evenly in the logarithm, from a tenth of `largest` up to it.
fn sizes(largest: usize) -> [usize; SIZES] {
    std::array::from_fn(|step| {
        let exponent = step as f64 / (SIZES - 1) as f64 - 1.0;
        (largest as f64 * 10_f64.powf(exponent)).round().max(1.0) as usize
    })
}

/// The sizes that count as small beside `largest`: from 1/640 of it to a tenth.
pub fn small_range(largest: usize) -> Range<usize> {
    largest.div_ceil(10 << SMALL_DOUBLINGS)..largest.div_ceil(10)
}

/// Sizes spread evenly in the logarithm over the [`small_range`].
fn small_sizes(largest: usize) -> Vec<usize> {
    let doublings = SMALL_DOUBLINGS as f64;
    let centre = largest as f64 / 10.0 / (doublings / 2.0).exp2();
    spread(centre, doublings, SMALL_SIZES)
}

fn insert(map: &impl Map<u64>, indices: Range<usize>) {
    for key in indices.map(u64::nth) {
        assert_eq!(map.insert(key, key.value()), None);
    }
}

/// The bytes of a map from `build`, once it holds `keys` keys.
fn bytes_holding<M: Map<u64>>(keys: usize, build: impl FnOnce() -> M) -> isize {
    counting(|| {
        let map = black_box(Box::new(build()));
        insert(&*map, 0..keys);
        usage().live
    })
}

struct Weigh {
    contender: Contender,
    largest: usize,
}

impl Job<u64> for Weigh {
    type Output = Footprint;

    fn run<M: Map<u64>>(self) -> Footprint {
        let empty_bytes = bytes_holding(0, M::new);
        assert!(empty_bytes > 0, "the counting allocator is not installed");
        let one_key_bytes = bytes_holding(1, M::new);

        let sizes = sizes(self.largest);
        let presized = sizes.map(|keys| bytes_holding(keys, || M::with_capacity(keys)));
        // Growth comes last, because it is what leaves tables to be freed late.
        let small_sizes = small_sizes(self.largest);
        let (small_total, grown) = counting(|| {
            let map = black_box(Box::new(M::new()));
            let mut held = 0;
            let mut grow_to = |keys| {
                insert(&*map, held..keys);
                held = keys;
                usage()
            };
            let small = small_sizes.iter().map(|&keys| grow_to(keys).live as f64 / keys as f64);
            (small.sum::<f64>(), sizes.map(grow_to))
        });

        let samples = sizes.into_iter().enumerate().map(|(step, keys)| Sample {
            keys,
            grown: grown[step].live as f64 / keys as f64,
            peak: grown[step].peak as f64 / keys as f64,
            presized: presized[step] as f64 / keys as f64,
        });
        Footprint {
            contender: self.contender,
            empty_bytes,
            one_key_bytes,
            samples: samples.collect(),
            small_mean: small_total / SMALL_SIZES as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_span_a_decade_in_equal_ratios() {
        let sizes = sizes(5_000_000);
        assert_eq!((sizes[0], sizes[SIZES - 1]), (500_000, 5_000_000));
        let step = |at: usize| sizes[at + 1] as f64 / sizes[at] as f64;
        assert!((1..SIZES - 1).all(|at| (step(at) - step(0)).abs() < 1e-4));
    }

    #[test]
    fn small_sizes_fall_equally_into_each_doubling_of_their_range() {
        let Range { start, end } = small_range(5_000_000);
        assert_eq!((start, end), (7813, 500_000));
        let doublings = small_sizes(5_000_000).into_iter().map(|keys| (keys / start).ilog2());
        assert!(doublings.eq((0..6).flat_map(|doubling| [doubling; 16])));
    }

    #[test]
    fn every_entry_costs_at_least_its_pair() {
        let footprint = Footprint::measure(Contender::Dashmap, 2000);
        assert!(footprint.one_key_bytes >= footprint.empty_bytes + 16);
        assert!(footprint.small_mean >= 16.0);
        for sample in footprint.samples {
            assert!(sample.presized >= 16.0 && sample.grown >= 16.0);
            assert!(sample.peak >= sample.grown);
        }
    }
}
