//! Quadratic probing and double hashing, which delete by leaving tombstones.

use super::{Entry, NoRoom, Scheme, Trace, place, random_functions};
use iceberg_map::hash::Wee;

/// How far from home probe `i` lands. Both visit every slot of a table whose size is a power of two.
#[derive(Clone, Copy)]
pub enum Jump {
    /// `i(i + 1)/2` slots.
    Quadratic,
    /// `i` times an odd stride from a second hash.
    DoubleHashing,
}

#[derive(Clone, Copy)]
enum Slot {
    Unused,
    Tombstone,
    Taken(Entry),
}

/// A key takes the first free slot of a sequence that jumps about the table.
pub struct JumpProbing {
    slots: Vec<Slot>,
    jump: Jump,
    /// For the home, and for the stride.
    hashers: Vec<Wee>,
}

impl JumpProbing {
    /// An empty table. Panics unless `slots` is a power of two.
    pub fn new(slots: usize, jump: Jump, seed: u64) -> Self {
        assert!(slots.is_power_of_two(), "the slots must number a power of two, not {slots}");
        Self { slots: vec![Slot::Unused; slots], jump, hashers: random_functions(2, seed) }
    }

    fn sequence(&self, key: u64) -> impl Iterator<Item = usize> {
        let size = self.slots.len();
        let home = place(&self.hashers[0], key, size);
        let (stride, growth) = match self.jump {
            Jump::Quadratic => (1, 1),
            Jump::DoubleHashing => (place(&self.hashers[1], key, size) | 1, 0),
        };
        (0..size).scan(home, move |slot, probe| {
            Some(std::mem::replace(slot, (*slot + stride + growth * probe) % size))
        })
    }

    fn find(&self, key: u64, trace: &mut Trace) -> Option<(usize, u64)> {
        for slot in self.sequence(key) {
            trace.probe_slot(0, slot);
            match self.slots[slot] {
                Slot::Unused => break,
                Slot::Taken(entry) if entry.key == key => return Some((slot, entry.value)),
                Slot::Taken(_) | Slot::Tombstone => {}
            }
        }
        None
    }
}

impl Scheme for JumpProbing {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        let (slot, old) = match self.find(key, &mut Trace::default()) {
            Some((slot, old)) => (slot, Some(old)),
            None => {
                let is_free = |&slot: &usize| !matches!(self.slots[slot], Slot::Taken(_));
                (self.sequence(key).find(is_free).ok_or(NoRoom)?, None)
            }
        };
        self.slots[slot] = Slot::Taken(Entry { key, value });
        Ok(old)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        self.find(key, trace).map(|(_, value)| value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let (slot, value) = self.find(key, &mut Trace::default())?;
        self.slots[slot] = Slot::Tombstone;
        Some(value)
    }
}
