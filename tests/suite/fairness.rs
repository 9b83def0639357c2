//! Nobody starves. These count turns, polls and sleeps. None fails for being slow.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Barrier, OnceLock};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use iceberg_map::RefMut;

use crate::support::calls::Call;
use crate::support::hashing::Hashing;
use crate::support::holds::Hold;
use crate::support::threads::{
    Task, Watched, block_on, deadline, finish, in_parallel, join, on_another_thread, pause,
    wait_until,
};
use crate::support::{Map, filled, panic_message};

const KEY: u64 = 5;

/// The turns that a looping caller gets before a waiter is in. Two is usual. The rest is for a
/// waiter that a busy machine keeps from running for longer than the pauses for it.
const MOST_TURNS: u64 = 40;

/// Counts the turns of `take`, each of which lasts until `wait` sleeps, before that returns.
fn turns_before<G>(mut take: impl FnMut() -> G, wait: impl FnOnce() + Send) -> u64 {
    let (watched, mut turns) = (OnceLock::new(), 0);
    thread::scope(|scope| {
        let mut guard = take();
        let waiter = scope.spawn(|| {
            watched.get_or_init(Watched::this_thread);
            wait();
        });
        loop {
            wait_until(|| waiter.is_finished() || watched.get().is_some_and(Watched::is_asleep));
            drop(guard);
            if waiter.is_finished() || turns > MOST_TURNS {
                return turns;
            }
            guard = take();
            turns += 1;
        }
    })
}

/// A reader, a writer and a loader whose loads fail, as threads and as tasks.
const LOOPERS: [Hold; 6] =
    [Hold::Get, Hold::GetMut, Hold::Vacant, Hold::GetAsync, Hold::GetMutAsync, Hold::VacantAsync];

#[test]
fn each_kind_of_waiter_gets_in_beside_each_kind_of_looping_caller() {
    let _deadline = deadline();
    let waiters = [
        [Call::Get, Call::Insert, Call::GetOrInsertWith],
        [Call::GetAsync, Call::InsertAsync, Call::GetOrInsertWithAsync],
    ];
    for looper in LOOPERS {
        for waiter in waiters.as_flattened() {
            let gets_in = |_| {
                let (map, key) = (&filled(Hashing::Good, 10), looper.pick(KEY, 10));
                let take = || match looper {
                    // The key is there once the waiter has had its turn.
                    Hold::Vacant => (None, Some(map.entry(key)), None),
                    Hold::VacantAsync => (None, None, Some(block_on(map.entry_async(key)))),
                    _ => (Some(looper.take(map, key)), None, None),
                };
                turns_before(take, || _ = waiter.apply(map, key, 1000)) <= MOST_TURNS
            };
            // A busy machine can keep a task from its poll for longer than a key is kept for it.
            assert!((0..3).any(gets_in), "{waiter:?} starved beside {looper:?}");
        }
    }
}

#[test]
fn a_waiter_gets_in_beside_a_caller_that_keeps_removing_and_adding_its_key() {
    struct Removes<'a>(Option<iceberg_map::OccupiedEntry<'a, u64, u64>>);

    impl Drop for Removes<'_> {
        fn drop(&mut self) {
            self.0.take().map(|entry| entry.remove());
        }
    }

    let _deadline = deadline();
    let turns_before_a = |wait: &(dyn Fn(&Map) + Sync)| {
        let map = &filled(Hashing::Good, 10);
        let take = || {
            map.insert(KEY, 1);
            Removes(Some(map.entry(KEY).insert_entry(2)))
        };
        turns_before(take, || wait(map))
    };
    for waiter in [Call::Get, Call::Remove, Call::Insert, Call::GetMutAsync, Call::EntryAsync] {
        let turns = turns_before_a(&|map| _ = waiter.apply(map, KEY, 1000));
        assert!(turns <= MOST_TURNS, "{waiter:?} starved");
    }
    for _ in 0..10 {
        let turns = turns_before_a(&|map| drop(map.get_or_insert_ref(&KEY, |&key| (key, 1000))));
        assert!(turns <= MOST_TURNS, "interning starved");
    }
}

#[cfg(feature = "rayon")]
#[test]
fn a_parallel_scan_and_a_looping_writer_each_let_the_other_in() {
    use rayon::prelude::*;

    let _deadline = deadline();
    let map = &filled(Hashing::Good, 10);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let scan = || map.par_iter().filter(|entry| *entry.key() == KEY).collect::<Vec<_>>();
    assert!(turns_before(|| pool.install(scan), || _ = map.insert(KEY, 1)) <= MOST_TURNS);

    let (worker, done) = (pool.install(Watched::this_thread), AtomicBool::new(false));
    let take = || {
        let guard = map.get_mut(&KEY);
        pause();
        wait_until(|| done.load(SeqCst) || worker.is_asleep());
        guard
    };
    let scan_once = || {
        assert_eq!(pool.install(scan).len(), 1);
        done.store(true, SeqCst);
    };
    assert!(turns_before(take, scan_once) <= MOST_TURNS);
}

