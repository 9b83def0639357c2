//! `get_disjoint_mut`: all keys at once, in any order, with no deadlock.

use std::sync::Arc;

use loom_tests::PATHS_REACHED;

use crate::harness::calls::{get, grow, insert, remove};
use crate::harness::keys::{FAR, KEY, TWIN};
use crate::harness::task::block_on;
use crate::harness::{Call, Map, Model, Subject};

/// Swaps two values, if both keys are present, and replies with them.
fn swap(first: u64, second: u64) -> Call {
    Call::new(
        move |map: &Map| {
            let [Some(mut one), Some(mut other)] = map.get_disjoint_mut([&first, &second]) else {
                return None;
            };
            std::mem::swap(&mut *one, &mut *other);
            Some((one.get(), other.get()))
        },
        move |plain| {
            let (other, one) = (*plain.get(&first)?, *plain.get(&second)?);
            plain.extend([(first, one), (second, other)]);
            Some((one, other))
        },
    )
}

fn two_values(homes: usize, second: u64) -> Model {
    Model::new(homes, &[KEY]).after([insert(second, 1)])
}

/// Both begin with the same key, so neither holds one that the other needs first.
#[test]
fn opposite_orders_do_not_deadlock() {
    two_values(2, FAR).thread([swap(KEY, FAR)]).thread([swap(FAR, KEY)]).reaches("park").check();
}

/// A call that has the first key finds the second free, as each releases that one first.
#[test]
fn opposite_orders_need_one_round() {
    let take = |keys: [u64; 2]| {
        Call::invisible(move |map: &Map| {
            let mut held = map.get_disjoint_mut(keys.each_ref());
            held[usize::from(keys[1] == FAR)] = None;
        })
    };
    two_values(2, FAR)
        .thread([take([KEY, FAR])])
        .thread([take([FAR, KEY])])
        .avoids("round failed")
        .stale_loads(0)
        .check();
}

/// The reader makes a call begin again with the later key, and so meet the other head on.
#[test]
fn calls_that_each_hold_a_key_give_way() {
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([swap(FAR, KEY)])
        .thread([get(FAR)])
        .reaches("keys gathered")
        .preemptions(2, 2)
        .stale_loads(0)
        .check();
}

#[test]
fn opposite_orders_with_one_tag() {
    two_values(2, TWIN)
        .thread([swap(KEY, TWIN)])
        .thread([swap(TWIN, KEY)])
        .reaches("park")
        .preemptions(2, 2)
        .check();
}

#[test]
fn reader_never_sees_half_a_swap() {
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([get(KEY), get(FAR)])
        .reaches("park")
        .check();
}

/// The reader always holds one of the keys, and asks for the other.
#[test]
fn gathering_lets_a_holder_of_one_key_take_the_other() {
    let hand_over_hand = Call::invisible(|map: &Map| {
        let far = map.get(&FAR);
        let _near = map.get(&KEY);
        drop(far);
        drop(map.get(&FAR));
    });
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([hand_over_hand])
        .reaches("holder passed a gathering")
        .stale_loads(2)
        .preemptions(2, 2)
        .check();
}

/// Were the writer to sleep until the gathering gave up, a relay of such writers would starve it.
#[test]
fn writer_of_one_key_takes_the_other_from_a_gathering() {
    let race = Call::invisible(|_: &Map| {
        let map = Arc::new(Map::holding(2, &[KEY, FAR]));
        let (far, shared) = (map.get_mut(&FAR), map.clone());
        let gatherer = loom::thread::spawn(move || drop(shared.get_disjoint_mut([&KEY, &FAR])));
        loom::thread::yield_now();
        PATHS_REACHED.with_borrow_mut(|paths| paths.remove("park"));
        drop(map.get_mut(&KEY));
        assert!(!PATHS_REACHED.with_borrow(|paths| paths.contains("park")), "the writer slept");
        drop(far);
        gatherer.join().unwrap();
    });
    let model = Model::new(0, &[]).thread([race]).reaches("holder passed a gathering");
    model.preemptions(0, 0).stale_loads(0).check();
}

/// No thread has a record of the task's first guard, so it sleeps for a key that is being kept.
#[test]
fn gathering_gives_up_for_a_task_that_holds_one_key_and_wants_the_other() {
    let take_both = Call::invisible(|map: &Map| {
        block_on(async {
            let _far = map.get_mut_async(&FAR).await;
            drop(map.get_mut_async(&KEY).await);
        });
    });
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([take_both])
        .reaches("task queued")
        .preemptions(1, 2)
        .stale_loads(0)
        .check();
}

#[test]
fn swap_against_remove() {
    two_values(2, FAR).thread([swap(KEY, FAR)]).thread([remove(FAR)]).reaches("park").check();
}

#[test]
fn swap_against_transfer() {
    two_values(1, FAR)
        .thread([swap(KEY, FAR)])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(1, 2)
        .check();
}
