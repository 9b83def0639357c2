//! Claims: interning holds a hash while it makes the key. The root has one cell, and a fan two.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::sync::atomic::AtomicU64;
use loom_tests::Entry;

use crate::harness::calls::{add, count, get, grow, insert, remove};
use crate::harness::keys::{FAR, KEY, Level, TWIN, in_each_level};
use crate::harness::task::block_on;
use crate::harness::{Call, Map, Model};

/// Replies with the value, and whether its closure ran.
fn intern(key: u64, value: u64) -> Call {
    Call::new(
        move |map: &Map| {
            let mut ran = false;
            let guard = map.get_or_insert_ref(&key, |&key| {
                ran = true;
                (key.into(), value.into())
            });
            (guard.get(), ran)
        },
        move |plain| {
            let ran = !plain.contains_key(&key);
            (*plain.entry(key).or_insert(value), ran)
        },
    )
}

/// Replies with the value alone, as the closure may run and then lose to another kind of call.
fn intern_or_lose(key: u64, value: u64) -> Call {
    Call::new(
        move |map: &Map| map.get_or_insert_ref(&key, |&key| (key.into(), value.into())).get(),
        move |plain| *plain.entry(key).or_insert(value),
    )
}

fn fail(key: u64) -> Call {
    Call::new(
        move |map: &Map| map.get_or_try_insert_ref(&key, |_| Err(())).ok().map(|value| value.get()),
        move |plain| plain.get(&key).copied(),
    )
}

/// Leaves the root's cell to `TWIN` for good, with a fan below it.
fn fan_out() -> Call {
    Call::invisible(|map: &Map| {
        let inner = |_: &u64| Err(map.get_or_try_insert_ref(&FAR, |_| Err(())).is_err());
        assert_eq!(map.get_or_try_insert_ref(&TWIN, inner).err(), Some(true));
    })
}

in_each_level! {
    fn one_of_two_closures_runs(level) {
        level.awaiting_key().thread([intern(KEY, 1)]).thread([intern(KEY, 2)]).reaches("park").preemptions(1, 2).check();
    }
}

#[test]
fn one_of_two_closures_runs_below_the_root() {
    Level::Frontyard
        .awaiting_key()
        .after([fan_out()])
        .thread([intern(KEY, 1)])
        .thread([intern(KEY, 2)])
        .reaches("park")
        .preemptions(2, 2)
        .check();
}

#[test]
fn one_of_two_closures_runs_while_another_hash_takes_the_cell() {
    Level::Frontyard
        .awaiting_key()
        .thread([intern(KEY, 1)])
        .thread([fail(FAR), intern(KEY, 2)])
        .reaches("claims fanned out")
        .preemptions(2, 2)
        .check();
}

#[test]
fn two_hashes_race_to_fan_out() {
    Level::Frontyard
        .awaiting_key()
        .thread([fail(FAR)])
        .thread([intern(KEY, 1)])
        .thread([intern(KEY, 2)])
        .reaches("claims fanned out")
        .preemptions(1, 1)
        .check();
}

#[test]
fn waiter_takes_over_from_a_failure() {
    Level::Frontyard
        .awaiting_key()
        .thread([fail(KEY)])
        .thread([intern(KEY, 1)])
        .reaches("park")
        .preemptions(2, 2)
        .check();
}

#[test]
fn against_an_insert() {
    Level::Frontyard
        .awaiting_key()
        .thread([intern_or_lose(KEY, 1)])
        .thread([insert(KEY, 2)])
        .preemptions(2, 2)
        .check();
}

#[test]
fn against_a_reservation() {
    Level::Frontyard
        .awaiting_key()
        .thread([intern_or_lose(KEY, 1)])
        .thread([count(KEY, 2)])
        .reaches("claim given up to wait")
        .preemptions(2, 2)
        .check();
}

