//! Threads that race through growth and shrinking, with guards and iterators held.

use crate::support::threads::{deadline, in_parallel, pause};
use crate::support::{Map, contents, filled};
use iceberg_map::{IcebergMap, IcebergSet};
use std::collections::{BTreeMap, VecDeque};
use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use crate::support::calls::{Call, Effect};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold};
use crate::support::sorted;
use crate::support::threads::{Task, block_on, while_repeating};

const THREADS: u64 = 4;

/// Fills and empties this thread's share of the keys, and checks each call against
/// its own record. It keeps guards on a few keys all the while.
fn own_a_share(map: &Map, thread: u64, keys: u64, tides: u64) -> Vec<(u64, u64)> {
    let mut random = fastrand::Rng::with_seed(thread);
    let mut record = vec![None; (keys / THREADS) as usize];
    let mut held = VecDeque::new();
    let guards = Hold::all(|hold| {
        let tries = matches!(hold, Hold::TryGet | Hold::TryGetMut | Hold::TryVacant);
        let iterates = matches!(hold, Hold::Iter | Hold::IterMut | Hold::Sample);
        hold.form() != Form::Closure && !tries && !iterates
    });
    let tidal =
        [Call::with_effect(&[Effect::Insert]), Call::with_effect(&[Effect::Remove, Effect::Evict])];
    let mut value = 0;
    for calls in tidal.iter().cycle().take(tides as usize) {
        for next in 0..record.len() {
            let any = (Call::random(&mut random), random.usize(next..record.len()));
            for (call, index) in [any, (calls[random.usize(..calls.len())], next)] {
                held.retain(|(held, _)| *held != index);
                value += 1;
                call.check(map, index as u64 * THREADS + thread, value, &mut record[index]);
            }
            let (hold, index) =
                (guards[random.usize(..guards.len())], random.usize(..record.len()));
            let fits = (hold.pick(1, 0) == 1) == record[index].is_some();
            if next % 32 == 0 && fits && held.iter().all(|(held, _)| *held != index) {
                held.truncate(20);
                held.push_front((index, hold.take(map, index as u64 * THREADS + thread)));
            }
        }
        map.shrink_to_fit();
    }
    let keys = (thread..).step_by(THREADS as usize);
    keys.zip(record).filter_map(|(key, value)| Some((key, value?))).collect()
}

#[test]
fn each_thread_finds_its_own_keys_as_it_left_them() {
    let _deadline = deadline();
    let shapes = [
        (Hashing::Good, 60_000, 7),
        (Hashing::Identity, 2000, 101),
        (Hashing::Clumped, 20_000, 7),
        (Hashing::Constant, 200, 101),
    ];
    for (hashing, keys, tides) in shapes {
        let map = filled(hashing, 0);
        let iterate = |round| {
            let mut entries = map.iter();
            let mut met = Vec::from_iter(
                entries.by_ref().take(round as usize % 50).map(|entry| *entry.key()),
            );
            pause();
            met.extend(entries.take(2000).map(|entry| *entry.key()));
            assert!(met.iter().all(|key| *key < keys));
        };
        let shares = while_repeating(iterate, || {
            in_parallel(THREADS, |thread| own_a_share(&map, thread, keys, tides))
        });
        assert!(contents(&map) == BTreeMap::from_iter(shares.concat()), "with {hashing:?}");
    }
}

#[test]
fn counts_on_shared_keys_add_up_while_others_take_them_away() {
    let _deadline = deadline();
    for (hashing, keys) in [(Hashing::Good, 8), (Hashing::Good, 30_000), (Hashing::Constant, 100)] {
        let (map, taken) = (filled(hashing, 0), AtomicU64::new(0));
        let harvest = |round| {
            let sum = match round % 3 {
                0 => map.drain().map(|(_, count)| count).sum(),
                1 => map.extract_if(|key, _| key % 2 == 0).map(|(_, count)| count).sum(),
                _ => map.iter_mut().map(|mut count| std::mem::take(&mut *count)).sum(),
            };
            taken.fetch_add(sum, SeqCst);
            map.shrink_to_fit();
            pause();
        };
        let count = |thread| {
            let mut random = fastrand::Rng::with_seed(thread);
            for _ in 0..50_000 {
                *map.entry(random.u64(..keys)).or_default() += 1;
                if let Some((_, count)) = map.remove_if(&random.u64(..keys), |_, count| *count > 3)
                {
                    taken.fetch_add(count, SeqCst);
                }
            }
        };
        while_repeating(harvest, || in_parallel(THREADS, count));
        assert_eq!(taken.into_inner() + contents(&map).values().sum::<u64>(), THREADS * 50_000);
    }
}

