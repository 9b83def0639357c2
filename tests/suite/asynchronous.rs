//! The async calls: waiting without blocking, cancellation, and one loader for each key.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use tokio::task::{JoinSet, yield_now};

use crate::support::census::Census;
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold, Lock};
use crate::support::threads::{Task, block_on, deadline, finish, join, pause, while_repeating};
use crate::support::{Map, contents, filled, forget, identities, panic_message};

const KEY: u64 = 5;

/// The async calls. None changes the value of a key that is present, except by removing it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Wait {
    Get,
    Load,
    GetMut,
    Insert,
    Entry,
    Remove,
}

impl Wait {
    const ALL: [Self; 6] =
        [Self::Get, Self::Load, Self::GetMut, Self::Insert, Self::Entry, Self::Remove];

    fn behind(lock: Lock) -> &'static [Self] {
        match lock {
            Lock::Read => &Self::ALL[2..],
            Lock::Write => &Self::ALL,
            Lock::Reservation => &[Self::Load, Self::Insert, Self::Entry],
        }
    }

    fn start(self, map: &Map, key: u64) -> Task<'_, ()> {
        Task::waiting(async move {
            match self {
                Self::Get => drop(map.get_async(&key).await),
                Self::Load => drop(map.get_or_insert_with_async(key, || async { key }).await),
                Self::GetMut => drop(map.get_mut_async(&key).await),
                Self::Insert => drop(map.insert_async(key, key).await),
                Self::Entry => drop(map.entry_async(key).await.or_insert(key)),
                Self::Remove => drop(map.remove_async(&key).await),
            }
        })
    }
}

#[tokio::test]
async fn two_thousand_tasks_on_one_thread_each_hold_one_key_across_an_await() {
    let _deadline = deadline();
    let map = Arc::new(filled(Hashing::Good, 1));
    let mut tasks = JoinSet::new();
    for task in 0..2000 {
        let map = map.clone();
        tasks.spawn(async move {
            let mut count = match task % 2 {
                0 => map.get_mut_async(&0).await.unwrap(),
                _ => map.entry_async(0).await.or_default(),
            };
            let before = *count;
            yield_now().await;
            *count = before + 1;
        });
    }
    tasks.join_all().await;
    assert_eq!(contents(&map), [(0, 2000)].into());
}

#[tokio::test]
async fn two_thousand_tasks_hold_their_guards_at_the_same_time() {
    let _deadline = deadline();
    let (map, holding) = (Arc::new(filled(Hashing::Good, 1)), Arc::new(AtomicU64::new(0)));
    let mut tasks = JoinSet::new();
    for key in 1..=2000 {
        let (map, holding) = (map.clone(), holding.clone());
        tasks.spawn(async move {
            let (shared, mut own) =
                (map.get_async(&0).await.unwrap(), map.entry_async(key).await.or_default());
            holding.fetch_add(1, SeqCst);
            while holding.load(SeqCst) < 2000 {
                yield_now().await;
            }
            *own = *shared + key;
        });
    }
    tasks.join_all().await;
    assert_eq!(contents(&map), identities(0..=2000));
}

#[test]
fn a_long_queue_of_writers_is_woken_one_at_a_time_and_in_order() {
    let map = &filled(Hashing::Good, 1);
    let mut guard = block_on(map.get_mut_async(&0)).unwrap();
    let mut tasks = Vec::from_iter((0..200).map(|_| Task::waiting(map.get_mut_async(&0))));
    while !tasks.is_empty() {
        drop(guard);
        let mut next = tasks.remove(0);
        assert!(next.is_woken() && !tasks.iter().any(Task::is_woken));
        let Poll::Ready(Some(taken)) = next.poll() else { panic!("the key was free") };
        guard = taken;
    }
}

#[test]
fn each_call_suspends_behind_each_guard_and_is_woken_after_a_resize() {
    let _deadline = deadline();
    for hold in Hold::all(|hold| hold.form() != Form::Closure) {
        for wait in Wait::behind(hold.lock()) {
            let (map, key) = (filled(Hashing::Clumped, 100), hold.pick(KEY, 100));
            let guard = hold.take(&map, key);
            let mut task = wait.start(&map, key);
            map.reserve(10_000);
            assert!(task.poll().is_pending() && !task.is_woken(), "{wait:?} behind {hold:?}");
            drop(guard);
            finish(vec![task]);
            assert_eq!(contents(&map).contains_key(&key), *wait != Wait::Remove);
        }
    }
}

