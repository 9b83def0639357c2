//! The `bustle` crate's mixes, with its own keys, threads, checks and clock.

use std::marker::PhantomData;
use std::sync::Arc;

use bustle::{Collection, CollectionHandle, Mix};

use crate::contender::{Job, Map};
use crate::keys::Key;

/// One run of a mix on a fresh map. Gives millions of calls a second.
pub struct BustleRun {
    pub mix: Mix,
    /// Rounded up to a power of two, as bustle needs.
    pub capacity: usize,
    pub threads: usize,
}

impl<K: Key> Job<K> for BustleRun {
    type Output = f64;

    fn run<M: Map<K>>(self) -> f64 {
        // bustle panics if a thread has only a few keys.
        let capacity = self.capacity.max(128 * self.threads).next_power_of_two();
        // In an empty map, a mix that does not grow it would only ever miss.
        let prefill = if self.mix.insert > 50 { 0.0 } else { 0.75 };
        let mut workload = bustle::Workload::new(self.threads, self.mix);
        workload.initial_capacity_log2(capacity.ilog2() as u8).prefill_fraction(prefill);
        workload.seed([1; 32]).run_silently::<Shared<K, M>>().throughput / 1e6
    }
}

struct Shared<K, M>(Arc<M>, PhantomData<K>);

#[derive(Debug)]
struct Drawn<K>(K);

impl<K: Key> From<u64> for Drawn<K> {
    fn from(random: u64) -> Self {
        Self(K::nth(random as usize))
    }
}

impl<K: Key, M: Map<K>> Collection for Shared<K, M> {
    type Handle = Self;

    fn with_capacity(capacity: usize) -> Self {
        Self(Arc::new(M::with_capacity(capacity)), PhantomData)
    }

    fn pin(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<K: Key, M: Map<K>> CollectionHandle for Shared<K, M> {
    type Key = Drawn<K>;

    fn get(&mut self, key: &Drawn<K>) -> bool {
        self.0.get(&key.0).is_some()
    }

    fn insert(&mut self, key: &Drawn<K>) -> bool {
        self.0.insert(key.0.clone(), 0).is_none()
    }

    fn remove(&mut self, key: &Drawn<K>) -> bool {
        self.0.remove(&key.0).is_some()
    }

    fn update(&mut self, key: &Drawn<K>) -> bool {
        self.0.update(&key.0)
    }
}
