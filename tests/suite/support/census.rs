//! Keys and values that count what is done to them, and panic on request.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use iceberg_map::IcebergMap;

use super::hashing::{Digest, Hashing};
use super::{Item, Map};

/// A kind of user code that the map runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Hash,
    Eq,
    Clone,
    Drop,
    Closure,
}

impl Event {
    pub const ALL: [Self; 5] = [Self::Hash, Self::Eq, Self::Clone, Self::Drop, Self::Closure];
}

type Action = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Counter {
    count: AtomicU64,
    /// The count at which `action` runs.
    due: AtomicU64,
    action: Mutex<Option<Action>>,
}

/// Makes [`Tracked`] items, and knows which are alive.
#[derive(Clone, Default)]
pub struct Census(Arc<Records>);

#[derive(Default)]
struct Records {
    /// By serial number.
    alive: Mutex<Vec<bool>>,
    counters: [Counter; Event::ALL.len()],
}

/// The payload of a panic that a test asked for.
struct Injected;

impl Census {
    pub fn item(&self, number: u64) -> Tracked {
        let mut alive = self.0.alive.lock().unwrap();
        alive.push(true);
        Tracked { number, serial: alive.len() - 1, census: self.clone() }
    }

    /// What [`filled`](super::filled) makes, with tracked items.
    pub fn filled(&self, hashing: Hashing, len: u64) -> Map<Tracked> {
        let map = Map::with_hasher(hashing);
        for key in 0..len {
            assert!(map.insert(self.item(key), self.item(key)).is_none());
        }
        map
    }

    /// A map of `len` tracked values under `u64` keys, which a resize must hash. The hasher notes each.
    pub fn filled_with_integers(&self, len: u64) -> Rehashed {
        let map = Rehashed::with_hasher(self.clone());
        (0..len).for_each(|key| assert!(map.insert(key, self.item(key)).is_none()));
        map
    }

    pub fn alive(&self) -> usize {
        self.0.alive.lock().unwrap().iter().filter(|alive| **alive).count()
    }

    /// How often `event` happens during `action`.
    pub fn count(&self, event: Event, action: impl FnOnce()) -> u64 {
        let count = &self.counter(event).count;
        let before = count.load(Relaxed);
        action();
        count.load(Relaxed) - before
    }

    /// Runs `action` inside the `n`-th `event` from now, counting from 0.
    pub fn at(&self, event: Event, n: u64, action: impl FnOnce() + Send + 'static) {
        let counter = self.counter(event);
        *counter.action.lock().unwrap() = Some(Box::new(action));
        counter.due.store(counter.count.load(Relaxed) + n + 1, Relaxed);
    }

    /// Makes the `n`-th `event` from now panic, for [`survive`] to catch.
    pub fn panic_at(&self, event: Event, n: u64) {
        self.at(event, n, || panic::resume_unwind(Box::new(Injected)));
    }

    /// Withdraws the action for `event`, and returns whether it was still to come.
    pub fn disarm(&self, event: Event) -> bool {
        // It may own tracked items, so it drops after the lock.
        let action = self.counter(event).action.lock().unwrap().take();
        action.is_some()
    }

    pub fn note(&self, event: Event) {
        let counter = self.counter(event);
        if counter.count.fetch_add(1, Relaxed) + 1 == counter.due.load(Relaxed) {
            let action = counter.action.lock().unwrap().take();
            action.into_iter().for_each(|action| action());
        }
    }

    fn counter(&self, event: Event) -> &Counter {
        &self.0.counters[event as usize]
    }
}

pub type Rehashed = IcebergMap<u64, Tracked, Census>;

impl BuildHasher for Census {
    type Hasher = Digest;

    fn build_hasher(&self) -> Digest {
        self.note(Event::Hash);
        Hashing::Good.build_hasher()
    }
}

/// Whether a map at rest has the keys below `len`, each with its own value and no lock, and no others.
pub fn holds_below(map: &Rehashed, len: u64) -> bool {
    map.len() as u64 == len && (0..len).all(|key| map.try_get_mut(&key).unwrap().number == key)
}

/// The result of `action`, or `None` if an injected panic ended it. Any other panic goes on.
pub fn survive<R>(action: impl FnOnce() -> R) -> Option<R> {
    match panic::catch_unwind(AssertUnwindSafe(action)) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Injected>() => None,
        Err(payload) => panic::resume_unwind(payload),
    }
}

pub struct Tracked {
    number: u64,
    serial: usize,
    census: Census,
}

impl Item for Tracked {
    fn number(&self) -> u64 {
        self.number
    }

    fn visit(&self) -> u64 {
        self.census.note(Event::Closure);
        self.number
    }
}

impl Hash for Tracked {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.census.note(Event::Hash);
        state.write_u64(self.number);
    }
}

impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        self.census.note(Event::Eq);
        self.number == other.number
    }
}

impl Eq for Tracked {}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.census.note(Event::Clone);
        self.census.item(self.number)
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        let was_alive = std::mem::take(&mut self.census.0.alive.lock().unwrap()[self.serial]);
        assert!(was_alive, "{} was dropped twice", self.number);
        self.census.note(Event::Drop);
    }
}

impl Debug for Tracked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.visit().fmt(f)
    }
}