/// Every queue of three waiters behind every lock, with any of them cancelled before or after the release.
#[test]
fn cancelling_a_waiter_even_one_just_woken_leaves_no_lock_and_no_sleeper() {
    let _deadline = deadline();
    for hold in [Hold::GetAsync, Hold::GetMutAsync, Hold::VacantAsync] {
        let waits = Wait::behind(hold.lock());
        let queues = waits
            .iter()
            .flat_map(|a| waits.iter().flat_map(move |b| waits.iter().map(move |c| [a, b, c])));
        for (queue, cancelled) in queues.flat_map(|queue| (1..8).map(move |set| (queue, set))) {
            for already_woken in [false, true] {
                let (map, key) = (filled(Hashing::Good, 10), hold.pick(KEY, 10));
                let mut guard = Some(hold.take(&map, key));
                let tasks = queue.map(|wait| wait.start(&map, key));
                if already_woken {
                    guard = None;
                    assert!(tasks.iter().any(Task::is_woken));
                }
                let kept = (0..3).zip(tasks).filter(|(index, _)| cancelled >> index & 1 == 0);
                let kept = Vec::from_iter(kept.map(|(_, task)| task));
                drop(guard);
                finish(kept);
                assert!(!map.try_get(&key).is_locked(), "{queue:?} behind {hold:?}");
                let found = contents(&map);
                assert!(
                    cancelled != 7 || found == identities(0..10),
                    "a cancelled call took effect"
                );
            }
        }
    }
}

#[test]
fn a_cancelled_writer_lets_in_the_readers_that_queued_behind_it() {
    let _deadline = deadline();
    for wait in Wait::behind(Lock::Read) {
        let map = filled(Hashing::Good, 10);
        let _first = block_on(map.get_async(&KEY));
        let writer = wait.start(&map, KEY);
        let reader = Wait::Get.start(&map, KEY);
        thread::scope(|scope| {
            let blocking_reader = scope.spawn(|| *map.get(&KEY).unwrap());
            pause();
            drop(writer);
            finish(vec![reader]);
            assert_eq!(join(blocking_reader), KEY);
        });
    }
}

#[test]
fn a_woken_task_that_is_not_polled_keeps_nobody_out_for_good() {
    let _deadline = deadline();
    let readers: [fn(&Map) -> Option<u64>; 4] = [
        |map| map.get(&KEY).map(|entry| *entry),
        |map| map.get_mut(&KEY).map(|entry| *entry),
        |map| block_on(map.get_async(&KEY)).map(|entry| *entry),
        |map| block_on(map.get_mut_async(&KEY)).map(|entry| *entry),
    ];
    for read in readers {
        let map = filled(Hashing::Good, 10);
        let guard = block_on(map.get_mut_async(&KEY));
        let stalled = Wait::GetMut.start(&map, KEY);
        drop(guard);
        assert_eq!(read(&map), Some(KEY));
        finish(vec![stalled]);
    }
}

#[test]
fn removing_a_key_wakes_all_its_waiters_to_find_it_absent() {
    let map = &filled(Hashing::Constant, 10);
    let iceberg_map::Entry::Occupied(entry) = map.entry(KEY) else { panic!() };
    let tasks = Vec::from_iter(
        (0..10).map(|_| Task::waiting(async { map.get_mut_async(&KEY).await.is_some() })),
    );
    entry.remove();
    let _likely_in_the_same_slot = map.entry(100).or_insert(0);
    assert_eq!(finish(tasks), [false; 10]);
}

#[test]
fn a_downgrade_wakes_the_readers() {
    let map = filled(Hashing::Good, 10);
    let guard = block_on(map.get_mut_async(&KEY)).unwrap();
    let readers = vec![Wait::Get.start(&map, KEY), Wait::Load.start(&map, KEY)];
    let _still_held = guard.downgrade();
    assert_eq!(finish(readers).len(), 2);
}

#[test]
fn a_cancelled_call_drops_its_arguments() {
    let census = Census::default();
    let map = census.filled(Hashing::Good, 1);
    let _guard = map.get_mut(&census.item(0));
    let item = || census.item(0);
    let tasks = (
        Task::waiting(map.insert_async(item(), item())),
        Task::waiting(map.entry_async(item())),
        Task::waiting(map.get_or_insert_with_async(census.item(1), pending)),
    );
    assert_eq!(census.alive(), 2 + 4);
    drop(tasks);
    assert_eq!(census.alive(), 2);
}