#[test]
fn against_a_lookup_and_a_removal() {
    Level::Frontyard
        .awaiting_key()
        .thread([intern(KEY, 1)])
        .thread([get(KEY), remove(KEY)])
        .preemptions(2, 2)
        .check();
}

/// Its first wait ends with the key gone, and it then finds the key held again.
#[test]
fn against_a_writer_that_removes_the_key_twice() {
    let remove_and_add = Call::invisible(|map: &Map| {
        if let Entry::Occupied(entry) = map.entry(KEY.into()) {
            drop(entry.remove());
        }
        let again = map.entry(KEY.into()).insert_entry(0.into());
        loom::thread::yield_now();
        drop(again.remove());
    });
    let intern_and_remove = Call::invisible(|map: &Map| {
        drop(map.get_or_insert_ref(&KEY, |&key| (key.into(), 0.into())));
        drop(map.remove(&KEY));
    });
    Model::new(2, &[])
        .thread([intern_and_remove])
        .thread([remove_and_add])
        .reaches("claim kept to wait")
        .preemptions(2, 2)
        .stale_loads(0)
        .check();
}

#[test]
fn against_growth() {
    Level::Frontyard
        .awaiting_key()
        .thread([intern(KEY, 1)])
        .thread([grow()])
        .preemptions(1, 1)
        .check();
}

#[test]
fn slot_is_filled_under_a_stale_writer() {
    Level::Frontyard
        .holding_key()
        .thread([add(KEY, 1)])
        .thread([remove(KEY), intern(TWIN, 1)])
        .preemptions(2, 2)
        .check();
}

/// A closure copies a source, while another thread changes that and then invalidates.
/// The source has no ordering of its own. Either the copy is new, or it is removed.
fn no_stale_value_stays(model: Model, invalidate: fn(&Map)) {
    loom::lazy_static! {
        static ref SOURCE: AtomicU64 = AtomicU64::new(0);
        static ref FINISHED: AtomicUsize = AtomicUsize::new(0);
    }
    /// The last to finish checks, and empties the map. Loom does not see the count.
    fn finish(map: &Map) {
        if FINISHED.fetch_add(1, Relaxed) == 1 {
            let left = map.invalidate(&KEY).map(|(_, copy)| copy.get());
            assert_ne!(left, Some(0), "a stale value outlived its invalidation");
        }
    }
    let copy = |map: &Map| {
        drop(map.get_or_insert_ref(&KEY, |&key| (key.into(), SOURCE.load(Relaxed).into())));
        finish(map);
    };
    let update = move |map: &Map| {
        SOURCE.store(1, Relaxed);
        invalidate(map);
        finish(map);
    };
    model
        .after([Call::invisible(|_| _ = (SOURCE.load(Relaxed), FINISHED.load(Relaxed)))])
        .thread([Call::invisible(copy)])
        .thread([Call::invisible(update)])
        .check();
}

#[test]
fn invalidate_waits() {
    no_stale_value_stays(Model::new(2, &[]).reaches("park"), |map| drop(map.invalidate(&KEY)));
}

#[test]
fn invalidate_waits_while_another_hash_wants_the_cell() {
    let model = Model::new(2, &[]).thread([fail(FAR)]).reaches("claims fanned out");
    no_stale_value_stays(model.preemptions(1, 1), |map| drop(map.invalidate(&KEY)));
}

#[test]
fn invalidate_async_waits() {
    let model = Model::new(2, &[]).reaches("task queued");
    no_stale_value_stays(model, |map| drop(block_on(map.invalidate_async(&KEY))));
}

#[test]
fn invalidate_all_waits_below_the_root() {
    no_stale_value_stays(
        Model::new(1, &[]).after([fan_out()]).reaches("park"),
        Map::invalidate_all,
    );
}

#[test]
fn invalidate_all_async_waits() {
    let model = Model::new(1, &[]).reaches("task queued");
    no_stale_value_stays(model, |map| block_on(map.invalidate_all_async()));
}
