//! What the tests share.

pub mod allocator;
pub mod calls;
pub mod census;
pub mod hashing;
pub mod history;
pub mod holds;
pub mod plain;
pub mod scans;
pub mod threads;

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;

use hashing::Hashing;
use iceberg_map::IcebergMap;

/// The map of most tests. One type for every hasher keeps the build short.
pub type Map<T = u64> = IcebergMap<T, T, Hashing>;

/// A key or value that stands for a number.
pub trait Item: Hash + Eq + Clone + Debug + Send + Sync {
    fn number(&self) -> u64;

    /// The number, as read by a closure that the map runs.
    fn visit(&self) -> u64 {
        self.number()
    }
}

impl Item for u64 {
    fn number(&self) -> u64 {
        *self
    }
}

/// A map that has grown to hold the keys below `len`, each as its own value.
pub fn filled(hashing: Hashing, len: u64) -> Map {
    let map = Map::with_hasher(hashing);
    for key in 0..len {
        assert_eq!(map.insert(key, key), None);
    }
    map
}

/// The entries of a map at rest. It checks that they agree with lookups, `len`
/// and `stats`, and that no key is left locked or reserved.
#[track_caller]
pub fn contents<T: Item>(map: &Map<T>) -> BTreeMap<u64, u64> {
    let entries: Vec<(T, u64)> =
        map.iter().map(|entry| (entry.key().clone(), entry.number())).collect();
    let mut contents = BTreeMap::new();
    for (key, value) in &entries {
        assert_eq!(map.try_get_mut(key).unwrap().number(), *value);
        assert_eq!(contents.insert(key.number(), *value), None, "{key:?} was yielded twice");
    }
    let stats = map.stats();
    let stored = stats.frontyard.entries + stats.backyard.entries + stats.overflow.entries;
    assert_eq!((map.len(), stored), (contents.len(), contents.len()), "{stats:?}");
    assert_eq!(map.is_empty(), contents.is_empty());
    contents
}

/// What [`contents`] gives for a map whose values are their keys.
pub fn identities(keys: impl IntoIterator<Item = u64>) -> BTreeMap<u64, u64> {
    keys.into_iter().map(|key| (key, key)).collect()
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

/// The message with which `action` panics.
#[track_caller]
pub fn panic_message<R>(action: impl FnOnce() -> R) -> String {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(action)) else {
        panic!("it did not panic");
    };
    let literal = payload.downcast_ref::<&str>().map(|text| text.to_string());
    literal.or_else(|| payload.downcast_ref().cloned()).expect("the panic has a message")
}

/// `mem::forget`, but what `value` owns stays reachable, so LeakSanitizer reports only true leaks.
pub fn forget<T>(value: T) {
    static FORGOTTEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    FORGOTTEN.lock().unwrap().push(Box::into_raw(Box::new(value)).expose_provenance());
}
