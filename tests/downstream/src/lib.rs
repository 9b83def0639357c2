//! Each family of the map's calls, on large keys and values, for tests that have little stack.
//!
//! Every family takes a map in which key 0 has the value 0, and checks its own results. Another
//! thread may read that key meanwhile.

use std::hint::black_box;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use iceberg_map::{IcebergMap, IcebergSet, OptimisticMap};
use serde::{Serialize, Serializer};

#[cfg(loom)]
use loom::thread;
#[cfg(not(loom))]
use std::thread;

/// The 64-bit words in a key or a value.
pub const WORDS: usize = 16;

pub type Map = IcebergMap<Large, Large>;

/// A key or value of 128 bytes, and a `String`, so that it needs a drop.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Large([u64; WORDS], String);

impl From<u64> for Large {
    fn from(number: u64) -> Self {
        Self([number; WORDS], number.to_string())
    }
}

impl From<&Self> for Large {
    fn from(other: &Self) -> Self {
        other.clone()
    }
}

impl Serialize for Large {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.1)
    }
}

pub fn large(number: u64) -> Large {
    number.into()
}

/// Runs `action` below `BYTES` of the caller's own frames.
#[inline(never)]
pub fn below_frames<const BYTES: usize>(action: impl FnOnce()) {
    let frames = [0u8; BYTES];
    black_box(&frames);
    action();
    black_box(&frames);
}

struct Unpark(thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Polls `future` until it is ready. It lies on the heap, as a runtime's tasks do.
fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, waker) = (Box::pin(future), Waker::from(Arc::new(Unpark(thread::current()))));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}

/// Calls `$test!` on the name of each family.
#[macro_export]
macro_rules! each_family {
    ($test:ident) => {
        $crate::each_family!($test: read, write, insert, remove, entry, cache, intern, invalidate,
            bounded_wait, several_keys, tasks, batch, scan, retain, evict, copy, resize, save, set,
            optimistic);
    };
    ($test:ident: $($family:ident),+) => { $($test!($family);)+ };
}

/// Enough keys to make a table grow. Outside loom it then has each thread's own cache line too.
const NEW_KEYS: u64 = if cfg!(loom) { 3 } else { 3000 };

pub fn read(map: &Map) {
    assert!(map.contains_key(&large(0)));
    assert_eq!(map.view(&large(0), |key, value| key == value), Some(true));
}

pub fn write(map: &Map) {
    *map.get_mut(&large(0)).unwrap() = large(1);
    map.alter(&large(0), |_, old| large(old.0[0] + 1));
    assert_eq!(*map.get(&large(0)).unwrap(), large(2));
}

pub fn insert(map: &Map) {
    let replaced = (0..=NEW_KEYS).filter_map(|key| map.insert(large(key), large(key)));
    assert_eq!(replaced.count(), 1);
}

pub fn remove(map: &Map) {
    assert!(map.remove_if(&large(0), |_, _| false).is_none());
    assert!(map.remove(&large(0)).is_some());
}

/// Adds keys to a new map. Loom has far fewer executions to try where no reader races a growth.
fn grow_by(add: impl Fn(&Map, u64)) {
    let map = Map::new();
    (0..=NEW_KEYS).for_each(|key| add(&map, key));
    assert_eq!(map.len() as u64, NEW_KEYS + 1);
}

pub fn entry(map: &Map) {
    assert_eq!(*map.entry_ref(&large(0)).or_insert(large(1)), large(0));
    grow_by(|map, key| drop(map.entry(large(key)).or_insert_with(|| large(1))));
}

pub fn cache(map: &Map) {
    assert_eq!(*map.get_or_insert_with(large(0), || large(1)), large(0));
    grow_by(|map, key| drop(map.get_or_insert_with(large(key), || large(1))));
}

pub fn intern(map: &Map) {
    let intern = |key| drop(map.get_or_insert_ref(&large(key), |key| (key.clone(), large(1))));
    // One inside another, so that two hashes are claimed at once. Under loom all hashes are alike.
    map.get_or_insert_ref(&large(u64::MAX), |key| {
        (1..=NEW_KEYS).filter(|_| cfg!(not(loom))).for_each(intern);
        (key.clone(), large(1))
    });
    assert!(map.contains_key(&large(u64::MAX)));
}

pub fn invalidate(map: &Map) {
    assert!(map.invalidate(&large(0)).is_some());
    map.invalidate_all();
}

pub fn bounded_wait(map: &Map) {
    assert!(!map.try_get_mut(&large(0)).is_absent());
    assert!(!map.try_get_mut_for(&large(0), Duration::from_secs(1)).is_absent());
    drop(map.try_entry_for(large(0), Duration::from_secs(1)));
}

pub fn several_keys(map: &Map) {
    map.insert(large(1), large(1));
    assert!(map.get_disjoint_mut([&large(1), &large(0)]).iter().all(Option::is_some));
}

pub fn tasks(map: &Map) {
    assert!(block_on(map.insert_async(large(0), large(1))).is_some());
    grow_by(|map, key| drop(block_on(map.entry_async(large(key))).or_insert(large(1))));
    block_on(map.invalidate_all_async());
    block_on(map.clear_async());
    assert!(map.is_empty());
}

pub fn batch(map: &Map) {
    map.get_batch(&[large(0)], |_, value| assert_eq!(value, Some(&large(0))));
    grow_by(|map, key| map.insert_batch([(large(key), large(key))]));
    grow_by(|map, key| {
        map.entry_batch([(large(key), key)], |entry, key| _ = entry.insert(large(key)))
    });
}

pub fn scan(map: &Map) {
    map.iter_mut().for_each(|mut value| *value = large(1));
    assert!(map.iter().all(|value| *value == large(1)));
}

pub fn retain(map: &Map) {
    map.retain(|_, _| false);
    assert!(map.is_empty());
}

pub fn evict(map: &Map) {
    assert_eq!(map.sample(1).count(), 1);
    assert!(map.pop().is_some());
}

pub fn copy(map: &Map) {
    let mut copy = map.clone();
    copy.compact();
    let view = copy.into_read_only();
    assert_eq!(view.get(&large(0)), Some(&large(0)));
    assert_eq!(view.into_inner().into_iter().count(), 1);
}

pub fn resize(map: &Map) {
    let copy = map.clone();
    copy.reserve(NEW_KEYS as usize);
    copy.shrink_to_fit();
    assert!(copy.contains_key(&large(0)));
}

pub fn save(map: &Map) {
    assert_eq!(serde_json::to_string(map).unwrap(), r#"{"0":"0"}"#);
}

pub fn set(_: &Map) {
    let set = IcebergSet::<Large>::from_iter((0..NEW_KEYS).map(large));
    assert_eq!(*set.get_or_insert_with(&large(NEW_KEYS), Large::clone), large(NEW_KEYS));
    assert!(set.remove(&large(0)));
}

pub fn optimistic(_: &Map) {
    let map = OptimisticMap::<u64, [u64; WORDS]>::new();
    (0..=NEW_KEYS).for_each(|key| _ = map.upsert(key, |_| [key; WORDS]));
    map.retain(|key, _| *key == 1);
    assert_eq!(map.get(&1), Some([1; WORDS]));
}
