//! Calls on `wasm32-unknown-unknown`, where reading a clock or parking traps.
//!
//! `.ci/wasm` builds this, and runs each exported function.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use iceberg_map::IcebergMap;

type Map = IcebergMap<u32, u32>;

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Runs `call` while key 1 is kept for a writing task that has lost it, and is not polled again.
fn behind_a_woken_writer(call: impl FnOnce(&Map)) {
    let map = Map::from([(1, 7)]);
    let guard = map.get_mut(&1);
    let mut writer = pin!(map.get_mut_async(&1));
    assert!(poll(writer.as_mut()).is_pending());
    drop(guard);
    let passer = map.get_mut(&1);
    assert!(poll(writer.as_mut()).is_pending());
    drop(passer);
    call(&map);
    assert!(poll(writer).is_ready());
}

#[unsafe(no_mangle)]
extern "C" fn task_reads_behind_a_woken_writer() {
    behind_a_woken_writer(|map| {
        let mut reader = pin!(map.get_async(&1));
        assert!((0..100).any(|_| poll(reader.as_mut()).is_ready()));
    });
}

#[unsafe(no_mangle)]
extern "C" fn blocking_calls_pass_a_woken_writer() {
    behind_a_woken_writer(|map| assert_eq!(*map.get(&1).unwrap(), 7));
    behind_a_woken_writer(|map| assert_eq!(map.iter().count(), 1));
    behind_a_woken_writer(|map| (0..100).for_each(|_| assert_eq!(map.insert(1, 7), Some(7))));
}

#[unsafe(no_mangle)]
extern "C" fn bounded_wait_gives_up_on_a_held_key() {
    let map = Map::from([(1, 7)]);
    let held = poll(pin!(map.get_mut_async(&1)));
    assert!(held.is_ready() && map.try_get_for(&1, Duration::from_secs(1)).is_locked());
}

#[unsafe(no_mangle)]
extern "C" fn map_grows_and_shrinks() {
    let map = Map::new();
    map.set_auto_shrink(true);
    (0..50_000).for_each(|key| assert_eq!(map.insert(key, key), None));
    (0..50_000).for_each(|key| assert_eq!(map.remove(&key), Some((key, key))));
    assert!(map.capacity() < 1_000);
}
