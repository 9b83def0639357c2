//! Each family of calls runs on a real thread with 64 KiB of stack. An overflow aborts the test.
#![cfg(not(loom))]

use std::hash::BuildHasher;
use std::thread;
use std::time::Duration;

use downstream::{Map, below_frames, large};
use iceberg_map::hash::Tabulation;

const STACK: usize = 64 << 10;

/// The part of it that the map must leave to the thread's own frames.
const OWN_FRAMES: usize = 32 << 10;

fn check(family: fn(&Map)) {
    let map = Map::from([(large(0), large(0))]);
    thread::scope(|scope| {
        // A writer then goes the deepest way, through the wait queue.
        let reading = map.get(&large(0));
        let small = thread::Builder::new().stack_size(STACK);
        small.spawn_scoped(scope, || below_frames::<OWN_FRAMES>(|| family(&map))).unwrap();
        thread::sleep(Duration::from_millis(20));
        drop(reading);
    });
}

macro_rules! on_a_small_stack {
    ($family:ident) => {
        #[test]
        fn $family() {
            check(downstream::$family);
        }
    };
}

downstream::each_family!(on_a_small_stack);

#[test]
fn hasher_with_large_tables() {
    check(|_| {
        assert_ne!(Tabulation::with_seed(1).hash_one(0), Tabulation::with_seed(2).hash_one(0))
    });
}
