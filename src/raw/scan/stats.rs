//! Counting what each level of a table has.

use crate::raw::calls::root::Root;
use crate::raw::lock::Flag;
use crate::raw::state::Core;
use crate::raw::table::backyard::{self, Lanes};
use crate::raw::table::geometry::{LANES, SLOTS};
use crate::raw::table::slot::Slot;
use crate::sync::Relaxed;
use crate::{LevelStats, Stats};

impl<S: Slot> Root<S> {
    pub(crate) fn stats(&self) -> Stats {
        self.get().map_or_else(Stats::default, Core::stats)
    }
}

impl Core {
    /// Counts the entries and slots of each level. It reads only metadata, so it takes no lock.
    fn stats(&self) -> Stats {
        let mut stats = Stats {
            overflow: LevelStats {
                entries: self.pool.nodes.in_use(),
                slots: self.pool.nodes.owned(),
            },
            bytes: size_of::<Core>() + self.pool.ledger.bytes(),
            waits: self.waiters.waits.load(Relaxed),
            ..Stats::default()
        };
        let table = self.current();
        for shard in [Some(table), table.next()]
            .into_iter()
            .flatten()
            .flat_map(|table| table.cells())
            .filter_map(|cell| cell.shard())
        {
            stats.shards += 1;
            stats.frontyard.slots += shard.frontyard().len() * SLOTS;
            stats.backyard.slots += shard.backyard().len() * LANES;
            for (home, bucket) in shard.frontyard().iter().enumerate() {
                if bucket.lock.version().has(Flag::Moved) {
                    continue;
                }
                let (tags, backyard) = (bucket.tags(), shard.backyard());
                stats.frontyard.entries += tags.occupied().len();
                if tags.has_spilled() && !backyard.is_empty() {
                    let choices = backyard::choices(home, backyard.len());
                    let lanes =
                        Lanes::of(home, choices.map(|number| &backyard[usize::from(number)]));
                    stats.backyard.entries += lanes.own().len();
                }
            }
        }
        stats
    }
}
