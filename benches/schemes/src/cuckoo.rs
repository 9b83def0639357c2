//! Cuckoo hashing: in one table or two, with more hashes, with buckets, and with a stash.

use super::{Entry, NoRoom, Scheme, Trace, place, random_functions};
use benches::keys::Random;
use iceberg_map::hash::Wee;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};

/// The variant of a [`Cuckoo`] table.
#[derive(Clone, Copy)]
pub struct CuckooLayout {
    /// The buckets that each key may use.
    pub hashes: usize,
    /// Whether each hash has a table of its own.
    pub separate_tables: bool,
    /// The slots in a bucket.
    pub bucket_slots: usize,
    /// Spare slots that any key may use.
    pub stash_slots: usize,
    /// An insert gives up after this many evictions, times the binary logarithm of the size.
    pub patience: usize,
    /// How many sets of new hashes an insert tries before it refuses the key.
    pub rehashes: usize,
}

impl CuckooLayout {
    /// Two hashes into one table.
    pub const ONE_TABLE: Self = Self {
        hashes: 2,
        separate_tables: false,
        bucket_slots: 1,
        stash_slots: 0,
        patience: 6,
        rehashes: 2,
    };
    /// Two hashes, with a table each.
    pub const TWO_TABLES: Self = Self { separate_tables: true, ..Self::ONE_TABLE };
    /// Two tables and a stash of four.
    pub const STASH: Self = Self { stash_slots: 4, ..Self::TWO_TABLES };
    /// Three hashes. A random walk needs far more patience than a forced one to near its limit.
    pub const THREE_HASHES: Self = Self { hashes: 3, patience: 200, ..Self::ONE_TABLE };
    /// Two hashes, and buckets of four.
    pub const BUCKETS_OF_FOUR: Self = Self { bucket_slots: 4, patience: 200, ..Self::ONE_TABLE };

    /// The same layout, but refusing a key where it would have rehashed.
    pub fn without_rehashing(self) -> Self {
        Self { rehashes: 0, ..self }
    }
}

/// A key lives in one of a few buckets, and evicts another key if they are all full.
pub struct Cuckoo {
    layout: CuckooLayout,
    /// The buckets, and then the stash.
    slots: Vec<Option<Entry>>,
    hashers: Vec<Wee>,
    random: Random,
    moves: u64,
}

impl Cuckoo {
    /// A table of `slots`, plus the stash.
    ///
    /// Panics unless there are two hashes or more, and slots for a bucket for each.
    pub fn new(slots: usize, layout: CuckooLayout, seed: u64) -> Self {
        assert!(
            layout.hashes >= 2
                && layout.bucket_slots > 0
                && slots >= layout.hashes * layout.bucket_slots,
            "cuckoo hashing needs two hashes or more, and slots for a bucket for each"
        );
        let mut random = Random::seed_from_u64(seed);
        let hashers = random_functions(layout.hashes, random.random());
        Self { layout, slots: vec![None; slots + layout.stash_slots], hashers, random, moves: 0 }
    }

    fn stash(&self) -> std::ops::Range<usize> {
        self.slots.len() - self.layout.stash_slots..self.slots.len()
    }

    /// The slots of the key's buckets.
    fn nests(&self, key: u64) -> impl Iterator<Item = usize> {
        let CuckooLayout { hashes, separate_tables, bucket_slots, .. } = self.layout;
        let tables = if separate_tables { hashes } else { 1 };
        let table_buckets = self.stash().start / bucket_slots / tables;
        self.hashers.iter().enumerate().flat_map(move |(index, hasher)| {
            let bucket = index % tables * table_buckets + place(hasher, key, table_buckets);
            bucket * bucket_slots..(bucket + 1) * bucket_slots
        })
    }

    fn find(&self, key: u64, trace: &mut Trace) -> Option<usize> {
        let stashed = self.stash().filter(|&slot| self.slots[slot].is_some());
        self.nests(key).chain(stashed).find(|&slot| {
            trace.probe_slot(0, slot);
            self.slots[slot].is_some_and(|entry| entry.key == key)
        })
    }

    /// Places a new entry by a random walk of evictions, which a failure undoes.
    fn settle(&mut self, entry: Entry) -> Result<(), NoRoom> {
        let max_evictions = self.layout.patience * self.slots.len().ilog2() as usize;
        let mut carried = entry;
        let mut path = Vec::new();
        let free = loop {
            let mut nests: Vec<usize> = self.nests(carried.key).collect();
            if let Some(&free) = nests.iter().find(|&&slot| self.slots[slot].is_none()) {
                break Some(free);
            }
            if path.len() == max_evictions {
                break self.stash().find(|&slot| self.slots[slot].is_none());
            }
            // Going straight back would waste the step, unless both hashes gave that one slot.
            nests.retain(|slot| path.last() != Some(slot));
            let victim = nests
                .into_iter()
                .choose(&mut self.random)
                .or(path.last().copied())
                .ok_or(NoRoom)?;
            carried = self.exchange(victim, carried);
            path.push(victim);
        };
        let Some(free) = free else {
            for &slot in path.iter().rev() {
                carried = self.exchange(slot, carried);
            }
            return Err(NoRoom);
        };
        self.slots[free] = Some(carried);
        self.moves += path.len() as u64;
        Ok(())
    }

    fn exchange(&mut self, slot: usize, entry: Entry) -> Entry {
        self.slots[slot].replace(entry).expect("only taken slots are evicted from")
    }

    /// Rebuilds under new hashes, with `extra` too. A failure leaves the table as it was.
    fn rehash(&mut self, extra: Entry) -> Result<(), NoRoom> {
        for _ in 0..self.layout.rehashes {
            let mut rebuilt = Self::new(self.stash().start, self.layout, self.random.random());
            let stored = || self.slots.iter().flatten();
            if stored().chain([&extra]).all(|&entry| rebuilt.settle(entry).is_ok()) {
                rebuilt.moves += self.moves + stored().count() as u64;
                *self = rebuilt;
                return Ok(());
            }
        }
        Err(NoRoom)
    }
}

impl Scheme for Cuckoo {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        let entry = Entry { key, value };
        if let Some(slot) = self.find(key, &mut Trace::default()) {
            return Ok(Some(self.exchange(slot, entry).value));
        }
        self.settle(entry).or_else(|NoRoom| self.rehash(entry))?;
        Ok(None)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        Some(self.slots[self.find(key, trace)?]?.value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let slot = self.find(key, &mut Trace::default())?;
        Some(self.slots[slot].take()?.value)
    }

    fn moves(&self) -> u64 {
        self.moves
    }
}