/// Holds some of three keys, in rising order, in any of the ways to wait. Returns what it added
/// to the values, less what it took away.
fn join_the_crowd(map: &Map, random: &mut fastrand::Rng) -> i64 {
    let (mut held, mut balance) = (Vec::<Box<dyn Debug>>::new(), 0);
    let limit = Duration::from_micros(random.u64(..200));
    for key in 0..3 {
        let (mut added, mut taken) = (None, None);
        match random.u8(..14) {
            0 => held.push(Box::new(map.get(&key))),
            1 => held.push(Box::new(block_on(map.get_async(&key)))),
            2 => held.push(Box::new(map.try_get_for(&key, limit))),
            3 => held.push(Box::new(map.get_or_insert_with(key, || 0))),
            4 => held.push(Box::new(map.entry(key))),
            5 => held.push(Box::new(block_on(map.entry_async(key)))),
            6 => added = Some(map.entry(key).or_default()),
            7 => added = map.try_entry_for(key, limit).map(|entry| entry.or_default()),
            8 => added = map.get_mut(&key),
            9 => taken = map.remove(&key),
            10 => taken = block_on(map.invalidate_async(&key)),
            11 => {
                let _cancelled = Task::started(map.entry_async(key));
                thread::yield_now();
            }
            12 => {
                let _never_polled = Task::started(map.get_mut_async(&key));
                drop(map.get(&key));
            }
            _ => thread::yield_now(),
        }
        balance -= taken.map_or(0, |(_, value)| value as i64);
        if let Some(mut value) = added {
            (*value, balance) = (*value + 1, balance + 1);
            held.push(if random.bool() { Box::new(value) } else { Box::new(value.downgrade()) });
        }
    }
    balance
}

/// A lost wake-up hangs this test, and a falsely detected deadlock panics.
#[test]
fn every_kind_of_waiter_shares_a_few_keys_while_the_table_changes_size() {
    let _deadline = deadline();
    for hashing in [Hashing::Good, Hashing::Constant] {
        let map = filled(hashing, 0);
        let resize = |_| {
            map.reserve(100);
            pause();
            map.shrink_to_fit();
        };
        let crowd = |thread: u64| {
            let mut random = fastrand::Rng::with_seed(thread);
            (0..3000).map(|_| join_the_crowd(&map, &mut random)).sum::<i64>()
        };
        let balance: i64 = while_repeating(resize, || in_parallel(8, crowd)).iter().sum();
        assert_eq!(contents(&map).into_values().sum::<u64>() as i64, balance);
        assert!((0..3).all(|key| map.try_entry(key).is_some()), "a lock or a queue was left");
    }
}

#[test]
fn a_reader_of_a_hot_key_never_sees_a_write_in_progress() {
    let _deadline = deadline();
    let map: IcebergMap<u64, Vec<u64>> = (0..5000).map(|key| (key, vec![0; 8])).collect();
    let write = |round: u64| {
        match round % 4 {
            0 => map.get_mut(&(round % 3)).unwrap().iter_mut().for_each(|word| *word += 1),
            1 => drop(map.insert(round % 3, vec![round; 8])),
            2 => map.alter(&(round % 3), |_, words| vec![words[0] + 1; 8]),
            _ if round % 4096 == 3 => map.reserve(10_000),
            _ => map.shrink_to_fit(),
        }
        std::thread::yield_now();
    };
    let read = |_| {
        for round in 0..200_000 {
            let words = map.get(&(round % 3)).unwrap();
            let first = words[0];
            if round % 1000 == 0 {
                std::thread::yield_now();
            }
            assert_eq!(*std::hint::black_box(&*words), [first; 8]);
        }
    };
    while_repeating(write, || in_parallel(3, read));
}

#[test]
fn resizes_race_each_other() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 2000);
    in_parallel(THREADS, |thread| {
        let mut random = fastrand::Rng::with_seed(thread);
        for round in 0..150 {
            let key = random.u64(..2000);
            let guard = map.get(&key).unwrap();
            map.reserve(random.usize(..40_000));
            map.insert(2000 + round * THREADS + thread, 0);
            map.shrink_to_fit();
            assert_eq!(*guard, key);
        }
    });
    assert_eq!(sorted(contents(&map).into_keys()), Vec::from_iter(0..2600));
}

#[test]
fn a_thread_may_use_the_map_as_it_ends() {
    struct Farewell(u64);
    impl Drop for Farewell {
        fn drop(&mut self) {
            let guards = Vec::from_iter((0..10).map(|n| MAP.entry(self.0 + n).or_insert(n)));
            assert_eq!(guards.len(), 10);
        }
    }
    static MAP: Map = Map::with_hasher(Hashing::Good);
    thread_local!(static FAREWELL: std::cell::OnceCell<Farewell> = const { std::cell::OnceCell::new() });

    let _deadline = deadline();
    MAP.reserve(10_000);
    let threads = Vec::from_iter((0..8).map(|thread| {
        std::thread::spawn(move || {
            // Made first, so it is likely to be dropped after the map's own thread-locals.
            FAREWELL.with(|farewell| _ = farewell.set(Farewell(thread * 100)));
            drop(Vec::from_iter((50..60).map(|n| MAP.entry(thread * 100 + n).or_insert(n))));
        })
    }));
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert_eq!(contents(&MAP).len(), 160);
}

#[test]
fn of_threads_that_race_on_a_set_one_inserts_and_one_removes_each_key() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let (set, len) = (IcebergSet::with_hasher(hashing), hashing.affordable(20_000));
        let insert = |key: &u64| {
            let inserted = set.insert(*key);
            // A guard on the key does not make another thread's insert wait, or fail.
            assert!(set.get(key).is_some_and(|_guard| !set.insert(*key)));
            inserted
        };
        let inserted = in_parallel(4, |_| (0..len).filter(insert).count());
        assert_eq!((inserted.iter().sum::<usize>(), set.len()), (len as usize, len as usize));
        let removed = in_parallel(4, |_| (0..len).filter(|key| set.remove(key)).count());
        assert_eq!((removed.iter().sum::<usize>(), set.len()), (len as usize, 0));
    }
}
