//! The loops that are counted. Each checks its results.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use instructions::counted;

use crate::maps::Map;

/// The label of each loop, in the table's order.
pub const COLUMNS: [&str; 8] =
    ["hit", "miss", "overwrite", "churn", "fill", "grow", "update", "entry"];

/// The keys that churn inserts before it removes them.
const WAVE: usize = 100;

/// Runs every loop once for each of `size` keys, on maps that `with_capacity` makes.
pub fn run<M: Map>(size: usize, with_capacity: impl Fn(usize) -> M) {
    // Halved, so that a value can be added to.
    let key = |index| FixedState::default().hash_one(index) >> 1;
    let keys = Vec::from_iter((0..2 * size).map(key));
    let (present, absent) = keys.split_at(size);
    let sum = present.iter().copied().fold(0, u64::wrapping_add);

    let build = |label, capacity| {
        let mut built = None;
        counted(label, size, || {
            assert_eq!(insert(built.insert(with_capacity(capacity)), present), 0);
        });
        built.expect("the stretch ran")
    };
    drop(build("fill", size));
    let map = &build("grow", 0);

    counted("hit", size, || assert_eq!(get(map, present), sum));
    counted("miss", size, || assert_eq!(get(map, absent), 0));
    counted("overwrite", size, || assert_eq!(insert(map, present), sum));
    counted("update", size, || update(map, present));
    counted("entry", size, || count(map, present));
    counted("churn", 2 * size, || {
        for wave in absent.chunks(WAVE) {
            assert_eq!(insert(map, wave), 0);
            remove(map, wave);
        }
    });
    assert_eq!(get(map, present), sum.wrapping_add(2 * size as u64), "an addition was lost");
}

// Each call is made in one place only. With a second, LLVM stops inlining dashmap's calls, which
// then cost half as much again. A profile or a disassembly shows each loop by name.

/// Returns the sum of the values found.
#[inline(never)]
fn get(map: &impl Map, keys: &[u64]) -> u64 {
    keys.iter().filter_map(|&key| map.get(key)).fold(0, u64::wrapping_add)
}

/// Stores each key as its own value, and returns the sum of the values replaced.
#[inline(never)]
fn insert(map: &impl Map, keys: &[u64]) -> u64 {
    keys.iter().filter_map(|&key| map.insert(key, key)).fold(0, u64::wrapping_add)
}

#[inline(never)]
fn remove(map: &impl Map, keys: &[u64]) {
    for &key in keys {
        assert!(map.remove(key) == Some(key), "a new key was lost");
    }
}

#[inline(never)]
fn update(map: &impl Map, keys: &[u64]) {
    for &key in keys {
        assert!(map.update(key), "a present key was lost");
    }
}

#[inline(never)]
fn count(map: &impl Map, keys: &[u64]) {
    for &key in keys {
        map.count(key);
    }
}
