//! The scans of a whole map that a task can make.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use iceberg_map::IcebergSet;
use tokio::task::yield_now;

use crate::support::hashing::Hashing;
use crate::support::threads::{Task, block_on, deadline, finish};
use crate::support::{contents, filled, identities, sorted};

fn poll_once<F: Future>(future: F) -> Poll<F::Output> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

#[tokio::test]
async fn each_pass_lets_the_holder_of_a_key_finish_on_the_same_thread() {
    let _deadline = deadline();
    let map = Arc::new(filled(Hashing::Clumped, 200));
    for pass in 0..4 {
        let (mut held, map) = (map.get_mut_async(&8).await.unwrap(), map.clone());
        let pass = tokio::spawn(async move {
            let mut met = Vec::new();
            match pass {
                0 => {
                    let mut entries = map.iter_async();
                    while let Some(entry) = entries.next().await {
                        met.push(*entry);
                    }
                }
                1 => {
                    let mut entries = map.iter_mut_async();
                    while let Some(entry) = entries.next().await {
                        met.push(*entry);
                    }
                }
                2 => {
                    let note = |_: &u64, value: &mut u64| {
                        met.push(*value);
                        true
                    };
                    map.retain_async(note).await;
                }
                _ => return map.clear_async().await,
            }
            assert_eq!(sorted(met), Vec::from_iter(0..200));
        });
        *held = 1000;
        yield_now().await;
        assert!(!pass.is_finished());
        *held = 8;
        drop(held);
        pass.await.unwrap();
    }
    assert!(contents(&map).is_empty());
}

#[test]
fn a_long_pass_yields_and_if_cancelled_leaves_the_rest() {
    let map = filled(Hashing::Good, 20_000);
    let mut pass = Task::waiting(map.clear_async());
    for _ in 0..5 {
        let before = map.len();
        assert!(pass.is_woken() && pass.poll().is_pending());
        assert!((1..=1000).contains(&(before - map.len())));
    }
    drop(pass);
    assert!(contents(&map).len() > 14_000);
}

#[test]
fn a_cancelled_step_loses_no_entry() {
    let map = filled(Hashing::Clumped, 2000);
    let mut held = block_on(map.get_mut_async(&5));
    let (mut entries, mut met, mut cancelled_in_a_row) = (map.iter_async(), Vec::new(), 0);
    loop {
        match poll_once(entries.next()) {
            Poll::Ready(None) => break,
            Poll::Ready(Some(entry)) => (_, cancelled_in_a_row) = (met.push(*entry), 0),
            Poll::Pending if cancelled_in_a_row == 3 => drop(held.take().unwrap()),
            Poll::Pending => cancelled_in_a_row += 1,
        }
    }
    assert!(held.is_none());
    assert_eq!(sorted(met), Vec::from_iter(0..2000));
    assert_eq!(contents(&map), identities(0..2000));
}

#[test]
fn a_pass_that_waits_holds_no_other_key_and_lets_the_table_grow() {
    let map = filled(Hashing::Clumped, 100);
    let held = block_on(map.get_mut_async(&5));
    let pass = Task::waiting(map.retain_async(|key, _| key % 2 == 0 || *key >= 100));
    (100..3000).for_each(|key| assert_eq!(map.insert(key, key), None));
    assert!((0..100).all(|key| key == 5 || !map.try_get_mut(&key).is_locked()));
    drop(held);
    finish(vec![pass]);
    assert_eq!(contents(&map), identities((0..3000).filter(|key| key % 2 == 0 || *key >= 100)));
}

#[test]
fn a_task_can_scan_a_set_and_a_map_that_shrinks_by_itself() {
    let set = IcebergSet::<u64>::from_iter(0..10);
    block_on(set.retain_async(|key| *key < 3));
    assert_eq!(sorted(set.clone()), [0, 1, 2]);
    block_on(set.clear_async());
    assert!(set.is_empty());

    let map = filled(Hashing::Good, 20_000);
    map.set_auto_shrink(true);
    block_on(map.retain_async(|key, _| *key < 100));
    assert!(map.capacity() < 1000, "{}", map.capacity());
    assert_eq!(contents(&map), identities(0..100));
}

#[test]
fn a_pass_over_a_sparse_table_yields_among_its_empty_homes() {
    let map = filled(Hashing::Good, 3);
    map.reserve(500_000);
    let (mut pass, mut polls) = (Task::waiting(map.clear_async()), 1);
    while pass.poll().is_pending() {
        polls += 1;
    }
    assert!(polls >= 500_000 / 28 / 1024 - 1 && map.is_empty(), "{polls} polls");
}
