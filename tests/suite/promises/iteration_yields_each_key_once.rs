//! A key that is present throughout is yielded exactly once, whatever happens to the map.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::scans::Scan;
use crate::support::threads::{deadline, while_repeating};
use crate::support::{Map, contents, filled, identities, sorted};

/// Keys from here on come and go.
const PASSING: u64 = 1 << 20;

/// Adds `count` keys, and takes them away again, so that the map grows and shrinks.
fn swell(map: &Map, count: u64) {
    (PASSING..PASSING + count).for_each(|key| _ = map.insert(key, key));
    (PASSING..PASSING + count).for_each(|key| _ = map.remove(&key));
    map.shrink_to_fit();
}

#[track_caller]
fn assert_once_each(met: Vec<u64>, len: u64, case: impl std::fmt::Debug) {
    let lasting = sorted(met.into_iter().filter(|key| *key < PASSING));
    assert!(lasting.iter().copied().eq(0..len), "{case:?} met {} of {len}", lasting.len());
}

/// `Debug` marks an entry that is being written, and does not say which it is.
#[track_caller]
fn assert_shown_once_or_marked(text: &str, len: u64) {
    let entries = text.trim_matches(['{', '}']).split(", ");
    let keys = entries.filter_map(|entry| entry.split_once(": ")?.0.parse::<u64>().ok());
    let shown = sorted(keys.filter(|key| *key < PASSING));
    assert!(shown.is_sorted_by(|one, next| one < next), "a key was shown twice");
    let marked = text.matches("<locked>: <locked>").count();
    assert!((shown.len() + marked) as u64 >= len, "{} shown and {marked} marked", shown.len());
}

#[test]
fn while_the_loop_body_inserts_overwrites_removes_grows_and_shrinks() {
    let _deadline = deadline();
    let with_a_body =
        [Scan::Iter, Scan::Sample, Scan::IterMut, Scan::Retain, Scan::ExtractIf, Scan::Drain];
    for hashing in Hashing::ALL {
        for (seed, len) in [(0, 20), (1, 150), (2, 1500), (3, 9000)] {
            let len = hashing.affordable(len);
            for scan in with_a_body {
                let (map, mut met) = (filled(hashing, len), Vec::new());
                let mut random = fastrand::Rng::with_seed(seed);
                let mut gone = vec![false; len as usize];
                scan.run(&map, &mut |key| {
                    met.push(key);
                    if key >= len {
                        return;
                    }
                    gone[key as usize] = true;
                    let other = random.u64(..len);
                    if !gone[other as usize] {
                        assert!(map.insert(other, key).is_some());
                    }
                    let passing = PASSING + random.u64(..2 * len);
                    if map.remove(&passing).is_none() {
                        map.insert(passing, 0);
                    }
                    match random.u64(..len / 4) {
                        0 => map.reserve(random.usize(..8 * len as usize)),
                        1 => map.shrink_to_fit(),
                        2 => (0..2 * len).for_each(|n| _ = map.insert(PASSING + n, 0)),
                        3 => (0..2 * len).for_each(|n| _ = map.remove(&(PASSING + n))),
                        _ => {}
                    }
                });
                assert_once_each(met, len, (scan, hashing));
                let left = contents(&map).into_keys().filter(|key| *key < PASSING);
                assert!(left.eq((0..len).filter(|key| !scan.removes(*key))));
            }
        }
    }
}

#[test]
fn while_other_threads_overwrite_grow_and_shrink() {
    let _deadline = deadline();
    for (hashing, len, passing) in [
        (Hashing::Good, 3000, 30_000),
        (Hashing::Clumped, 1000, 8000),
        (Hashing::Constant, 70, 200),
    ] {
        let (map, swells) = (filled(hashing, len), AtomicU64::new(0));
        let resize = |_| {
            swell(&map, passing);
            swells.fetch_add(1, SeqCst);
        };
        let overwrite = |round| map.alter(&(round % len), |_, value| value + 1);
        let scan_often = || {
            for scan in Scan::ALL {
                let enough = swells.load(SeqCst) + 3;
                while swells.load(SeqCst) < enough {
                    let mut met = Vec::new();
                    match scan {
                        Scan::Debug => assert_shown_once_or_marked(&format!("{map:?}"), len),
                        _ => scan.run(&map, &mut |key| met.push(key)),
                    }
                    if !matches!(scan, Scan::Debug | Scan::Clear) {
                        assert_once_each(met, len, (scan, hashing));
                    }
                    for key in 0..len {
                        assert_eq!(map.insert(key, key).is_none(), scan.removes(key), "{scan:?}");
                    }
                }
            }
        };
        while_repeating(resize, || while_repeating(overwrite, scan_often));
    }
}

#[test]
fn many_iterators_pause_at_different_points_of_a_growth() {
    for hashing in [Hashing::Good, Hashing::Clumped] {
        let map = filled(hashing, 5000);
        let mut iterators = Vec::new();
        for key in PASSING..PASSING + 30_000 {
            map.insert(key, key);
            if key % 1000 == 0 {
                iterators.push((map.iter(), Vec::new()));
            }
            if key % 16 == 0 {
                for (entries, met) in &mut iterators {
                    met.extend(entries.by_ref().take(5).map(|entry| *entry.key()));
                }
            }
        }
        swell(&map, 30_000);
        for (entries, mut met) in iterators {
            met.extend(entries.map(|entry| *entry.key()));
            assert_once_each(met, 5000, hashing);
        }
        assert_eq!(contents(&map), identities(0..5000));
    }
}

#[test]
fn a_loop_that_inserts_for_each_key_it_meets_ends() {
    let _deadline = deadline();
    let (map, mut met) = (filled(Hashing::Good, 2000), Vec::new());
    for entry in &map {
        met.push(*entry.key());
        map.insert(PASSING + met.len() as u64, 0);
    }
    assert_once_each(met, 2000, "the loop");
}

#[test]
fn copying_in_iteration_order_takes_linear_work() {
    const LEN: u64 = 100_000;
    for hashing in [Hashing::Good, Hashing::Identity] {
        let census = Census::default();
        let (source, copy) = (census.filled(hashing, LEN), Map::with_hasher(hashing));
        let mut comparisons = 0;
        let hashes = census.count(Event::Hash, || {
            comparisons = census.count(Event::Eq, || {
                source
                    .iter()
                    .for_each(|entry| drop(copy.insert(entry.key().clone(), entry.clone())));
            });
        });
        assert_eq!(copy.len() as u64, LEN);
        assert!(
            hashes < 5 * LEN && comparisons < LEN / 2,
            "{hashes} hashes, {comparisons} comparisons"
        );
        // A pile-up in a few homes would have left list nodes behind.
        assert!((copy.stats().overflow.slots as u64) < LEN / 20, "{:?}", copy.stats());
    }
}
