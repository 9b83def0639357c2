//! The maps that are raced, each as a set of counters.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

use dashmap::DashMap;
use foldhash::fast::RandomState;
use iceberg_map::IcebergMap;
use lockmap::LockMap;
use tokio::task::yield_now;

use super::callers::{self, Tally};
use super::{Call, Cell, Hold, Runner};

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Iceberg,
    Dashmap,
    Dashmap256,
    Scc,
    Lockmap,
}

impl Side {
    pub const ALL: [Self; 5] =
        [Self::Iceberg, Self::Dashmap, Self::Dashmap256, Self::Scc, Self::Lockmap];

    /// A map that can only block would hang a runtime whose tasks yield with a key held.
    pub(super) fn runs(self, cell: Cell) -> bool {
        matches!(self, Self::Iceberg | Self::Scc)
            || (cell.runner, cell.hold) != (Runner::Tasks, Hold::Long)
    }

    pub(super) fn run<const TIMED: bool>(
        self,
        cell: Cell,
        script: &[Call],
        turn: Duration,
    ) -> Tally {
        let hasher = RandomState::default();
        macro_rules! race {
            ($map:expr) => {
                callers::race::<TIMED>($map, cell, script, turn)
            };
        }
        match self {
            Self::Iceberg => race!(IcebergMap::with_hasher(hasher)),
            Self::Dashmap => race!(DashMap::with_hasher(hasher)),
            Self::Dashmap256 => race!(DashMap::with_hasher_and_shard_amount(hasher, 256)),
            Self::Scc => race!(scc::HashMap::with_hasher(hasher)),
            Self::Lockmap => race!(LockMap::with_hasher(hasher)),
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(["iceberg", "dashmap", "dashmap-256", "scc", "lockmap"][*self as usize])
    }
}

/// A count for each key.
pub(super) trait Counters: Send + Sync + 'static {
    /// Adds to a count, from zero if the key is absent, and runs `hold` with the key locked.
    fn add(&self, key: u64, amount: u64, hold: impl FnOnce());

    /// Reads the count of a key that is present, and runs `hold` with the key locked.
    fn read(&self, key: u64, hold: impl FnOnce()) -> u64;

    /// Makes a call in a task. A map with no async calls blocks, and is given only short holds.
    fn call_async(&self, call: Call, _hold: Hold) -> impl Future<Output = ()> + Send {
        async move { self.call(call, || {}) }
    }

    fn call(&self, Call { key, writes }: Call, hold: impl FnOnce()) {
        if writes { self.add(key, 1, hold) } else { _ = black_box(self.read(key, hold)) }
    }
}

const PRESENT: &str = "every key was added first";

async fn keep(hold: Hold) {
    if hold == Hold::Long {
        yield_now().await;
    }
}

/// Implements the blocking calls for a map that has dashmap's names.
macro_rules! through_guards {
    () => {
        fn add(&self, key: u64, amount: u64, hold: impl FnOnce()) {
            let mut count = self.entry(key).or_default();
            *count += amount;
            hold();
        }

        fn read(&self, key: u64, hold: impl FnOnce()) -> u64 {
            let count = self.get(&key).expect(PRESENT);
            hold();
            *count
        }
    };
}

impl Counters for DashMap<u64, u64, RandomState> {
    through_guards!();
}

impl Counters for IcebergMap<u64, u64, RandomState> {
    through_guards!();

    async fn call_async(&self, Call { key, writes }: Call, hold: Hold) {
        if writes {
            let mut count = self.entry_async(key).await.or_default();
            *count += 1;
            keep(hold).await;
        } else {
            let count = self.get_async(&key).await.expect(PRESENT);
            keep(hold).await;
            black_box(*count);
        }
    }
}

impl Counters for scc::HashMap<u64, u64, RandomState> {
    fn add(&self, key: u64, amount: u64, hold: impl FnOnce()) {
        let mut count = self.entry_sync(key).or_default();
        *count.get_mut() += amount;
        hold();
    }

    fn read(&self, key: u64, hold: impl FnOnce()) -> u64 {
        let read = |_: &u64, count: &u64| {
            hold();
            *count
        };
        self.read_sync(&key, read).expect(PRESENT)
    }

    /// Only its exclusive guard can be held across an await.
    async fn call_async(&self, Call { key, writes }: Call, hold: Hold) {
        if writes || hold == Hold::Long {
            let mut count = self.entry_async(key).await.or_default();
            *count.get_mut() += u64::from(writes);
            keep(hold).await;
        } else {
            black_box(self.read_async(&key, |_, count| *count).await.expect(PRESENT));
        }
    }
}

/// Its only guard is exclusive.
impl Counters for LockMap<u64, u64, RandomState> {
    fn add(&self, key: u64, amount: u64, hold: impl FnOnce()) {
        let mut count = self.entry(key);
        *count.or_insert(0) += amount;
        hold();
    }

    fn read(&self, key: u64, hold: impl FnOnce()) -> u64 {
        let count = self.entry(key);
        hold();
        count.get().expect(PRESENT)
    }
}
