//! Scans: iteration, `retain` and `clear` against changes and growth.

use crate::harness::calls::{
    add, count, get, grow, grow_now, insert, iterate, reading, remove, sorted,
};
use crate::harness::keys::{FAR, KEY, Level, NEIGHBOURS, in_each_level, key};
use crate::harness::task::{Task, block_on};
use crate::harness::{Call, INITIAL, Map, Model, Plain, Subject};

fn clear() -> Call {
    Call::new(Map::clear, |plain| plain.clear())
}

/// Keeps the even values.
fn retain() -> Call {
    Call::new(
        |map: &Map| map.retain(|_, value| value.get() % 2 == 0),
        |plain| plain.retain(|_, value| *value % 2 == 0),
    )
}

in_each_level! {
    fn iteration_against_overwrite(level) {
        level.holding_key().thread([iterate()]).thread([insert(KEY, 1)]).preemptions(1, 2).check();
    }

    fn iteration_against_remove(level) {
        level.holding_key().thread([iterate()]).thread([remove(KEY)]).preemptions(1, 2).check();
    }

    fn iteration_against_transfer(level) {
        level.holding_key().thread([iterate()]).thread([grow()]).reaches("entry forwarded").preemptions(1, 1).stale_loads(3).check();
    }
}

#[test]
fn iteration_against_a_homecoming() {
    Level::Backyard
        .holding_key()
        .thread([iterate()])
        .thread([remove(NEIGHBOURS[0])])
        .reaches("backyard entry came home")
        .preemptions(2, 2)
        .check();
}

/// A second scan would bring the spilled entry to the slot that the first has passed.
#[test]
fn iteration_against_a_scan_that_tidies() {
    let glance = Call::invisible(|map: &Map| assert!(map.iter().next().is_some()));
    Level::Backyard
        .holding_key()
        .thread([iterate()])
        .thread([remove(NEIGHBOURS[0]), glance])
        .preemptions(1, 1)
        .check();
}

#[test]
fn iteration_against_a_reservation() {
    Model::new(1, &[FAR]).thread([iterate()]).thread([count(KEY, 1)]).reaches("overflow").check();
}

#[test]
fn iteration_against_a_split() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(2, 2)
        .stale_loads(3)
        .check();
}

#[test]
fn iteration_waits_for_a_write_guard() {
    Model::new(1, &[KEY, FAR])
        .thread([iterate()])
        .thread([add(FAR, 1)])
        .reaches("park")
        .preemptions(2, 2)
        .check();
}

#[test]
fn clear_against_lookup() {
    Model::new(1, &[KEY, FAR])
        .thread([clear()])
        .thread([get(KEY)])
        .reaches("park")
        .preemptions(1, 2)
        .check();
}

#[test]
fn clear_against_insert() {
    Model::new(1, &[FAR])
        .thread([clear()])
        .thread([insert(KEY, 1)])
        .reaches("listed entry came home")
        .check();
}

#[test]
fn clear_against_transfer() {
    Model::new(1, &[KEY, FAR])
        .thread([clear()])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(1, 2)
        .stale_loads(3)
        .check();
}

#[test]
fn retain_judges_the_value_that_it_removes() {
    Model::new(1, &[])
        .after([insert(KEY, 1)])
        .thread([retain()])
        .thread([insert(KEY, 2)])
        .reaches("park")
        .check();
}

/// The scan finds its way to a shard that is then emptied for the next table.
#[test]
fn scan_does_not_take_a_reused_shard_for_an_empty_one() {
    Model::new(4, &[key(1, 1)])
        .thread([iterate()])
        .thread([grow()])
        .reaches("empty home passed")
        .reaches("shard reused")
        .preemptions(2, 2)
        .stale_loads(0)
        .check();
}

#[test]
fn retain_against_the_removal_of_a_noted_entry() {
    Model::new(1, &[FAR])
        .after([insert(KEY, 1), insert(FAR, 2)])
        .thread([retain()])
        .thread([remove(FAR)])
        .reaches("cursor caught up")
        .preemptions(2, 2)
        .check();
}

/// Both pin one home, which moves. Its entries must stay where they are until the second has left.
#[test]
fn two_scans_leave_a_moved_home() {
    let outgrow = Call::invisible(|map: &Map| {
        let mut entries = map.iter();
        entries.next();
        grow_now(map);
        assert!(map.contains_key(&KEY) && map.get(&FAR).is_some());
        assert_eq!(entries.count(), 1);
    });
    let glance = Call::invisible(|map: &Map| assert!(map.iter().next().is_some()));
    Model::new(1, &[KEY, FAR])
        .thread([outgrow])
        .thread([glance])
        .reaches("entry forwarded")
        .preemptions(1, 1)
        .stale_loads(3)
        .check();
}

