//! Reading a map that has been built: the read-only view, beside a shared std `HashMap`.

use std::collections::HashMap;
use std::hint::black_box;

use foldhash::fast::RandomState;
use iceberg_map::IcebergMap;

use super::{Duel, Plan, SLICE, mops};
use crate::keys::{self, Key};
use crate::race::race;

pub const SIDES: [&str; 2] = ["read-only view", "std `HashMap`"];

/// Measures each kind of work on each of [`SIDES`], which have both grown from empty.
pub fn measure(plan: Plan) -> Vec<Duel> {
    let keys = keys::first::<u64>(plan.keys);
    let (map, mut plain) =
        (IcebergMap::<_, _, RandomState>::default(), HashMap::with_hasher(RandomState::default()));
    for &key in &keys {
        map.insert(key, key.value());
        plain.insert(key, key.value());
    }
    let view = map.into_read_only();

    let looking_up = |work, first: usize| {
        let lookups = &plan.lookups(first, u64::nth);
        let expected = |key: &u64| (first == 0).then(|| key.value());
        let ours = || look_up(lookups, |key| view.get(key).copied() == expected(key));
        let theirs = || look_up(lookups, |key| plain.get(key).copied() == expected(key));
        plan.duel(work, &[&ours, &theirs])
    };
    let total = keys.iter().map(Key::value).fold(0, u64::wrapping_add);
    let ours = || scan(plan, total, || black_box(&view).values());
    let theirs = || scan(plan, total, || black_box(&plain).values());
    vec![looking_up("hit", 0), looking_up("miss", plan.keys), plan.duel("scan", &[&ours, &theirs])]
}

fn look_up(lookups: &[Vec<u64>], is_right: impl Fn(&u64) -> bool + Sync) -> f64 {
    each_thread(lookups.len(), lookups[0].len(), |thread| {
        assert!(lookups[thread].iter().all(&is_right), "a lookup was wrong");
    })
}

/// Every thread sums all the values.
fn scan<'a, I: Iterator<Item = &'a u64>>(
    plan: Plan,
    total: u64,
    values: impl Fn() -> I + Sync,
) -> f64 {
    each_thread(plan.threads, plan.keys, |_| {
        assert_eq!(values().fold(0, |sum: u64, value| sum.wrapping_add(*value)), total);
    })
}

/// A slice in which each thread repeats `work`, which makes that many `calls`.
fn each_thread(threads: usize, calls: usize, work: impl Fn(usize) + Sync) -> f64 {
    let timing = race(
        threads,
        SLICE,
        || (),
        |(), lane| {
            let thread = lane.thread;
            lane.time(|| work(thread))
        },
        drop,
    );
    mops(threads * calls, timing)
}