#[test]
fn tasks_get_the_key_in_the_order_in_which_they_came() {
    let map = &filled(Hashing::Good, 1);
    let guard = map.get_mut(&0);
    let tasks = (0..60).map(|number| {
        Task::waiting(async move {
            match number % 3 {
                0 => *map.get_async(&0).await.unwrap(),
                1 => map.insert_async(0, number).await.unwrap(),
                _ => std::mem::replace(&mut *map.get_mut_async(&0).await.unwrap(), number),
            }
        })
    });
    let tasks = Vec::from_iter(tasks);
    drop(guard);
    let last_write_before = |number: u64| (0..number).rfind(|writer| writer % 3 != 0).unwrap_or(0);
    assert_eq!(finish(tasks), Vec::from_iter((0..60).map(last_write_before)));
}

/// Frees `held` and takes the key again before `task` is polled, so that the task runs and loses.
fn make_it_lose<'a, G, T>(map: &'a Map, task: &mut Task<'_, T>, held: G) -> RefMut<'a, u64, u64> {
    drop(held);
    let passer = map.get_mut(&0).unwrap();
    assert!(task.is_woken() && task.poll().is_pending());
    passer
}

#[test]
fn anyone_passes_a_woken_task_that_has_yet_to_run() {
    let map = &filled(Hashing::Good, 1);
    let guard = map.get_mut(&0);
    let task = Task::waiting(map.get_async(&0));
    drop(guard);
    for _ in 0..1000 {
        assert!(map.try_get_mut(&0).is_present() && map.try_get(&0).is_present());
        assert!(Task::started(map.entry_async(0)).is_none());
    }
    finish(vec![task]);
}

/// A pause is timed, so a thread that is kept from running can miss one. Most of many tries will not.
#[test]
fn the_key_is_kept_for_a_waiter_that_has_run_and_lost() {
    let is_kept = |_: &u32| {
        let map = &filled(Hashing::Good, 1);
        let guard = map.get_mut(&0).unwrap();
        let mut task = Task::waiting(map.get_async(&0));
        drop((0..4).fold(guard, |held, _| make_it_lose(map, &mut task, held)));
        let was_kept = map.try_get_mut(&0).is_locked();
        finish(vec![task]);
        was_kept
    };
    assert!((0..20).filter(is_kept).count() > 10);
}

/// As on an executor with one thread, where the readers are polled before the writer.
#[test]
fn a_relay_of_reading_tasks_lets_a_waiting_writer_in() {
    let map = &filled(Hashing::Good, 1);
    let reader = || Task::waiting(map.get_async(&0));
    let guard = block_on(map.get_mut_async(&0));
    let mut readers = VecDeque::from([reader()]);
    let mut writer = Task::waiting(map.get_mut_async(&0));
    readers.push_back(reader());
    drop(guard);

    for _ in 0..3 {
        let mut guards = Vec::new();
        readers.retain_mut(|reader| reader.poll().map(|guard| guards.push(guard)).is_pending());
        if let Poll::Ready(guard) = writer.poll() {
            drop(guard);
            finish(readers.into());
            return;
        }
        readers.push_back(reader());
    }
    panic!("the writer starved");
}

#[test]
fn a_task_pauses_four_times_as_long_for_a_woken_writer_each_time_that_it_loses() {
    let map = &filled(Hashing::Good, 1);
    let guard = block_on(map.get_mut_async(&0));
    let mut slow_writer = Task::waiting(map.get_mut_async(&0));
    let mut guard = make_it_lose(map, &mut slow_writer, guard).downgrade().into_send();
    for least in [256, 1024, 4096, 16_384].map(Duration::from_micros) {
        let began = Instant::now();
        drop(guard);
        guard = block_on(map.get_async(&0)).unwrap();
        assert!(began.elapsed() >= least, "it did not pause for {least:?}");
        assert!(slow_writer.poll().is_pending());
    }
    drop(guard);
    finish(vec![slow_writer]);
}

#[test]
fn woken_tasks_that_are_never_polled_keep_nobody_out_even_if_the_key_is_kept_for_them() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 1);
    let later_calls: [fn(&Map); 3] = [
        |map| drop(map.get(&0)),
        |map| drop(block_on(map.get_mut_async(&0))),
        |map| wait_until(|| map.try_get(&0).is_present()),
    ];
    for call in later_calls {
        let guard = map.get_mut(&0);
        let mut stalled = Vec::from_iter((0..3).map(|_| Task::waiting(map.insert_async(0, 0))));
        drop(make_it_lose(map, &mut stalled[0], guard));
        call(map);
        assert!(map.try_get(&0).is_present(), "the queue still waits for them");
        finish(stalled);
    }
}

