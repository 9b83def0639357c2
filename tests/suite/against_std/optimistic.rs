//! `OptimisticMap` against `HashMap`.

use std::collections::HashMap;
use std::ops::Range;

use proptest::prelude::*;
use proptest::sample::select;

use super::runs;
use crate::support::hashing::Hashing;
use crate::support::plain::{PlainCall, PlainMap, plain_contents};
use crate::support::sorted;

type Model = HashMap<u64, u64>;

#[derive(Clone, Copy, Debug)]
enum Action {
    OnEach(PlainCall),
    CompareExchange,
    GetBatch,
    Extend,
    Retain,
    ExtractSome,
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
        12 => select(&PlainCall::ALL[..]).prop_map(OnEach),
        4 => select(&[CompareExchange, GetBatch, Extend][..]),
        4 => select(&[Retain, ExtractSome, Sample, Reserve, Shrink, Compact, Clone][..]),
        1 => select(&[Drain, Clear][..]),
    ];
    (action, runs(keys))
}

fn run(hashing: Hashing, steps: Vec<(Action, Range<u64>)>) {
    let (mut map, mut model) = (PlainMap::with_hasher(hashing), Model::new());
    for (fresh, (action, keys)) in (1..).zip(steps) {
        let count = keys.clone().count();
        match action {
            Action::OnEach(call) => keys.for_each(|key| {
                let before = model.remove(&key);
                assert!(
                    call.apply(&map, key, fresh + key).agrees_with(before),
                    "{call:?} of {key}"
                );
                model.extend(call.effect().after(before, fresh + key).map(|value| (key, value)));
            }),
            Action::CompareExchange => keys.for_each(|key| {
                let before = model.get(&key).copied();
                let guess = before.unwrap_or(0) + key % 2;
                let expected = if before == Some(guess) {
                    Ok(model.insert(key, fresh).unwrap())
                } else {
                    Err(before)
                };
                assert_eq!(map.compare_exchange(&key, guess, fresh), expected);
            }),
            Action::GetBatch => {
                let (keys, mut found) = (Vec::from_iter(keys), Vec::new());
                map.get_batch(&keys, |index, value| found.push((index, value)));
                assert_eq!(
                    found,
                    Vec::from_iter(keys.iter().map(|key| model.get(key).copied()).enumerate())
                );
            }
            Action::Extend => {
                let entries = keys.map(|n| (n - n % 2, fresh + n));
                map.extend(entries.clone());
                model.extend(entries);
            }
            Action::Retain => {
                map.retain(|key, value| keys.contains(key) || value % 2 == 0);
                model.retain(|key, value| keys.contains(key) || *value % 2 == 0);
            }
            Action::ExtractSome => {
                let expected = model.keys().filter(|key| *key % 3 == 0).take(count).count();
                let taken = Vec::from_iter(map.extract_if(|key, _| key % 3 == 0).take(count));
                assert_eq!(taken.len(), expected);
                assert!(
                    taken
                        .iter()
                        .all(|(key, value)| key % 3 == 0 && model.remove(key) == Some(*value))
                );
            }
            Action::Sample => {
                let sample = Model::from_iter(map.sample(count));
                assert!(sample.iter().all(|(key, value)| model[key] == *value));
                assert_eq!(sample.len(), count.min(model.len()));
            }
            Action::Reserve => {
                map.reserve(count);
                assert!(map.capacity() >= model.len() + count);
            }
            Action::Shrink => map.shrink_to_fit(),
            Action::Compact => map.compact(),
            Action::Clone => {
                let copy = map.clone();
                assert!(copy == map);
                map = copy;
            }
            Action::Drain => assert_eq!(sorted(map.drain()), sorted(model.drain())),
            Action::Clear => {
                map.clear();
                model.clear();
            }
        }
        assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
    }
    assert_eq!(Model::from_iter(plain_contents(&map)), model);
    assert_eq!(sorted(map), sorted(model));
}

super::with_each_hasher!(step, run);
