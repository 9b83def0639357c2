//! On a runtime with one worker, no async or `try_` call freezes the task that holds its key.

use std::time::Duration;

use iceberg_map::Entry;
use tokio::task::yield_now;

use crate::support::hashing::Hashing;
use crate::support::threads::{Task, deadline, finish};
use crate::support::{Map, contents, filled, identities, sorted};

const HELD: u64 = 0;
const REFRESHED: u64 = 99;

/// Runs `call` on four entries, one of which another task of the same thread is refreshing.
/// Returns whether the call outlasted the refresh.
fn beside_a_refresh(call: impl AsyncFnOnce(&Map)) -> bool {
    let (_deadline, map) = (deadline(), filled(Hashing::Good, 4));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(async {
        let mut guard = map.get_mut_async(&HELD).await.unwrap();
        let has_ended = &std::cell::Cell::new(false);
        let refresh = async move {
            yield_now().await;
            tokio::time::sleep(Duration::from_millis(2)).await;
            *guard = REFRESHED;
            has_ended.set(true);
        };
        let call = async {
            call(&map).await;
            has_ended.get()
        };
        tokio::join!(call, refresh).0
    })
}

#[test]
fn each_async_call_waits_for_the_refresh_and_sees_its_value() {
    const ENTRY: Option<(u64, u64)> = Some((HELD, REFRESHED));
    macro_rules! each_waits {
        (|$map:ident| $($call:expr => $expected:expr,)+) => {$(
            let waited = beside_a_refresh(async |$map| assert_eq!($call, $expected));
            assert!(waited, "{} did not wait", stringify!($call));
        )+};
    }
    each_waits! { |map|
        *map.get_async(&HELD).await.unwrap() => REFRESHED,
        *map.get_mut_async(&HELD).await.unwrap() => REFRESHED,
        map.view_async(&HELD, |key, value| (*key, *value)).await => ENTRY,
        map.insert_async(HELD, 1).await => Some(REFRESHED),
        map.remove_async(&HELD).await => ENTRY,
        map.remove_if_async(&HELD, |_, value| *value == REFRESHED).await => ENTRY,
        (map.remove_if_async(&HELD, |_, value| *value == HELD).await, map.len()) => (None, 4),
        map.remove_if_mut_async(&HELD, |_, value| std::mem::take(value) == REFRESHED).await => Some((0, 0)),
        *map.entry_async(HELD).await.or_insert(1) => REFRESHED,
        *map.entry_ref_async(&HELD).await.or_insert(1) => REFRESHED,
        *map.get_or_insert_with_async(HELD, async || 1).await => REFRESHED,
        *map.get_or_try_insert_with_async(HELD, async || Err(())).await.unwrap() => REFRESHED,
        map.invalidate_async(&HELD).await => ENTRY,
        (map.invalidate_all_async().await, map.len()).1 => 0,
        (map.clear_async().await, map.len()).1 => 0,
        (map.retain_async(|_, value| *value == REFRESHED).await, map.len()).1 => 1,
        {
            let (mut entries, mut sum) = (map.iter_async(), 0);
            while let Some(entry) = entries.next().await { sum += *entry }
            sum
        } => REFRESHED + 6,
        {
            let (mut entries, mut sum) = (map.iter_mut_async(), 0);
            while let Some(entry) = entries.next().await { sum += *entry }
            sum
        } => REFRESHED + 6,
    }
}

#[test]
fn each_try_call_goes_on_without_the_key() {
    let waited = beside_a_refresh(async |map| {
        assert!(map.try_get(&HELD).is_locked() && map.try_get_mut(&HELD).is_locked());
        assert!(map.try_entry(HELD).is_none() && map.try_remove(&HELD).is_locked());
        assert!(map.try_remove(&4).is_absent());
        assert_eq!(sorted(map.try_iter().map(|entry| *entry)), [1, 2, 3]);
        assert_eq!(sorted(map.try_iter_mut().map(|entry| *entry)), [1, 2, 3]);
        assert_eq!(sorted(map.try_sample(4).map(|entry| *entry)), [1, 2, 3]);
        assert_eq!(map.try_remove(&1).unwrap(), (1, 1));
        assert_eq!((map.try_retain(|key, _| *key != 2), map.len()), (1, 2));
        assert_eq!((map.try_retain_async(|_, _| false).await, map.len()), (1, 1));
        assert_eq!(map.stats().waits, 0);
    });
    assert!(!waited);
}

#[test]
fn scans_pass_exactly_the_held_keys_in_every_level() {
    for hashing in Hashing::ALL {
        let len = hashing.affordable(3000);
        let map = filled(hashing, len);
        let written = Vec::from_iter((0..len).step_by(3).map(|key| map.get_mut(&key)));
        let read = Vec::from_iter((1..len).step_by(3).map(|key| map.get(&key)));
        let reserved = map.entry(len);
        let readable = Vec::from_iter((0..len).filter(|key| key % 3 != 0));
        assert_eq!(sorted(map.try_iter().map(|entry| *entry)), readable);
        assert_eq!(sorted(map.try_sample(usize::MAX).map(|entry| *entry)), readable);
        assert!(map.try_sample(50).filter(|entry| **entry % 3 != 0).count() == 50);
        assert_eq!(map.try_retain(|_, _| false), written.len() + read.len());
        drop((written, read, reserved));
        assert_eq!(contents(&map), identities((0..len).filter(|key| key % 3 != 2)));
    }
}

#[test]
fn invalidate_all_async_waits_for_a_load_into_an_empty_map() {
    let map = Map::<u64>::default();
    let Entry::Vacant(load) = map.entry(1) else { unreachable!() };
    let task = Task::waiting(map.invalidate_all_async());
    drop(load.insert(1));
    finish(vec![task]);
    assert!(map.is_empty());
}

#[test]
fn stats_count_each_call_that_waits_once() {
    let map = filled(Hashing::Good, 1);
    let guard = map.get_mut(&0).unwrap();
    let mut tasks = Vec::from_iter((0..3).map(|_| Task::waiting(map.view_async(&0, |_, _| ()))));
    assert!(tasks[0].poll().is_pending());
    std::thread::scope(|scope| {
        scope.spawn(|| map.try_get_for(&0, Duration::from_millis(20)).is_locked());
    });
    drop(guard);
    finish(tasks);
    assert_eq!(map.stats().waits, 4);
}
