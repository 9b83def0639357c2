//! `get_disjoint_mut`: all keys at once, in any order, with no deadlock.

use crate::harness::calls::{get, grow, insert, remove};
use crate::harness::keys::{FAR, KEY, TWIN};
use crate::harness::{Call, Map, Model};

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
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([swap(FAR, KEY)])
        .reaches("park")
        .avoids("wait against the order")
        .check();
}

/// The reader makes a call begin again with the later key, and so meet the other head on.
#[test]
fn calls_that_each_hold_a_key_give_way() {
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([swap(FAR, KEY)])
        .thread([get(FAR)])
        .reaches("wait against the order")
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
fn second_round_waits_with_a_key_held_and_gives_up() {
    let hand_over_hand = Call::invisible(|map: &Map| {
        let far = map.get(&FAR);
        let _near = map.get(&KEY);
        drop(far);
        drop(map.get(&FAR));
    });
    two_values(2, FAR)
        .thread([swap(KEY, FAR)])
        .thread([hand_over_hand])
        .reaches("bounded wait")
        .reaches("timed park")
        .preemptions(2, 2)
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
        .reaches("stray")
        .preemptions(1, 2)
        .check();
}
