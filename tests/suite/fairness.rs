//! Readers that keep coming cannot keep a waiting writer out.

use std::collections::VecDeque;
use std::sync::Barrier;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use crate::support::filled;
use crate::support::hashing::Hashing;
use crate::support::threads::{Task, block_on, deadline, finish};

/// As on an executor with one thread, each release wakes the readers before the writer.
#[test]
fn a_relay_of_reading_tasks_lets_a_waiting_writer_in() {
    let map = &filled(Hashing::Good, 1);
    let reader = || Task::waiting(map.get_async(&0));

    // The first reader waits through two writes, which lets it pass the writer.
    let guard = block_on(map.get_mut_async(&0));
    let mut readers = VecDeque::from([reader()]);
    drop(guard);
    let guard = block_on(map.get_mut_async(&0));
    assert!(readers[0].poll().is_pending());
    let mut writer = Task::waiting(map.get_mut_async(&0));
    readers.push_back(reader());
    drop(guard);

    for _ in 0..10 {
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

/// A task can yield hundreds of times before a thread that was woken runs.
#[test]
fn a_reading_task_gives_a_woken_writer_time_to_come() {
    let _deadline = deadline();
    let map = &filled(Hashing::Good, 1);
    let guard = block_on(map.get_async(&0));
    let slow_writer = Task::waiting(map.get_mut_async(&0));
    let reader = Task::waiting(map.get_async(&0));
    let released = Instant::now();
    drop(guard);
    finish(vec![reader]);
    assert!(released.elapsed() >= Duration::from_millis(10));
    finish(vec![slow_writer]);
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
                while !written.load(Relaxed) {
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
        written.store(true, Relaxed);
    });
}
