//! Linear probing, which deletes by shifting back.

use super::{Entry, NoRoom, Scheme, Trace, place};
use std::hash::BuildHasher;

/// A key takes the first free slot from its home on.
pub struct LinearProbing<S> {
    slots: Vec<Option<Entry>>,
    hasher: S,
}

impl<S: BuildHasher> LinearProbing<S> {
    /// Takes any hasher, as this scheme is the one that tests a family. Panics if `slots` is zero.
    pub fn new(slots: usize, hasher: S) -> Self {
        assert!(slots > 0, "linear probing needs at least one slot");
        Self { slots: vec![None; slots], hasher }
    }

    /// The slot that holds `key`, or else the free one that ends its run.
    fn seek(&self, key: u64, trace: &mut Trace) -> Option<usize> {
        let home = place(&self.hasher, key, self.slots.len());
        (home..self.slots.len()).chain(0..home).find(|&slot| {
            trace.probe_slot(0, slot);
            self.slots[slot].is_none_or(|entry| entry.key == key)
        })
    }

    /// Moves back each later entry of the run that `gap` would cut off from its home.
    fn close(&mut self, mut gap: usize) {
        let size = self.slots.len();
        let mut slot = (gap + 1) % size;
        while let Some(entry) = self.slots[slot] {
            let steps_from = |start| (slot + size - start) % size;
            if steps_from(place(&self.hasher, entry.key, size)) >= steps_from(gap) {
                self.slots.swap(gap, slot);
                gap = slot;
            }
            slot = (slot + 1) % size;
        }
    }
}

impl<S: BuildHasher> Scheme for LinearProbing<S> {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        let slot = self.seek(key, &mut Trace::default()).ok_or(NoRoom)?;
        Ok(self.slots[slot].replace(Entry { key, value }).map(|old| old.value))
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        Some(self.slots[self.seek(key, trace)?]?.value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let slot = self.seek(key, &mut Trace::default())?;
        let removed = self.slots[slot].take()?;
        self.close(slot);
        Some(removed.value)
    }
}