#[test]
fn later_calls_wake_the_tasks_behind_one_that_is_never_polled() {
    let _deadline = deadline();
    for call in [Call::Get, Call::GetMut, Call::Insert, Call::OrInsert] {
        let map = &filled(Hashing::Good, 1);
        let guard = map.get_mut(&0);
        let tasks = Vec::from_iter((0..3).map(|_| Task::waiting(map.get_mut_async(&0))));
        drop(guard);
        wait_until(|| {
            call.apply(map, 0, 1);
            tasks.iter().all(Task::is_woken)
        });
    }
}

#[test]
fn a_thread_that_sleeps_behind_a_task_does_not_wait_for_it_to_be_polled() {
    let _deadline = deadline();
    for hold in [Hold::GetMut, Hold::Vacant] {
        let (map, key) = (&filled(Hashing::Good, 10), hold.pick(KEY, 10));
        let guard = hold.take(map, key);
        let stalled = Vec::from_iter((0..3).map(|_| Task::waiting(map.insert_async(key, 1))));
        thread::scope(|scope| {
            let loader = scope.spawn(|| *map.get_or_insert_with(key, || key));
            pause();
            drop(guard);
            assert_eq!(join(loader), key);
        });
        finish(stalled);
    }
}

#[test]
fn a_queue_of_failing_loads_takes_a_few_polls_for_each() {
    const TASKS: u64 = 2000;
    let polls = &AtomicU64::new(0);
    let map = &filled(Hashing::Good, 0);
    let first = map.entry(KEY);
    let tasks = (0..TASKS).map(|number| {
        let mut is_back = false;
        let request = std::future::poll_fn(move |context| {
            context.waker().wake_by_ref();
            if std::mem::replace(&mut is_back, true) { Poll::Ready(Err(())) } else { Poll::Pending }
        });
        let mut load = Box::pin(async move {
            let entry = map.entry_async(KEY).await;
            let failure = request.await;
            // Half of them add the key and remove it again.
            if number % 2 == 0 {
                drop(entry)
            } else {
                _ = entry.insert_entry(0).remove()
            }
            failure
        });
        Task::waiting(std::future::poll_fn(move |context| {
            polls.fetch_add(1, SeqCst);
            load.as_mut().poll(context)
        }))
    });
    let tasks = Vec::from_iter(tasks);
    drop(first);
    assert_eq!(finish::<Result<(), ()>>(tasks).len() as u64, TASKS);
    assert!(polls.load(SeqCst) <= 4 * TASKS, "{polls:?} polls");
}

#[test]
fn overlapping_readers_that_hold_other_guards_let_a_writer_in() {
    let _deadline = deadline();
    let (map, other) = (&filled(Hashing::Good, 10), &filled(Hashing::Good, 1));
    let (turns, written) = (&AtomicU64::new(0), &AtomicBool::new(false));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(move || {
                let _unrelated = other.get(&0);
                while !written.load(SeqCst) && turns.fetch_add(1, SeqCst) < 2000 {
                    // Each keeps the key until another has asked for it.
                    let (_guard, turn) = (map.get(&KEY), turns.load(SeqCst));
                    (0..3).take_while(|_| turns.load(SeqCst) == turn).for_each(|_| pause());
                    pause();
                }
            });
        }
        wait_until(|| turns.load(SeqCst) > 8);
        map.insert(KEY, 0);
        written.store(true, SeqCst);
    });
    assert!(turns.load(SeqCst) < 2000, "the writer starved");
}

#[test]
fn a_reader_with_a_guard_never_pauses_while_an_earlier_reader_keeps_the_writer_waiting() {
    let map = &filled(Hashing::Good, 10);
    let earlier = map.get(&KEY);
    let writer = Task::waiting(map.get_mut_async(&KEY));
    on_another_thread(|| {
        assert!(map.try_get(&KEY).is_locked());
        let _other = map.get(&0);
        assert!((0..1000).all(|_| map.try_get(&KEY).is_present()));
    });
    drop(earlier);
    finish(vec![writer]);
}

#[test]
fn overlapping_readers_of_two_keys_let_a_writer_of_both_in() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 2);
    let (readers, written) = (&Barrier::new(13), &AtomicBool::new(false));
    thread::scope(|scope| {
        for reader in 0..12 {
            scope.spawn(move || {
                readers.wait();
                while !written.load(SeqCst) {
                    let _guard = map.get(&(reader % 2));
                    thread::sleep(Duration::from_micros(2000 + 300 * reader));
                }
            });
        }
        readers.wait();
        for _ in 0..10 {
            thread::sleep(Duration::from_millis(5));
            assert!(map.get_disjoint_mut([&0, &1]).iter().all(Option::is_some));
        }
        written.store(true, SeqCst);
    });
}

