//! The calls that many models make.

use super::{Call, Map, Plain};

pub fn get(key: u64) -> Call {
    Call::new(move |map: &Map| map.get(&key).map(|value| value.get()), reading(key))
}

pub fn contains(key: u64) -> Call {
    Call::new(move |map: &Map| map.contains_key(&key), move |plain| plain.contains_key(&key))
}

pub fn insert(key: u64, value: u64) -> Call {
    Call::new(
        move |map: &Map| map.insert(key.into(), value.into()).map(|old| old.get()),
        move |plain| plain.insert(key, value),
    )
}

pub fn remove(key: u64) -> Call {
    Call::new(move |map: &Map| map.remove(&key).map(|(_, old)| old.get()), removing(key))
}

/// Removes a key while holding its write lock.
pub fn remove_locked(key: u64) -> Call {
    Call::new(
        move |map: &Map| map.remove_if(&key, |_, _| true).map(|(_, old)| old.get()),
        removing(key),
    )
}

/// Adds to a value through a write guard.
pub fn add(key: u64, amount: u64) -> Call {
    Call::new(
        move |map: &Map| map.get_mut(&key).map(|mut value| value.add(amount)),
        adding(key, amount),
    )
}

/// Adds to a value through an entry, from zero if the key is absent.
pub fn count(key: u64, amount: u64) -> Call {
    Call::new(
        move |map: &Map| map.entry(key.into()).or_insert_with(|| 0.into()).add(amount),
        counting(key, amount),
    )
}

/// Moves every home to a table of the next size.
pub fn grow() -> Call {
    Call::invisible(grow_now)
}

pub fn grow_now(map: &Map) {
    map.reserve(map.capacity() + 1 - map.len());
}

pub fn shrink() -> Call {
    Call::invisible(Map::shrink_to_fit)
}

/// Iteration is not atomic, but looks so while the other threads change one key, once.
pub fn iterate() -> Call {
    Call::new(
        |map: &Map| sorted(map.iter().map(|entry| (entry.key().get(), entry.get()))),
        |plain| sorted(plain.clone()),
    )
}

pub fn sorted(entries: impl IntoIterator<Item = (u64, u64)>) -> Vec<(u64, u64)> {
    let mut entries = Vec::from_iter(entries);
    entries.sort_unstable();
    entries
}

pub fn reading(key: u64) -> impl Fn(&mut Plain) -> Option<u64> {
    move |plain| plain.get(&key).copied()
}

pub fn removing(key: u64) -> impl Fn(&mut Plain) -> Option<u64> {
    move |plain| plain.remove(&key)
}

pub fn adding(key: u64, amount: u64) -> impl Fn(&mut Plain) -> Option<u64> {
    move |plain| plain.get_mut(&key).map(|value| std::mem::replace(value, *value + amount))
}

pub fn counting(key: u64, amount: u64) -> impl Fn(&mut Plain) -> u64 {
    move |plain| plain.insert(key, plain.get(&key).unwrap_or(&0) + amount).unwrap_or(0)
}
