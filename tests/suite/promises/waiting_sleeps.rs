//! A thread that waits uses no processor time, so threads may far outnumber the cores.

use std::thread;

use crate::support::hashing::Hashing;
use crate::support::threads::{deadline, in_parallel};
use crate::support::{contents, filled};

#[test]
fn a_hundred_threads_that_yield_with_a_key_held_all_finish() {
    let _deadline = deadline();
    let map = filled(Hashing::Constant, 0);
    in_parallel(100, |thread| {
        for round in 0..20 {
            let mut count = map.entry((thread + round) % 2).or_insert(0);
            let before = *count;
            thread::yield_now();
            *count = before + 1;
        }
    });
    assert_eq!(contents(&map), [(0, 1000), (1, 1000)].into());
}

/// These ask the kernel what each waiter is doing.
#[cfg(target_os = "linux")]
mod as_the_kernel_sees_it {
    use std::path::{Path, PathBuf};
    use std::sync::mpsc;
    use std::time::Duration;
    use std::{fs, thread};

    use crate::support::calls::{Call, Waiting};
    use crate::support::census::{Census, Event};
    use crate::support::filled;
    use crate::support::hashing::Hashing;
    use crate::support::holds::{Hold, Lock};
    use crate::support::scans::Scan;
    use crate::support::threads::{deadline, wait_until};

    type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

    /// The context switches so far of a thread that is asleep.
    fn switches_if_asleep(thread: &Path) -> Option<String> {
        let status = fs::read_to_string(thread.join("status")).expect("a waiter did not wait");
        let switches = status.lines().filter(|line| line.contains("ctxt_switches"));
        status.contains("State:\tS").then(|| switches.collect())
    }

    /// Starts each job, calls `watch` with the threads' folders in `/proc`, and then `release`.
    fn watch(jobs: Vec<Job<'_>>, watch: impl FnOnce(&[PathBuf]), release: impl FnOnce()) {
        let (report, reports) = mpsc::channel();
        thread::scope(|scope| {
            let count = jobs.len();
            for job in jobs {
                let report = report.clone();
                scope.spawn(move || {
                    report.send(fs::canonicalize("/proc/thread-self").unwrap()).unwrap();
                    job();
                });
            }
            let threads = Vec::from_iter(reports.iter().take(count));
            // Moved here so that a panic in `watch` drops it, and the threads end.
            let release = release;
            watch(&threads);
            release();
        });
    }

    /// Returns once no thread has run for a while. One that spins or polls keeps it waiting.
    fn until_all_are_parked(threads: &[PathBuf]) {
        let look = || threads.iter().map(|thread| switches_if_asleep(thread)).collect();
        wait_until(|| {
            let before: Option<Vec<String>> = look();
            thread::sleep(Duration::from_millis(100));
            before.is_some() && before == look()
        });
    }

    #[test]
    fn every_call_that_waits_for_a_key_parks() {
        let _deadline = deadline();
        for hold in [Hold::Get, Hold::GetMut, Hold::Vacant] {
            let (map, key) = (&filled(Hashing::Good, 10), hold.pick(5, 10));
            let guard = hold.take(map, key);
            let mut jobs: Vec<Job<'_>> = Vec::new();
            for call in Call::ALL.iter().filter(|call| call.waiting() != Waiting::GivesUp) {
                if hold.lock().stops(call.effect()) {
                    jobs.push(Box::new(move || _ = call.apply(map, key, 1000)));
                }
            }
            if hold.lock() == Lock::Write {
                jobs.extend(
                    Scan::ALL
                        .into_iter()
                        .filter(|scan| scan.waits_for(Lock::Write))
                        .map(|scan| Box::new(move || scan.run(map, &mut |_| {})) as Job<'_>),
                );
            }
            watch(jobs, until_all_are_parked, || drop(guard));
            assert!(map.try_entry(key).is_some(), "{hold:?} left its key locked");
        }
    }

    #[test]
    fn threads_behind_a_slow_comparison_sleep() {
        let _deadline = deadline();
        let census = &Census::default();
        let map = &census.filled(Hashing::Constant, 1);
        let ((entered, is_inside), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        census.at(Event::Eq, 0, move || {
            entered.send(()).unwrap();
            released.recv().unwrap_err();
        });
        let insert = |key| move || drop(map.insert(census.item(key), census.item(key)));
        thread::scope(|scope| {
            scope.spawn(insert(1));
            is_inside.recv().unwrap();
            let jobs = (2..10).map(|key| Box::new(insert(key)) as Job<'_>).collect();
            let all_sleep = |threads: &[PathBuf]| {
                // They nap and look again. One that only spun would never be seen asleep.
                for thread in threads {
                    wait_until(|| switches_if_asleep(thread).is_some());
                }
            };
            watch(jobs, all_sleep, || drop(release));
        });
        assert_eq!(map.len(), 10);
    }
}