/// Calls `get_disjoint_mut` on keys 0 to 2, beside threads that each keep taking a pair of them.
fn gets_in_beside_holders_of(pairs: &[[u64; 2]], hold: Hold) {
    let (map, written) = (&filled(Hashing::Good, 3), &AtomicBool::new(false));
    thread::scope(|scope| {
        for (holder, &[first, second]) in (0..).zip(pairs.iter().chain(pairs)) {
            scope.spawn(move || {
                while !written.load(SeqCst) {
                    let _first = hold.take(map, first);
                    thread::sleep(Duration::from_micros(2000 + 100 * holder));
                    let _second = hold.take(map, second);
                }
            });
        }
        for _ in 0..10 {
            thread::sleep(Duration::from_millis(5));
            assert!(map.get_disjoint_mut([&0, &1, &2]).iter().all(Option::is_some));
        }
        written.store(true, SeqCst);
    });
}

#[test]
fn a_writer_of_several_keys_gets_in_beside_holders_of_two_in_any_order() {
    let _deadline = deadline();
    gets_in_beside_holders_of(&[[0, 1], [1, 0], [2, 0]], Hold::Get);
    for hold in [Hold::Get, Hold::GetMut] {
        gets_in_beside_holders_of(&[[0, 1], [1, 2]], hold);
        gets_in_beside_holders_of(&[[2, 1], [1, 0]], hold);
    }
}

#[cfg(feature = "rayon")]
#[test]
fn reducers_of_a_parallel_scan_read_beside_a_writer() {
    use iceberg_map::SendRef;
    use rayon::prelude::*;

    let _deadline = deadline();
    let map = &filled(Hashing::Good, 20);
    let score = |entry: &SendRef<'_, u64, u64>| *map.get(&(19 - entry.key())).unwrap();
    let by_score = |a: &SendRef<'_, _, _>, b: &SendRef<'_, _, _>| score(a).cmp(&score(b));
    let scans = || {
        for _ in 0..300 {
            assert!(map.par_iter().max_by(by_score).is_some());
            // This one's last reducer runs on the calling thread, when both scans are over.
            assert!(map.par_iter().chain(map.par_iter()).max_by(by_score).is_some());
        }
    };
    crate::support::threads::while_repeating(
        |round| *map.get_mut(&(round % 20)).unwrap() += 1,
        scans,
    );
}

#[test]
fn pop_that_waits_for_the_only_key_takes_one_that_comes_later() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 1);
    let _held = map.get(&0);
    thread::scope(|scope| {
        let popper = scope.spawn(|| map.pop());
        thread::sleep(Duration::from_millis(20));
        map.insert(1, 1);
        assert_eq!(join(popper), Some((1, 1)));
    });
}

#[test]
fn pop_reports_a_deadlock_only_if_no_key_can_come_free() {
    let _deadline = deadline();
    for _ in 0..10 {
        let map = &filled(Hashing::Good, 2);
        let (_own, other) = (map.get(&0), block_on(map.get_async(&1)));
        thread::scope(|scope| {
            scope.spawn(|| {
                pause();
                drop(other);
            });
            assert_eq!(map.pop(), Some((1, 1)));
        });
        assert!(panic_message(|| map.pop()).starts_with("deadlock"));
    }
}

#[test]
fn pop_whose_key_is_removed_waits_for_the_one_that_replaced_it() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 1);
    thread::scope(|scope| {
        let old = map.entry(0).insert_entry(0);
        let popper = scope.spawn(|| map.pop());
        pause();
        let new = map.entry(1).or_insert(1);
        old.remove();
        pause();
        drop(new);
        assert_eq!(join(popper), Some((1, 1)));
    });
}

#[cfg(target_os = "linux")]
#[test]
fn threads_that_hold_guards_sleep_a_few_times_each_behind_failing_loads() {
    const THREADS: u64 = 300;
    let sleeps = || {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse::<u64>().unwrap()
    };
    let _deadline = deadline();
    let (cache, sessions) = (&filled(Hashing::Good, 0), &filled(Hashing::Good, THREADS));
    let fail = || -> Result<u64, ()> {
        pause();
        Err(())
    };
    let all = in_parallel(THREADS, |thread| {
        let (_session, before) = (sessions.get_mut(&thread), sleeps());
        assert!(cache.get_or_try_insert_with(0, fail).is_err());
        sleeps() - before
    });
    assert!(all.iter().sum::<u64>() < 20 * THREADS, "{all:?}");
}