#[test]
fn a_forgotten_waiter_does_not_outlive_the_map_unsafely() {
    let census = Census::default();
    let mut map = census.filled(Hashing::Good, 100);
    let key = census.item(KEY);
    let guard = map.get_mut(&key);
    forget(Task::waiting(map.get_mut_async(&key)));
    drop(guard);
    map.reserve(1000);
    assert!(map.get_mut(&key).is_some());
    map.compact();
    assert_eq!(contents(&map), identities(0..100));
    drop((map, key));
    assert_eq!(census.alive(), 0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn one_loader_runs_for_a_key_however_many_tasks_ask() {
    let _deadline = deadline();
    let (map, loads) = (Arc::new(filled(Hashing::Good, 0)), Arc::new(AtomicU64::new(0)));
    let mut tasks = JoinSet::new();
    for task in 0..4000 {
        let (map, loads, key) = (map.clone(), loads.clone(), task / 80);
        tasks.spawn(async move {
            let load = || async {
                loads.fetch_add(1, SeqCst);
                tokio::time::sleep(Duration::from_millis(2)).await;
                task
            };
            (key, *map.get_or_insert_with_async(key, load).await)
        });
    }
    let (answers, stored) = (tasks.join_all().await, contents(&map));
    assert!(answers.iter().all(|(key, value)| stored[key] == *value));
    assert_eq!((loads.load(SeqCst), stored.len()), (50, 50));
}

#[test]
fn one_waiter_takes_over_from_a_loader_that_is_cancelled_or_panics() {
    for panics in [false, true] {
        let (map, loads) = (&filled(Hashing::Good, 0), &AtomicU64::new(0));
        let mut polls = 0;
        let failing = std::future::poll_fn(move |_| {
            polls += 1;
            assert!(polls == 1, "the load failed");
            Poll::Pending
        });
        let mut loader = Task::waiting(map.get_or_insert_with_async(KEY, || failing));
        let load = move || async move { 100 + loads.fetch_add(1, SeqCst) };
        let ask = |_| Task::waiting(async move { *map.get_or_insert_with_async(KEY, load).await });
        let waiters = Vec::from_iter((0..20).map(ask));
        assert!(block_on(map.get_async(&KEY)).is_none() && loads.load(SeqCst) == 0);
        if panics {
            assert_eq!(panic_message(|| loader.poll()), "the load failed");
        }
        drop(loader);
        assert_eq!((finish(waiters), loads.load(SeqCst)), (vec![100; 20], 1));
    }
}

#[test]
fn tasks_that_time_out_and_threads_share_keys_while_the_map_resizes() {
    let _deadline = deadline();
    let (map, added) = (Arc::new(filled(Hashing::Good, 0)), Arc::new(AtomicU64::new(0)));
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
    let task = |seed| {
        let (map, added) = (map.clone(), added.clone());
        async move {
            let mut random = fastrand::Rng::with_seed(seed);
            for _ in 0..300 {
                let (key, patience, writes) = (random.u64(..3), random.u32(..12), random.bool());
                let work = async {
                    if writes {
                        let mut count = map.entry_async(key).await.or_default();
                        let before = *count;
                        yield_now().await;
                        *count = before + 1;
                        added.fetch_add(1, SeqCst);
                    } else if let Some(count) = map.get_async(&key).await {
                        let before = *count;
                        yield_now().await;
                        assert_eq!(*std::hint::black_box(&*count), before);
                    }
                };
                let time_out = async {
                    for _ in 0..patience {
                        yield_now().await;
                    }
                };
                // The last few wait for as long as it takes, so a lost wake-up hangs.
                tokio::select! { () = work => {}, () = time_out, if patience < 10 => {} }
            }
        }
    };
    let blocking = |round: u64| {
        let taken = map.remove(&(round % 3)).map_or(0, |(_, count)| count);
        *map.entry(3).or_default() += taken;
        if round % 2 == 0 { map.reserve(500) } else { map.shrink_to_fit() }
    };
    while_repeating(blocking, || {
        runtime.block_on(async { JoinSet::from_iter((0..40).map(task)).join_all().await })
    });
    assert_eq!(contents(&map).values().sum::<u64>(), added.load(SeqCst));
}

struct Faulty;

impl Wake for Faulty {
    fn wake(self: Arc<Self>) {
        panic!("a faulty waker");
    }
}

#[test]
fn a_waker_that_panics_costs_no_other_task_its_wake_up() {
    let map = filled(Hashing::Good, 10);
    let guard = map.get_mut(&KEY);
    let (mut first, waker) = (pin!(map.get_async(&KEY)), Waker::from(Arc::new(Faulty)));
    assert!(first.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    let others = vec![Wait::Get.start(&map, KEY), Wait::GetMut.start(&map, KEY)];
    assert_eq!(panic_message(|| drop(guard)), "a faulty waker");
    assert!(others.iter().all(Task::is_woken));
    finish(others);
    assert_eq!(block_on(first).as_deref(), Some(&KEY));
}

#[test]
fn a_waker_that_panics_while_a_guard_unwinds_leaves_the_first_panic() {
    let map = filled(Hashing::Good, 10);
    let guard = map.get_mut(&KEY);
    let (mut reader, waker) = (pin!(map.get_async(&KEY)), Waker::from(Arc::new(Faulty)));
    assert!(reader.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    let unwind = || {
        let _guard = guard;
        panic!("the first panic")
    };
    assert_eq!(panic_message(unwind), "the first panic");
    assert_eq!(block_on(reader).as_deref(), Some(&KEY));
}
