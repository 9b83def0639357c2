//! The kinds of work that are timed.

use std::fmt;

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

    /// Whether it builds fresh maps, instead of running on one that has been grown.
    pub fn builds_maps(self) -> bool {
        matches!(self, Self::Fill | Self::Grow)
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().expect("no variant is skipped");
        out.pad(value.get_name())
    }
}
