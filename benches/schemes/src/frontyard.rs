//! A frontyard and a backyard in their simplest form.

use super::{Chaining, Entry, NoRoom, Scheme, Trace, place};
use iceberg_map::hash::Wee;

/// The backyard's heads are array 0 of a trace.
const FRONTYARD_ARRAY: usize = 1;

/// One hash picks a bucket of fixed size. A key that finds it full spills to a two-choice backyard,
/// and is never brought home.
pub struct Frontyard {
    buckets: Vec<Vec<Entry>>,
    bucket_slots: usize,
    hasher: Wee,
    backyard: Chaining,
    spilled: usize,
}

impl Frontyard {
    /// An empty table. Panics if either count is zero.
    pub fn new(buckets: usize, bucket_slots: usize, seed: u64) -> Self {
        assert!(
            buckets > 0 && bucket_slots > 0,
            "a frontyard needs at least one bucket of one slot"
        );
        Self {
            buckets: vec![Vec::new(); buckets],
            bucket_slots,
            hasher: Wee::with_seed(seed),
            backyard: Chaining::new(buckets, 2, seed),
            spilled: 0,
        }
    }

    /// The number of entries now in the backyard.
    pub fn spilled(&self) -> usize {
        self.spilled
    }

    /// The key's bucket, and its slot there if it has one.
    fn find_at_home(&self, key: u64, trace: &mut Trace) -> (usize, Option<usize>) {
        let home = place(&self.hasher, key, self.buckets.len());
        let slot = self.buckets[home].iter().enumerate().position(|(slot, entry)| {
            trace.probe_slot(FRONTYARD_ARRAY, home * self.bucket_slots + slot);
            entry.key == key
        });
        (home, slot)
    }
}

impl Scheme for Frontyard {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        let trace = &mut Trace::default();
        let (home, slot) = self.find_at_home(key, trace);
        let bucket = &mut self.buckets[home];
        if let Some(slot) = slot {
            return Ok(Some(bucket[slot].overwrite(value)));
        }
        if bucket.len() < self.bucket_slots && self.backyard.lookup(key, trace).is_none() {
            bucket.push(Entry { key, value });
            return Ok(None);
        }
        let old = self.backyard.insert(key, value)?;
        self.spilled += usize::from(old.is_none());
        Ok(old)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        match self.find_at_home(key, trace) {
            (home, Some(slot)) => Some(self.buckets[home][slot].value),
            (_, None) => self.backyard.lookup(key, trace),
        }
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        match self.find_at_home(key, &mut Trace::default()) {
            (home, Some(slot)) => Some(self.buckets[home].swap_remove(slot).value),
            (_, None) => self.backyard.remove(key).inspect(|_| self.spilled -= 1),
        }
    }
}
