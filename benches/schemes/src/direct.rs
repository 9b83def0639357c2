//! Direct addressing: the key is the index.

use super::{NoRoom, Scheme, Trace};

/// One slot for every possible key.
pub struct DirectAddressing {
    values: Vec<Option<u64>>,
}

impl DirectAddressing {
    /// A table for the keys below `universe`. It refuses all others.
    pub fn new(universe: usize) -> Self {
        Self { values: vec![None; universe] }
    }

    fn slot(&self, key: u64) -> Option<usize> {
        usize::try_from(key).ok().filter(|&slot| slot < self.values.len())
    }
}

impl Scheme for DirectAddressing {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        let slot = self.slot(key).ok_or(NoRoom)?;
        Ok(self.values[slot].replace(value))
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        let slot = self.slot(key)?;
        trace.probe_slot(0, slot);
        self.values[slot]
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let slot = self.slot(key)?;
        self.values[slot].take()
    }
}
