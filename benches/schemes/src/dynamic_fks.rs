//! Dynamic perfect hashing: FKS with room to spare, rebuilt a bucket at a time.

use super::fks::{PerfectBucket, TwoLevels};
use super::{Entry, NoRoom, Scheme, Trace};
use benches::keys::Random;
use rand::SeedableRng;

const MIN_BUCKETS: usize = 4;

/// Two probes for any lookup, and expected constant amortised time for an update.
pub struct DynamicFks {
    levels: TwoLevels,
    /// New keys that may come before the next full rebuild, so that keys never outnumber buckets.
    inserts_left: usize,
    random: Random,
    moves: u64,
}

/// Enough slots that a bucket can double before a collision is likely.
fn roomy_slots(keys: usize) -> usize {
    (2 * keys).pow(2)
}

impl DynamicFks {
    /// An empty table, which grows as it must.
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let levels = TwoLevels::build(&[], MIN_BUCKETS, roomy_slots, &mut random);
        Self { levels, inserts_left: MIN_BUCKETS, random, moves: 0 }
    }

    fn rebuild_all(&mut self) {
        let entries = self.levels.entries();
        let buckets = (2 * entries.len()).max(MIN_BUCKETS);
        self.levels = TwoLevels::build(&entries, buckets, roomy_slots, &mut self.random);
        self.inserts_left = buckets - entries.len();
        self.moves += entries.len() as u64;
    }
}

impl Scheme for DynamicFks {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        if let Some(entry) = self.levels.entry_mut(key) {
            return Ok(Some(entry.overwrite(value)));
        }
        if self.inserts_left == 0 {
            self.rebuild_all();
        }
        self.inserts_left -= 1;
        let bucket = self.levels.bucket_mut(key);
        if let Some(collided) = bucket.slot_mut(key).replace(Entry { key, value }) {
            let entries: Vec<_> = bucket.entries().chain([collided]).collect();
            *bucket = PerfectBucket::build(&entries, roomy_slots(entries.len()), &mut self.random);
            self.moves += entries.len() as u64 - 1;
        }
        Ok(None)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        self.levels.lookup(key, trace)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        self.levels.remove(key)
    }

    fn moves(&self) -> u64 {
        self.moves
    }
}
