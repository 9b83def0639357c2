//! The `bustle` crate's mixes, with its own keys, threads and checks.
//!
//! Its clock is not used. That runs on a further thread, which starts it late when the workers
//! have every core, and has then shown speeds a thousand times too high.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bustle::{Collection, CollectionHandle, Mix};

use super::runner::millions_per_second;
use crate::contender::{Job, Map};
use crate::keys::Key;

/// When each handle made its first call and was dropped, in the order of the drops.
type Lives = Arc<Mutex<Vec<(Instant, Instant)>>>;

thread_local! {
    /// bustle builds the map itself, on the thread that runs it, and never hands it back.
    static LIVES: RefCell<Lives> = RefCell::default();
}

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
        let calls = workload.seed([1; 32]).run_silently::<Shared<K, M>>().total_ops;

        let lives = LIVES.take();
        let lives = lives.lock().expect("no thread failed");
        // Earlier handles did the prefill. These are dropped after a barrier, so the first drop is the end.
        let mixers = lives[lives.len() - self.threads..].iter().copied();
        let span = mixers.reduce(|a, b| (a.0.min(b.0), a.1.min(b.1)));
        let (start, end) = span.expect("at least one thread");
        millions_per_second(calls as usize, end - start)
    }
}

/// The map, and also a thread's handle on it.
struct Shared<K, M> {
    map: Arc<M>,
    first_call: Option<Instant>,
    lives: Lives,
    keys: PhantomData<K>,
}

impl<K, M> Shared<K, M> {
    fn new(map: Arc<M>, lives: Lives) -> Self {
        Self { map, first_call: None, lives, keys: PhantomData }
    }

    #[inline]
    fn map(&mut self) -> &M {
        self.first_call.get_or_insert_with(Instant::now);
        &self.map
    }
}

impl<K, M> Drop for Shared<K, M> {
    fn drop(&mut self) {
        let life = self.first_call.map(|first_call| (first_call, Instant::now()));
        self.lives.lock().expect("no thread failed").extend(life);
    }
}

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
        Self::new(Arc::new(M::with_capacity(capacity)), LIVES.with_borrow(Arc::clone))
    }

    fn pin(&self) -> Self {
        Self::new(self.map.clone(), self.lives.clone())
    }
}

impl<K: Key, M: Map<K>> CollectionHandle for Shared<K, M> {
    type Key = Drawn<K>;

    fn get(&mut self, key: &Drawn<K>) -> bool {
        self.map().get(&key.0).is_some()
    }

    fn insert(&mut self, key: &Drawn<K>) -> bool {
        self.map().insert(key.0.clone(), 0).is_none()
    }

    fn remove(&mut self, key: &Drawn<K>) -> bool {
        self.map().remove(&key.0).is_some()
    }

    fn update(&mut self, key: &Drawn<K>) -> bool {
        self.map().update(&key.0)
    }
}
