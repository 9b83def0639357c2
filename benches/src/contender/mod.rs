//! The maps that are compared, behind one trait.

mod leapfrog;
mod ours;
mod peers;

use std::fmt;

use clap::ValueEnum;
use rayon::prelude::*;

use crate::keys::Key;

/// The calls that workloads make, each in the form that the map's own docs advise.
pub trait Map<K: Key>: Sized + Send + Sync + 'static {
    /// The same kind of map, set up for counting.
    type Counts: Counts<K>;

    /// rayon's `collect` of each key with its value, if the map has it.
    const COLLECT: Option<Collect<K, Self>> = None;

    /// The wrapping sum of the values, by rayon's `into_par_iter`, if the map has it.
    const CONSUME: Option<fn(Self) -> u64> = None;

    fn new() -> Self;
    fn with_capacity(capacity: usize) -> Self;
    fn get(&self, key: &K) -> Option<u64>;
    fn insert(&self, key: K, value: u64) -> Option<u64>;
    fn remove(&self, key: &K) -> Option<u64>;
    /// Adds one to a key's value, and says whether the key was present.
    fn update(&self, key: &K) -> bool;
    fn count(&self) -> usize;
    fn for_each_value(&self, visit: impl FnMut(u64));

    /// Calls `visit` with each key's index and value. A map with no batch call loops.
    #[inline(always)]
    fn get_batch(&self, keys: &[K], mut visit: impl FnMut(usize, Option<u64>)) {
        keys.iter().enumerate().for_each(|(index, key)| visit(index, self.get(key)));
    }

    #[inline(always)]
    fn insert_batch(&self, entries: impl Iterator<Item = (K, u64)>) {
        entries.for_each(|(key, value)| _ = self.insert(key, value));
    }
}

/// A map from keys to counters.
pub trait Counts<K>: Send + Sync {
    fn empty() -> Self;
    fn add_one(&self, key: K);
    fn total(&self) -> u64;

    /// A map with no batch call loops.
    #[inline(always)]
    fn add_one_each(&self, keys: impl Iterator<Item = K>) {
        keys.for_each(|key| self.add_one(key));
    }

    /// A map with no such call does nothing.
    #[inline(always)]
    fn prefetch(&self, _key: &K) {}
}

/// Builds a map from its keys.
pub type Collect<K, M> = fn(&[K]) -> M;

fn par_collect<K: Key, M: FromParallelIterator<(K, u64)>>(keys: &[K]) -> M {
    keys.par_iter().map(|key| (key.clone(), key.value())).collect()
}

fn par_sum<K, M: IntoParallelIterator<Item = (K, u64)>>(map: M) -> u64 {
    map.into_par_iter().map(|(_, value)| value).reduce(|| 0, u64::wrapping_add)
}

/// Work that is compiled once for each map, so that its loops can inline the map's calls.
pub trait Job<K: Key> {
    type Output;

    fn run<M: Map<K>>(self) -> Self::Output;
}

/// A key type, and whether the maps of plain data can hold it.
pub trait Entrant: Key {
    const IS_PLAIN: bool = false;

    fn run_optimistic<J: Job<Self>>(_: J) -> J::Output {
        panic!("`OptimisticMap` holds only plain data")
    }

    fn run_leapfrog<J: Job<Self>>(_: J) -> J::Output {
        panic!("leapfrog holds only plain data")
    }
}

impl Entrant for String {}

impl Entrant for u64 {
    const IS_PLAIN: bool = true;

    fn run_optimistic<J: Job<Self>>(job: J) -> J::Output {
        job.run::<ours::Optimistic>()
    }

    fn run_leapfrog<J: Job<Self>>(job: J) -> J::Output {
        job.run::<leapfrog::Leapfrog>()
    }
}

/// Names a map at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Contender {
    Iceberg,
    /// Plain keys only
    Optimistic,
    Dashmap,
    #[value(name = "dashmap-256")]
    Dashmap256,
    Papaya,
    Scc,
    /// Plain keys only; a peer of optimistic alone
    Leapfrog,
}

impl Contender {
    /// Our maps are rated against the peers, never against each other.
    pub fn is_ours(self) -> bool {
        matches!(self, Self::Iceberg | Self::Optimistic)
    }

    /// Whether this map can hold keys of type `K`.
    pub fn takes<K: Entrant>(self) -> bool {
        !matches!(self, Self::Optimistic | Self::Leapfrog) || K::IS_PLAIN
    }

    /// Whether this map keeps every entry through a resize beside other writers, or after removals.
    pub fn resizes_safely(self) -> bool {
        self != Self::Leapfrog
    }

    /// Runs `job` with this contender's map type. Panics unless it [`takes`](Self::takes) the keys.
    pub fn run<K: Entrant, J: Job<K>>(self, job: J) -> J::Output {
        match self {
            Self::Iceberg => job.run::<iceberg_map::IcebergMap<K, u64, K::Hasher>>(),
            Self::Optimistic => K::run_optimistic(job),
            Self::Dashmap => job.run::<peers::Dashmap<K, false>>(),
            Self::Dashmap256 => job.run::<peers::Dashmap<K, true>>(),
            Self::Papaya => job.run::<papaya::HashMap<K, u64, K::Hasher>>(),
            Self::Scc => job.run::<scc::HashMap<K, u64, K::Hasher>>(),
            Self::Leapfrog => K::run_leapfrog(job),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().expect("no variant is skipped");
        out.pad(value.get_name())
    }
}
