//! The calls that the threads make.

use std::fmt;

use benches::keys::{Key, Random};
use clap::ValueEnum;
use rand::RngExt;

/// Keys in a map that does not grow.
const KEYS: usize = 19_000;

/// A mix of calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Load {
    /// Uniform lookups
    Read,
    /// Zipf-distributed keys, one overwrite in a hundred
    Zipf,
    /// As zipf, but the overwrites go to the less popular half of the keys
    ColdWrites,
    /// Inserts into an empty map
    Grow,
}

/// A call, with its key.
#[derive(Clone, Copy)]
pub enum Call {
    Get(u64),
    Overwrite(u64),
    Add(u64),
}

impl Load {
    /// The keys that the map holds before the first turn.
    pub fn first_keys(self) -> impl Iterator<Item = u64> {
        (0..if self == Self::Grow { 0 } else { KEYS }).map(u64::nth)
    }

    /// Draws the call with this `number`, which counts across all threads.
    pub fn draw(self, number: usize, rng: &mut Random) -> Call {
        let writes = rng.random_ratio(1, 100);
        match self {
            Self::Read => Call::Get(u64::nth(rng.random_range(0..KEYS))),
            Self::Zipf if writes => Call::Overwrite(popular_key(rng)),
            Self::ColdWrites if writes => {
                Call::Overwrite(u64::nth(rng.random_range(KEYS / 2..KEYS)))
            }
            Self::Zipf | Self::ColdWrites => Call::Get(popular_key(rng)),
            Self::Grow => Call::Add(u64::nth(number)),
        }
    }
}

/// Ranks are uniform in the logarithm: the continuous form of Zipf's law, with an exponent of one.
fn popular_key(rng: &mut Random) -> u64 {
    let rank = (KEYS as f64).powf(rng.random());
    u64::nth(rank as usize - 1)
}

impl fmt::Display for Load {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.to_possible_value().expect("no variant is skipped").get_name())
    }
}
