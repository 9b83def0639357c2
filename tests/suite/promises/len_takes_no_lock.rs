//! `len` waits for nothing, is exact at rest, and never hides a key that is always there.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Barrier, mpsc};
use std::thread;

use crate::support::census::{Census, Event};
use crate::support::filled;
use crate::support::hashing::Hashing;
use crate::support::holds::Hold;
use crate::support::threads::{deadline, in_parallel, on_another_thread, while_repeating};

#[test]
fn it_waits_for_no_guard_and_counts_no_reservation() {
    let _deadline = deadline();
    for &hold in Hold::ALL {
        let map = filled(Hashing::Good, 10);
        let lens =
            hold.during(&map, hold.pick(5, 10), || (map.len(), on_another_thread(|| map.len())));
        assert_eq!(lens, (10, 10), "{hold:?}");
    }
    let map = filled(Hashing::Good, 0);
    assert!(Hold::Vacant.during(&map, 1, || map.is_empty()));
}

#[test]
fn it_waits_for_no_bucket_lock_and_no_resize() {
    let _deadline = deadline();
    // The thread stops in a comparison under a bucket lock, or in the hashing of a transfer.
    for (event, n) in [(Event::Eq, 0), (Event::Hash, 5)] {
        let census = Census::default();
        let (compared, moved) =
            (census.filled(Hashing::Constant, 10), census.filled_with_integers(10));
        let ((entered, is_inside), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        census.at(event, n, move || {
            entered.send(()).unwrap();
            released.recv().unwrap_err();
        });
        thread::scope(|scope| {
            let _release = release;
            scope.spawn(|| {
                compared.insert(census.item(9), census.item(9));
                moved.reserve(1000);
            });
            is_inside.recv().unwrap();
            assert_eq!((compared.len(), compared.is_empty()), (10, false));
            assert_eq!((moved.len(), moved.is_empty()), (10, false));
        });
    }
}

#[test]
fn it_is_exact_at_rest_after_any_number_of_threads() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 0);
    let mut expected = 0;
    for (wave, threads) in [(0u64, 3), (1, 150), (2, 3), (3, 70)] {
        let key = |thread: u64, n: u64| (wave << 32) + (thread << 16) + n;
        let all_inserted = Barrier::new(threads as usize);
        in_parallel(threads, |thread| {
            (0..300).for_each(|n| _ = map.insert(key(thread, n), 0));
            all_inserted.wait();
            (0..100).for_each(|n| _ = map.remove(&key((thread + 1) % threads, n)));
        });
        expected += 200 * threads as usize;
        assert_eq!(map.len(), expected);
    }
}

#[test]
fn a_map_that_always_holds_a_key_is_never_empty() {
    let _deadline = deadline();
    for capacity in [0, 100_000] {
        let map = filled(Hashing::Good, 1);
        map.reserve(capacity);
        let watch = |_| assert!(!map.is_empty());
        while_repeating(watch, || {
            // Each thread adds a key before it takes one away, which is often another thread's.
            let spare = AtomicU64::new(0);
            in_parallel(3, |thread| {
                for step in 1..50_000 {
                    let key = step * 3 + thread;
                    map.insert(key, key);
                    let older = spare.swap(key, SeqCst);
                    assert!(map.remove(&older).is_some() && !map.is_empty());
                }
            });
        });
        assert_eq!(map.len(), 1);
    }
}
