//! The maps that are compared, behind one trait.

mod adapters;

use std::fmt;

use clap::ValueEnum;

use crate::keys::Key;

/// The calls that workloads make, each in the form that the map's own docs advise.
pub trait Map<K>: Send + Sync + 'static {
    fn new() -> Self;
    fn with_capacity(capacity: usize) -> Self;
    fn get(&self, key: &K) -> Option<u64>;
    fn insert(&self, key: K, value: u64) -> Option<u64>;
    fn remove(&self, key: &K) -> Option<u64>;
    fn count(&self) -> usize;
}

/// Work that is compiled once for each map, so that its loops can inline the map's calls.
pub trait Job<K> {
    type Output;

    fn run<M: Map<K>>(self) -> Self::Output;
}

/// Names a map at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Contender {
    Iceberg,
    Dashmap,
    #[value(name = "dashmap-256")]
    Dashmap256,
    Papaya,
    Scc,
}

impl Contender {
    /// Our maps are rated against the peers, never against each other.
    pub fn is_ours(self) -> bool {
        self == Self::Iceberg
    }

    /// Runs `job` with this contender's map type.
    pub fn run<K: Key, J: Job<K>>(self, job: J) -> J::Output {
        match self {
            Self::Iceberg => job.run::<iceberg_map::IcebergMap<K, u64, K::Hasher>>(),
            Self::Dashmap => job.run::<adapters::Dashmap<K, false>>(),
            Self::Dashmap256 => job.run::<adapters::Dashmap<K, true>>(),
            Self::Papaya => job.run::<papaya::HashMap<K, u64, K::Hasher>>(),
            Self::Scc => job.run::<scc::HashMap<K, u64, K::Hasher>>(),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().expect("no variant is skipped");
        out.pad(value.get_name())
    }
}
