//! How often a cache misses with each way to evict, beside a uniformly random choice.

use std::collections::HashSet;

use dashmap::DashMap;
use iceberg_map::IcebergMap;
use rand::{RngExt, SeedableRng};

use crate::keys::{Key, Random, Zipf};

/// The requests for each entry of a cache. The first half of them only warm it.
const REQUESTS_PER_ENTRY: usize = 50;

/// What a cache is asked for. It starts full of keys that nobody asks for.
#[derive(Clone, Copy)]
pub enum Requests {
    /// Uniform, for half as many keys as it holds.
    Fitting,
    /// Uniform, for twice as many.
    Uniform,
    /// Zipf, for a hundred times as many.
    Zipf,
    /// Zipf, in a map that has room for thirty times its entries.
    ZipfWhenSparse,
}

#[derive(Clone, Copy)]
pub enum Evictor {
    Random,
    Pop,
    Sample,
    IterNext,
    DashmapIterNext,
}

impl Requests {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Fitting, "keys that fit"),
        (Self::Uniform, "uniform"),
        (Self::Zipf, "Zipf"),
        (Self::ZipfWhenSparse, "Zipf, sparse table"),
    ];

    fn keys(self, size: usize) -> Vec<u64> {
        let (mut random, zipf) = (Random::seed_from_u64(1), Zipf::new(100 * size));
        let mut index = || match self {
            Self::Fitting => random.random_range(0..size.div_ceil(2)),
            Self::Uniform => random.random_range(0..2 * size),
            Self::Zipf | Self::ZipfWhenSparse => zipf.sample(&mut random),
        };
        (0..REQUESTS_PER_ENTRY * size).map(|_| u64::nth(size + index())).collect()
    }
}

impl Evictor {
    pub const ALL: [(Self, &str); 5] = [
        (Self::Random, "a random choice"),
        (Self::Pop, "`pop`"),
        (Self::Sample, "`sample(1)`"),
        (Self::IterNext, "`iter().next()`"),
        (Self::DashmapIterNext, "dashmap's `iter().next()`"),
    ];

    /// The share of the later requests that miss in a cache of `size`.
    pub fn miss_rate(self, requests: Requests, size: usize) -> f64 {
        let room = if let Requests::ZipfWhenSparse = requests { 30 * size } else { 0 };
        let ours = IcebergMap::<u64, ()>::with_capacity(room);
        let theirs = DashMap::<u64, ()>::with_capacity(room);
        let (mut random, mut listed, mut present) =
            (Random::seed_from_u64(2), Vec::new(), HashSet::new());
        // Returns whether the key missed. A full cache evicts before it inserts.
        let mut request = |key: u64, is_full: bool| {
            let is_present = match self {
                Self::Random => present.contains(&key),
                Self::DashmapIterNext => theirs.contains_key(&key),
                _ => ours.contains_key(&key),
            };
            if !is_present && is_full {
                let remove = |victim: Option<u64>| ours.remove(&victim?).map(drop);
                let evicted = match self {
                    Self::Random => {
                        present.take(&listed.swap_remove(random.random_range(0..size))).map(drop)
                    }
                    Self::Pop => ours.pop().map(drop),
                    Self::Sample => remove(ours.sample(1).map(|entry| *entry.key()).last()),
                    Self::IterNext => remove(ours.iter().take(1).map(|entry| *entry.key()).last()),
                    Self::DashmapIterNext => {
                        let victim = theirs.iter().next().map(|entry| *entry.key());
                        victim.and_then(|victim| theirs.remove(&victim)).map(drop)
                    }
                };
                evicted.expect("a full cache has an entry");
            }
            match self {
                _ if is_present => {}
                Self::Random => listed.extend(present.insert(key).then_some(key)),
                Self::DashmapIterNext => _ = theirs.insert(key, ()),
                _ => _ = ours.insert(key, ()),
            }
            !is_present
        };
        (0..size).for_each(|dead| _ = request(u64::nth(dead), false));
        let keys = requests.keys(size);
        let (warming, counted) = keys.split_at(keys.len() / 2);
        warming.iter().for_each(|&key| _ = request(key, true));
        counted.iter().filter(|&&key| request(key, true)).count() as f64 / counted.len() as f64
    }
}
