//! Readers that keep coming cannot keep a waiting writer out.

use std::collections::VecDeque;
use std::task::Poll;

use crate::support::filled;
use crate::support::hashing::Hashing;
use crate::support::threads::{Task, block_on, finish};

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
