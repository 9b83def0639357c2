//! `IcebergSet` against `HashSet`.

use std::collections::HashSet;
use std::ops::Range;

use iceberg_map::IcebergSet;
use iceberg_map::set::Ref;
use proptest::prelude::*;
use proptest::sample::select;

use super::runs;
use crate::support::hashing::Hashing;
use crate::support::sorted;

type Set = IcebergSet<u64, Hashing>;

#[derive(Clone, Copy, Debug)]
enum Action {
    Insert,
    InsertBatch,
    Extend,
    Remove,
    Take,
    LookUp,
    Retain,
    ExtractIf,
    Relate,
    Sample,
    Reserve,
    Shrink,
    Compact,
    Clone,
    Drain,
    Clear,
}

fn step(keys: u64) -> impl Strategy<Value = (Action, Range<u64>)> {
    use Action::*;
    let action = prop_oneof![
        12 => select(&[Insert, InsertBatch, Extend, Remove, Take, LookUp][..]),
        4 => select(&[Retain, ExtractIf, Relate, Sample, Reserve, Shrink, Compact, Clone][..]),
        1 => select(&[Drain, Clear][..]),
    ];
    (action, runs(keys.min(10_000)))
}

fn keys_of<'a>(guards: impl IntoIterator<Item = Ref<'a, u64>>) -> Vec<u64> {
    sorted(guards.into_iter().map(|key| *key))
}

fn relate(set: &Set, model: &HashSet<u64>, keys: Range<u64>) {
    let (mut other, others) = (Set::with_hasher(*set.hasher()), HashSet::from_iter(keys));
    other.extend(&others);
    assert_eq!(keys_of(set.union(&other)), sorted(model | &others));
    assert_eq!(keys_of(set.intersection(&other)), sorted(model & &others));
    assert_eq!(keys_of(set.difference(&other)), sorted(model - &others));
    assert_eq!(keys_of(set.symmetric_difference(&other)), sorted(model ^ &others));
    assert_eq!(set.is_disjoint(&other), model.is_disjoint(&others));
    assert_eq!(set.is_subset(&other), model.is_subset(&others));
    assert_eq!(set.is_superset(&other), model.is_superset(&others));
    assert_eq!(*set == other, *model == others);
}

fn run(hashing: Hashing, steps: Vec<(Action, Range<u64>)>) {
    let (mut set, mut model) = (Set::with_hasher(hashing), HashSet::new());
    for (action, keys) in steps {
        let count = keys.clone().count();
        match action {
            Action::Insert => keys.for_each(|key| assert_eq!(set.insert(key), model.insert(key))),
            Action::InsertBatch => {
                set.insert_batch(keys.clone());
                model.extend(keys);
            }
            Action::Extend => {
                set.extend(keys.clone());
                model.extend(keys);
            }
            Action::Remove => keys.for_each(|key| assert_eq!(set.remove(&key), model.remove(&key))),
            Action::Take => keys.for_each(|key| assert_eq!(set.take(&key), model.take(&key))),
            Action::LookUp => keys.for_each(|key| {
                assert_eq!(set.contains(&key), model.contains(&key));
                assert_eq!(set.get(&key).as_deref(), model.get(&key));
            }),
            Action::Retain => {
                set.retain(|key| keys.contains(key));
                model.retain(|key| keys.contains(key));
            }
            Action::ExtractIf => {
                let expected = Vec::from_iter(keys.clone().filter(|key| model.remove(key)));
                assert_eq!(sorted(set.extract_if(|key| keys.contains(key))), expected);
            }
            Action::Relate => relate(&set, &model, keys),
            Action::Sample => {
                let sample = HashSet::from_iter(keys_of(set.sample(count)));
                assert!(sample.is_subset(&model) && sample.len() == count.min(model.len()));
            }
            Action::Reserve => {
                set.reserve(count);
                assert!(
                    set.capacity() >= model.len() + count && set.try_reserve(usize::MAX).is_err()
                );
            }
            Action::Shrink => set.shrink_to_fit(),
            Action::Compact => set.compact(),
            Action::Clone => set = set.clone(),
            Action::Drain => assert_eq!(sorted(set.drain()), sorted(model.drain())),
            Action::Clear => {
                set.clear();
                model.clear();
            }
        }
        assert_eq!((set.len(), set.is_empty()), (model.len(), model.is_empty()));
    }
    let expected = sorted(model);
    assert_eq!(keys_of(&set), expected);
    assert_eq!(sorted(set), expected);
}

super::with_each_hasher!(step, run);
