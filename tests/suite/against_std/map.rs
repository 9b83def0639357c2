//! `IcebergMap` against `HashMap`.

use std::collections::HashMap;
use std::ops::Range;

use iceberg_map::Entry;
use proptest::prelude::*;
use proptest::sample::select;

use super::runs;
use crate::support::calls::Call;
use crate::support::hashing::Hashing;
use crate::support::scans::Scan;
use crate::support::{Map, contents, sorted};

type Model = HashMap<u64, u64>;

#[derive(Clone, Debug)]
enum Step {
    OnEach(Call, Range<u64>),
    /// Calls that decline to change the key, and `or_default`.
    Decline(u64),
    GetBatch(Vec<u64>),
    InsertBatch(Range<u64>),
    SetSeveral([u64; 3]),
    Scan(Scan),
    /// Changes every value, and removes those that this divides.
    Retain(u64),
    ExtractSome(usize),
    IterMut,
    Sample(usize),
    Reserve(usize),
    Shrink,
    /// Resizes with these keys held, and an iterator under way.
    ResizeHolding(Range<u64>, usize),
    Compact,
    Clone,
    Rebuild,
}

fn step(keys: u64) -> impl Strategy<Value = Step> {
    let (call, size) = (|| select(Call::ALL), || 0..keys as usize);
    prop_oneof![
        30 => (call(), 0..keys).prop_map(|(call, key)| Step::OnEach(call, key..key + 1)),
        12 => (call(), runs(keys)).prop_map(|(call, run)| Step::OnEach(call, run)),
        4 => (0..keys).prop_map(Step::Decline),
        2 => prop::collection::vec(0..keys, 0..50).prop_map(Step::GetBatch),
        2 => runs(keys).prop_map(Step::InsertBatch),
        2 => (0..keys, 1..5u64, 5..9u64).prop_map(|(key, a, b)| Step::SetSeveral([key + a, key, key + b])),
        2 => select(&Scan::ALL[..]).prop_map(Step::Scan),
        1 => (1..9u64).prop_map(Step::Retain),
        1 => size().prop_map(Step::ExtractSome),
        1 => size().prop_map(Step::Sample),
        1 => size().prop_map(Step::Reserve),
        2 => (runs(keys), size()).prop_map(|(run, more)| Step::ResizeHolding(run, more)),
        4 => select(vec![Step::IterMut, Step::Shrink, Step::Compact, Step::Clone, Step::Rebuild]),
    ]
}

fn run(hashing: Hashing, steps: Vec<Step>) {
    let (mut map, mut model) = (Map::with_hasher(hashing), Model::new());
    for (number, step) in (1..).zip(steps) {
        take(step, number << 32, &mut map, &mut model);
        assert_eq!(map.len(), model.len());
        assert!(map.capacity() >= map.len());
    }
    assert_eq!(Model::from_iter(contents(&map)), model);
    assert_eq!(Model::from_iter(map), model);
}

/// No key has had the value `fresh`, or one a little above it.
fn take(step: Step, fresh: u64, map: &mut Map, model: &mut Model) {
    match step {
        Step::OnEach(call, keys) => keys.for_each(|key| {
            let before = model.remove(&key);
            let seen = call.apply(map, key, fresh + key);
            assert!(seen.agrees_with(before), "{call:?} of {key} saw {seen:?}, not {before:?}");
            model.extend(call.effect().after(before, fresh + key).map(|value| (key, value)));
        }),
        Step::Decline(key) => {
            assert_eq!(map.remove_if(&key, |_, _| false), None);
            let failed = map.entry(key).or_try_insert_with(|| Err("no")).map(|entry| *entry);
            assert_eq!(failed, model.get(&key).copied().ok_or("no"));
            match map.entry(key) {
                Entry::Occupied(entry) => assert_eq!(model.get(entry.key()), Some(entry.get())),
                Entry::Vacant(entry) => assert!(!model.contains_key(&entry.into_key())),
            }
            assert_eq!(*map.entry(key).or_default(), *model.entry(key).or_default());
        }
        Step::GetBatch(keys) => {
            let mut found = Vec::new();
            map.get_batch(&keys, |index, value| found.push((index, value.copied())));
            assert_eq!(
                found,
                Vec::from_iter(keys.iter().map(|key| model.get(key).copied()).enumerate())
            );
        }
        Step::InsertBatch(keys) => {
            // Most keys come twice, and the later value wins.
            let entries = keys.map(|n| (n - n % 2, fresh + n));
            map.insert_batch(entries.clone());
            model.extend(entries);
        }
        Step::SetSeveral(keys) => {
            for (key, entry) in keys.iter().zip(map.get_disjoint_mut(keys.each_ref())) {
                assert_eq!(entry.as_deref(), model.get(key));
                if let Some(mut entry) = entry {
                    *entry = fresh;
                    model.insert(*key, fresh);
                }
            }
        }
        Step::Scan(scan) => {
            let mut met = Vec::new();
            scan.run(map, &mut |key| met.push(key));
            assert!(scan == Scan::Clear || sorted(met) == sorted(model.keys().copied()));
            model.retain(|key, _| !scan.removes(*key));
        }
        Step::Retain(divisor) => {
            let keep = |_: &u64, value: &mut u64| {
                *value += 1;
                *value % divisor != 0
            };
            map.retain(keep);
            model.retain(keep);
        }
        Step::ExtractSome(count) => {
            let expected = model.keys().filter(|key| *key % 3 == 0).take(count).count();
            let taken = Vec::from_iter(map.extract_if(|key, _| key % 3 == 0).take(count));
            assert_eq!(taken.len(), expected);
            assert!(
                taken.iter().all(|(key, value)| key % 3 == 0 && model.remove(key) == Some(*value))
            );
        }
        Step::IterMut => {
            map.iter_mut().for_each(|mut entry| *entry += 1);
            model.values_mut().for_each(|value| *value += 1);
        }
        Step::Sample(count) => {
            let sample = Vec::from_iter(map.sample(count).map(|entry| (*entry.key(), *entry)));
            assert!(sample.iter().all(|(key, value)| model[key] == *value));
            assert_eq!(sample.len(), count.min(model.len()));
            assert_eq!(sample.len(), Model::from_iter(sample).len());
        }
        Step::Reserve(more) => {
            map.reserve(more);
            assert!(map.capacity() >= model.len() + more);
        }
        Step::Shrink => map.shrink_to_fit(),
        Step::ResizeHolding(keys, more) => {
            let mut entries = map.iter();
            let mut met = entries.by_ref().take(more / 2).count();
            let held = Vec::from_iter(keys.take(300).map(|key| map.entry(key)));
            map.shrink_to_fit();
            map.reserve(more);
            for entry in held {
                if let Entry::Occupied(entry) = entry {
                    assert_eq!(model[entry.key()], *entry.get());
                }
            }
            met += entries.count();
            assert_eq!(met, model.len());
        }
        Step::Compact => map.compact(),
        Step::Clone => {
            let copy = map.clone();
            assert!(copy == *map);
            *map = copy;
        }
        Step::Rebuild => {
            let old = std::mem::replace(map, Map::with_hasher(*map.hasher())).into_iter();
            assert_eq!(old.len(), model.len());
            map.extend(old);
        }
    }
}

super::with_each_hasher!(step, run);
