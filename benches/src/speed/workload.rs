//! The kinds of work that are timed.

use std::fmt;

use bustle::Mix;
use clap::ValueEnum;

/// A kind of work. They run in this order, so that reads see a map that no write has aged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Workload {
    /// Uniform lookups of present keys
    Hit,
    /// Lookups of absent keys
    Miss,
    /// Every thread reads one key (outside the score)
    HotKey,
    /// As hit, but each key depends on the last value read (outside the score)
    Chain,
    /// Zipf-distributed keys, one overwrite in twenty
    #[value(name = "95:5")]
    ReadMostly,
    /// Uniform keys, half overwrites
    #[value(name = "50:50")]
    HalfWrites,
    /// Insert a thousand new keys, then remove them
    Churn,
    /// Parallel inserts into a presized map
    Fill,
    /// Parallel inserts into an empty map
    Grow,
    /// As hit, a thousand keys to a call; a map with no batch call loops
    BatchHit,
    /// Every thread iterates over the whole map
    Iterate,
    /// As fill, a thousand keys to a call; a map with no batch call loops
    BatchFill,
    /// Count Zipf-distributed keys into an empty map, through `entry` or its like
    Count,
    /// As count, a thousand keys to a call; a map with no batch call loops
    BatchCount,
    /// As count, with a `prefetch` sixteen keys ahead; a map with no such call loops
    PrefetchCount,
    /// rayon's `into_par_iter`, summing the values, for the maps that have it
    Consume,
    /// rayon's `collect`, for the maps that have it
    Collect,
    /// bustle: 94% reads
    ReadHeavy,
    /// bustle: 80% inserts
    InsertHeavy,
    /// bustle: 50% updates, 35% reads
    UpdateHeavy,
    /// bustle: reads, inserts, removals, updates and upserts alike
    Uniform,
}

impl Workload {
    /// The seven workloads of the score.
    pub const SCORED: [Self; 7] = [
        Self::Hit,
        Self::Miss,
        Self::ReadMostly,
        Self::HalfWrites,
        Self::Churn,
        Self::Fill,
        Self::Grow,
    ];

    /// The workloads that time other calls than `get`, `insert` and `remove`.
    pub const CALLS: [Self; 8] = [
        Self::BatchHit,
        Self::Iterate,
        Self::BatchFill,
        Self::Count,
        Self::BatchCount,
        Self::PrefetchCount,
        Self::Consume,
        Self::Collect,
    ];

    /// Its mix, if it is one of bustle's.
    pub fn mix(self) -> Option<Mix> {
        match self {
            Self::ReadHeavy => Some(Mix::read_heavy()),
            Self::InsertHeavy => Some(Mix::insert_heavy()),
            Self::UpdateHeavy => Some(Mix::update_heavy()),
            Self::Uniform => Some(Mix::uniform()),
            _ => None,
        }
    }

    /// Whether it builds fresh maps, instead of running on one that has been grown.
    pub fn builds_maps(self) -> bool {
        self >= Self::Fill && !matches!(self, Self::BatchHit | Self::Iterate)
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().expect("no variant is skipped");
        out.pad(value.get_name())
    }
}
