//! Chaining, with one or more choices of chain.

use super::{Entry, NoRoom, Scheme, Trace, place, random_functions};
use iceberg_map::hash::Wee;

const HEAD_BYTES: usize = 8;

/// A list for each bucket. A new key joins the shortest of the lists that it hashes to.
pub struct Chaining {
    chains: Vec<Vec<Entry>>,
    hashers: Vec<Wee>,
}

impl Chaining {
    /// A table in which each key has `choices` chains. Panics if either count is zero.
    pub fn new(buckets: usize, choices: usize, seed: u64) -> Self {
        assert!(buckets > 0 && choices > 0, "chaining needs at least one bucket and one choice");
        Self { chains: vec![Vec::new(); buckets], hashers: random_functions(choices, seed) }
    }

    /// The number of entries in the longest chain.
    pub fn longest_chain(&self) -> usize {
        self.chains.iter().map(Vec::len).max().unwrap_or(0)
    }

    fn choices(&self, key: u64) -> impl Iterator<Item = usize> {
        self.hashers.iter().map(move |hasher| place(hasher, key, self.chains.len()))
    }

    fn find(&self, key: u64, trace: &mut Trace) -> Option<(usize, usize)> {
        self.choices(key).find_map(|chain| {
            trace.read(0, chain * HEAD_BYTES);
            let mut nodes = self.chains[chain].iter().inspect(|_| trace.probe_node());
            Some((chain, nodes.position(|entry| entry.key == key)?))
        })
    }
}

impl Scheme for Chaining {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        if let Some((chain, node)) = self.find(key, &mut Trace::default()) {
            return Ok(Some(self.chains[chain][node].overwrite(value)));
        }
        let shortest = self.choices(key).min_by_key(|&chain| self.chains[chain].len());
        self.chains[shortest.ok_or(NoRoom)?].push(Entry { key, value });
        Ok(None)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        let (chain, node) = self.find(key, trace)?;
        Some(self.chains[chain][node].value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let (chain, node) = self.find(key, &mut Trace::default())?;
        Some(self.chains[chain].remove(node).value)
    }
}