/// The cursor has noted an entry that goes, and its home moves. Only the pin keeps the old shard.
#[test]
fn pinned_shard_is_not_reused_under_a_scan() {
    let last = key(0, 2);
    let rest = move |map: &Map| {
        let mut keys = map.iter().map(|entry| entry.key().get());
        keys.next();
        drop((map.remove(&KEY), map.remove(&last)));
        grow_now(map);
        let heirs = [0, 1, 2, 3].map(|quarter| key(quarter, 7));
        heirs.iter().for_each(|&heir| drop(map.insert(heir.into(), 1.into())));
        let met = Vec::from_iter(keys);
        heirs.iter().for_each(|heir| drop(map.remove(heir)));
        met.iter().all(|key| met.iter().filter(|other| *other == key).count() == 1)
    };
    let empties = |plain: &mut Plain| {
        plain.clear();
        true
    };
    Model::new(4, &[KEY, last]).thread([Call::new(rest, empties)]).reaches("transfer").check();
}

fn copy() -> Call {
    Call::new(
        |map: &Map| map.clone().into_entries(&[KEY, FAR].into_iter().chain(NEIGHBOURS).collect()),
        |plain| plain.clone(),
    )
}

#[test]
fn clone_against_a_homecoming() {
    Level::Backyard
        .holding_key()
        .thread([copy()])
        .thread([remove(NEIGHBOURS[0])])
        .preemptions(1, 1)
        .check();
}

#[test]
fn clone_against_a_split() {
    Model::new(1, &[KEY, FAR])
        .thread([copy()])
        .thread([grow()])
        .reaches("entry forwarded")
        .preemptions(1, 1)
        .stale_loads(3)
        .check();
}

#[test]
fn task_clears_behind_a_guard() {
    let clear = Call::new(|map: &Map| block_on(map.clear_async()), Plain::clear);
    Model::new(1, &[KEY]).thread([clear]).thread([add(KEY, 1)]).check();
}

#[test]
fn cancelled_step_of_a_task_keeps_its_entry() {
    let step_twice = |map: &Map| {
        let mut entries = map.iter_async();
        let mut first = None;
        drop(Task::start(async { first = entries.next().await }));
        first.or_else(|| block_on(entries.next())).map(|entry| entry.get())
    };
    Model::new(1, &[KEY])
        .thread([Call::new(step_twice, reading(KEY))])
        .thread([add(KEY, 1)])
        .check();
}

#[test]
fn two_drains_take_an_entry_once() {
    let drain = || {
        Call::new(
            |map: &Map| sorted(map.drain().map(|(key, value)| (key.get(), value.get()))),
            |plain| sorted(std::mem::take(plain)),
        )
    };
    Model::new(1, &[KEY]).thread([drain()]).thread([drain()]).reaches("park").check();
}

/// The cursor has noted a backyard slot. Its entry goes, and one of the next home
/// takes the slot and stays there, forwarded from a new home that spans both old ones.
#[test]
fn scan_does_not_take_another_homes_forwarded_entry_for_its_own() {
    let ([a, b, noted], [c, d, e, heir, last]) =
        ([1, 2, 3].map(|tag| key(0, tag)), [4, 5, 6, 7, 8].map(|tag| key(1, tag)));
    let times_heir_is_seen = move |map: &Map| {
        let mut keys = map.iter().map(|entry| entry.key().get());
        keys.next();
        drop((map.remove(&noted), map.remove(&last)));
        let held = map.get(&heir);
        grow_now(map);
        drop(held);
        keys.filter(|&key| key == heir).count()
    };
    let once = move |plain: &mut Plain| {
        plain.retain(|key, _| ![noted, last].contains(key));
        1
    };
    Model::new(4, &[a, b, noted, c, d, e, heir, last])
        .thread([Call::new(times_heir_is_seen, once)])
        .reaches("listed entry came home")
        .reaches("entry forwarded")
        .check();
}

/// The cursor finds its nodes again in the next table, beside new ones for the entries that it pins.
#[test]
fn scan_meets_each_listed_entry_once_through_a_growth() {
    let walk = Call::invisible(|map: &Map| {
        let mut entries = map.iter().map(|entry| entry.key().get());
        let mut met = Vec::from_iter(entries.next());
        crate::harness::calls::grow_now(map);
        met.extend(entries);
        met.sort_unstable();
        assert!(met.is_sorted_by(|one, next| one < next) && met.len() == 5, "it met {met:?}");
    });
    let model: Model = crate::harness::keys::Level::Overflow.holding_key();
    model.thread([walk]).reaches("entry forwarded").stale_loads(0).check();
}

/// `retain` keeps one key and goes straight on to lock the next, which is being removed.
#[test]
fn retain_hands_its_lock_over_to_a_key_that_is_going() {
    let keep_all = Call::invisible(|map: &Map| map.retain(|_, value| value.get() == INITIAL));
    Model::new(1, &[NEIGHBOURS[0], KEY]).thread([keep_all]).thread([remove(KEY)]).check();
}

/// A key that `try_retain` skips stays, and is counted. One that it removes was free.
#[test]
fn try_retain_passes_a_held_key_and_counts_it() {
    let scan = Call::invisible(|map: &Map| {
        assert_eq!(map.try_retain(|_, _| false), map.len());
        map.clear();
    });
    let hold = Call::invisible(|map: &Map| drop(map.get_mut(&KEY)));
    let cleared = Call::new(|_: &Map| (), |plain| plain.clear());
    Model::new(1, &[KEY]).thread([scan, cleared]).thread([hold]).check();
}
