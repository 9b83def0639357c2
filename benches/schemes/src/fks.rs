//! The static perfect hashing of Fredman, Komlós and Szemerédi.

use super::{Entry, NoRoom, Scheme, Trace, place};
use benches::keys::Random;
use iceberg_map::hash::CarterWegman;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;

/// A second-level table, whose own hash gives each of its keys a different slot.
pub(super) struct PerfectBucket {
    hasher: CarterWegman,
    pub(super) slots: Vec<Option<Entry>>,
}

impl PerfectBucket {
    /// Draws hashes until none of `entries` collide: under two draws, given their number squared in slots.
    pub(super) fn build(entries: &[Entry], slots: usize, random: &mut Random) -> Self {
        loop {
            let hasher = CarterWegman::with_seed(random.random());
            let mut bucket = Self { hasher, slots: vec![None; slots.max(1)] };
            if entries.iter().all(|&entry| bucket.slot_mut(entry.key).replace(entry).is_none()) {
                return bucket;
            }
        }
    }

    pub(super) fn slot_mut(&mut self, key: u64) -> &mut Option<Entry> {
        let slot = place(&self.hasher, key, self.slots.len());
        &mut self.slots[slot]
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry> {
        self.slots.iter().flatten().copied()
    }
}

/// Both levels, as the static and the dynamic scheme share them.
pub(super) struct TwoLevels {
    hasher: CarterWegman,
    pub(super) buckets: Vec<PerfectBucket>,
}

impl TwoLevels {
    /// Draws first-level hashes until the squared bucket sizes sum to under four times `buckets`,
    /// which is positive and at least the number of `entries`. `slots_for` sizes each second level.
    pub(super) fn build(
        entries: &[Entry],
        buckets: usize,
        slots_for: fn(usize) -> usize,
        random: &mut Random,
    ) -> Self {
        loop {
            let hasher = CarterWegman::with_seed(random.random());
            let mut groups = vec![Vec::new(); buckets];
            for &entry in entries {
                groups[place(&hasher, entry.key, buckets)].push(entry);
            }
            if groups.iter().map(|group| group.len().pow(2)).sum::<usize>() < 4 * buckets {
                let build = |group: &Vec<Entry>| {
                    PerfectBucket::build(group, slots_for(group.len()), random)
                };
                return Self { hasher, buckets: groups.iter().map(build).collect() };
            }
        }
    }

    pub(super) fn bucket_mut(&mut self, key: u64) -> &mut PerfectBucket {
        let index = place(&self.hasher, key, self.buckets.len());
        &mut self.buckets[index]
    }

    pub(super) fn entry_mut(&mut self, key: u64) -> Option<&mut Entry> {
        self.bucket_mut(key).slot_mut(key).as_mut().filter(|entry| entry.key == key)
    }

    pub(super) fn entries(&self) -> Vec<Entry> {
        self.buckets.iter().flat_map(PerfectBucket::entries).collect()
    }

    pub(super) fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        let index = place(&self.hasher, key, self.buckets.len());
        trace.probe_slot(0, index);
        let bucket = &self.buckets[index];
        let slot = place(&bucket.hasher, key, bucket.slots.len());
        trace.probe_slot(1 + index, slot);
        Some(bucket.slots[slot].filter(|entry| entry.key == key)?.value)
    }

    pub(super) fn remove(&mut self, key: u64) -> Option<u64> {
        Some(self.bucket_mut(key).slot_mut(key).take_if(|entry| entry.key == key)?.value)
    }
}

/// Two probes for any lookup, in linear space. It is static: a new key rebuilds it all.
pub struct Fks {
    levels: TwoLevels,
    random: Random,
    moves: u64,
}

impl Fks {
    /// A table of these keys and values. The last value of a repeated key wins.
    pub fn build(pairs: impl IntoIterator<Item = (u64, u64)>, seed: u64) -> Self {
        let distinct = BTreeMap::from_iter(pairs).into_iter();
        let entries: Vec<_> = distinct.map(|(key, value)| Entry { key, value }).collect();
        let mut random = Random::seed_from_u64(seed);
        Self { levels: Self::lay_out(&entries, &mut random), random, moves: 0 }
    }

    /// The sum of the squares of the buckets' sizes: the space of the second level.
    pub fn squared_bucket_sizes(&self) -> usize {
        self.levels.buckets.iter().map(|bucket| bucket.entries().count().pow(2)).sum()
    }

    fn lay_out(entries: &[Entry], random: &mut Random) -> TwoLevels {
        TwoLevels::build(entries, entries.len().max(1), |keys| keys * keys, random)
    }
}

impl Scheme for Fks {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        if let Some(entry) = self.levels.entry_mut(key) {
            return Ok(Some(entry.overwrite(value)));
        }
        let mut entries = self.levels.entries();
        self.moves += entries.len() as u64;
        entries.push(Entry { key, value });
        self.levels = Self::lay_out(&entries, &mut self.random);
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
