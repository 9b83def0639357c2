//! Robin Hood hashing: linear probing that keeps each run in order of home.

use super::{Entry, NoRoom, Scheme, Trace, place};
use iceberg_map::hash::Wee;

#[derive(Clone, Copy)]
struct Resident {
    entry: Entry,
    steps_from_home: usize,
}

/// An entry that is far from home takes the slot of one that is nearer.
pub struct RobinHood {
    slots: Vec<Option<Resident>>,
    hasher: Wee,
    len: usize,
    moves: u64,
}

impl RobinHood {
    /// An empty table. Panics if `slots` is zero.
    pub fn new(slots: usize, seed: u64) -> Self {
        assert!(slots > 0, "Robin Hood hashing needs at least one slot");
        Self { slots: vec![None; slots], hasher: Wee::with_seed(seed), len: 0, moves: 0 }
    }

    fn next(&self, slot: usize) -> usize {
        (slot + 1) % self.slots.len()
    }

    fn find(&self, key: u64, trace: &mut Trace) -> Option<usize> {
        let mut slot = place(&self.hasher, key, self.slots.len());
        for steps in 0..self.slots.len() {
            trace.probe_slot(0, slot);
            // The key would have displaced a resident nearer to home, so a miss stops there.
            let resident = self.slots[slot].filter(|resident| resident.steps_from_home >= steps)?;
            if resident.entry.key == key {
                return Some(slot);
            }
            slot = self.next(slot);
        }
        None
    }
}

impl Scheme for RobinHood {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        if let Some(slot) = self.find(key, &mut Trace::default()) {
            return Ok(self.slots[slot].as_mut().map(|resident| resident.entry.overwrite(value)));
        }
        if self.len == self.slots.len() {
            return Err(NoRoom);
        }
        let mut carried = Resident { entry: Entry { key, value }, steps_from_home: 0 };
        let mut slot = place(&self.hasher, key, self.slots.len());
        while let Some(resident) = &mut self.slots[slot] {
            if resident.steps_from_home < carried.steps_from_home {
                std::mem::swap(resident, &mut carried);
                self.moves += 1;
            }
            carried.steps_from_home += 1;
            slot = self.next(slot);
        }
        self.slots[slot] = Some(carried);
        self.len += 1;
        Ok(None)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        Some(self.slots[self.find(key, trace)?]?.entry.value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let mut gap = self.find(key, &mut Trace::default())?;
        let removed = self.slots[gap].take()?;
        self.len -= 1;
        loop {
            let next = self.next(gap);
            let Some(mut follower) =
                self.slots[next].take_if(|resident| resident.steps_from_home > 0)
            else {
                return Some(removed.entry.value);
            };
            follower.steps_from_home -= 1;
            self.slots[gap] = Some(follower);
            gap = next;
        }
    }

    fn moves(&self) -> u64 {
        self.moves
    }
}
