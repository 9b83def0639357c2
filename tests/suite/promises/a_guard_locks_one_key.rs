//! Whatever is held, calls on other keys and growth go on. Calls on that key wait as documented.

use std::thread;

use crate::support::calls::{Call, Seen, Waiting};
use crate::support::hashing::Hashing;
use crate::support::holds::{Form, Hold, Lock};
use crate::support::scans::Scan;
use crate::support::threads::{deadline, join, on_another_thread, pause, wait_until};
use crate::support::{Map, contents, filled, identities, sorted};

const LEN: u64 = 100;
const ABSENT: u64 = 110;

/// Makes every call on a key that is present and one that is not, and grows and shrinks the map.
fn use_other_keys(map: &Map) {
    for &call in Call::ALL {
        for (key, before) in [(98, Some(98)), (111, None)] {
            let seen = call.apply(map, key, 1000);
            assert!(seen.agrees_with(before), "{call:?} saw {seen:?}");
            let after = map.remove(&key).map(|(_, value)| value);
            assert_eq!(after, call.effect().after(before, 1000), "{call:?}");
            map.insert_batch(before.map(|value| (key, value)));
        }
    }
    let capacity = map.capacity();
    let mut next = 1000;
    while map.capacity() == capacity {
        map.insert(next, next);
        next += 1;
    }
    map.reserve(2 * capacity);
    (1000..next).for_each(|key| assert_eq!(map.remove(&key), Some((key, key))));
    map.shrink_to_fit();
}

#[test]
fn other_keys_and_growth_go_on_in_this_thread_and_another() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        // With a constant hasher, these keys lie in the three levels.
        for (&hold, present) in
            Hold::ALL.iter().flat_map(|hold| [(hold, 0), (hold, 40), (hold, 99)])
        {
            let (map, key) = (filled(hashing, LEN), hold.pick(present, ABSENT));
            hold.during(&map, key, || {
                use_other_keys(&map);
                on_another_thread(|| use_other_keys(&map));
                assert!(on_another_thread(|| map.try_entry(key).is_none()), "{hold:?} let go");
            });
            let expected = identities((0..LEN).chain(hold.leaves(key)));
            assert_eq!(contents(&map), expected, "{hold:?} with {hashing:?}");
        }
    }
}

#[test]
fn guards_on_every_key_stay_valid_through_growth_and_shrinking() {
    let _deadline = deadline();
    for hashing in [Hashing::Good, Hashing::Clumped] {
        let map = filled(hashing, 3000);
        let mut guards = Vec::from_iter(map.iter_mut());
        on_another_thread(|| map.insert_batch((3000..60_000).map(|key| (key, key))));
        assert!(map.stats().shards > 4);
        guards.iter_mut().for_each(|guard| **guard += 1);
        (3000..60_000).for_each(|key| assert_eq!(map.remove(&key), Some((key, key))));
        map.shrink_to_fit();
        assert!(map.capacity() < 10_000);
        guards.iter_mut().for_each(|guard| **guard += 1);
        drop(guards);
        assert_eq!(contents(&map), (0..3000).map(|key| (key, key + 2)).collect());
    }
}

#[test]
fn an_entry_is_filled_or_removed_after_its_home_has_moved() {
    let _deadline = deadline();
    for hashing in Hashing::ALL {
        let map = filled(hashing, LEN);
        let entries = Vec::from_iter((0..2 * LEN).map(|key| map.entry(key)));
        map.reserve(20_000);
        for entry in entries {
            let key = *entry.key();
            match entry {
                iceberg_map::Entry::Occupied(entry) => assert_eq!(entry.remove_entry(), (key, key)),
                iceberg_map::Entry::Vacant(entry) if key % 2 == 0 => drop(entry.insert(key)),
                iceberg_map::Entry::Vacant(entry) => assert_eq!(entry.into_key(), key),
            }
        }
        assert_eq!(contents(&map), identities((LEN..2 * LEN).step_by(2)));
    }
}

#[test]
fn a_call_on_the_held_key_waits_only_if_it_conflicts() {
    let _deadline = deadline();
    for (&hold, &call) in
        Hold::ALL.iter().flat_map(|hold| Call::ALL.iter().map(move |call| (hold, call)))
    {
        let (map, key) = (filled(Hashing::Good, LEN), hold.pick(5, ABSENT));
        let case = format!("{call:?} against {hold:?}");
        let conflicts = hold.lock().stops(call.effect());
        let waits = conflicts && call.waiting() != Waiting::GivesUp;
        let seen = thread::scope(|scope| {
            join(hold.during(&map, key, || {
                let caller = scope.spawn(|| call.apply(&map, key, 1000));
                if waits {
                    pause();
                    assert!(!caller.is_finished(), "{case} did not wait");
                } else {
                    wait_until(|| caller.is_finished());
                }
                caller
            }))
        });
        if conflicts && !waits {
            assert_eq!(seen, Seen::Locked, "{case}");
        } else {
            let before = if waits { hold.leaves(key) } else { (key < LEN).then_some(key) };
            assert!(seen.agrees_with(before), "{case} saw {seen:?}");
        }
        let before = hold.leaves(key);
        let took_effect = waits || !conflicts && hold.lock() != Lock::Reservation;
        let after = if took_effect { call.effect().after(before, 1000) } else { before };
        assert_eq!(contents(&map).get(&key).copied(), after, "{case}");
    }
}

/// Readers of a hot key take another path, which leaves its lock untouched.
#[test]
fn one_reader_of_a_hot_key_keeps_out_every_writer() {
    let _deadline = deadline();
    for &call in Call::ALL.iter().filter(|call| Lock::Read.stops(call.effect())) {
        let map = filled(Hashing::Good, 0);
        map.reserve(5000);
        map.insert(5, 5);
        assert!((0..5000).all(|_| map.get(&5).is_some()));
        thread::scope(|scope| {
            let reader = map.get(&5).unwrap();
            let writer = scope.spawn(|| call.apply(&map, 5, 1000));
            if call.waiting() == Waiting::GivesUp {
                return assert_eq!(join(writer), Seen::Locked, "{call:?}");
            }
            pause();
            assert!(*reader == 5 && !writer.is_finished(), "{call:?} did not wait");
        });
    }
}

#[test]
fn a_whole_map_call_waits_for_a_held_key_and_locks_no_other() {
    let _deadline = deadline();
    for scan in Scan::ALL {
        for hold in Hold::all(|hold| hold.form() != Form::Closure) {
            let (map, key) = (filled(Hashing::Clumped, LEN), hold.pick(4, ABSENT));
            let mut met = Vec::new();
            thread::scope(|scope| {
                let _guard = hold.take(&map, key);
                let scanner = scope.spawn(|| scan.run(&map, &mut |key| met.push(key)));
                if scan.waits_for(hold.lock()) {
                    pause();
                    (0..LEN)
                        .filter(|other| *other != key)
                        .for_each(|other| drop(map.get_mut(&other)));
                    map.reserve(1000);
                    assert!(!scanner.is_finished(), "{scan:?} did not wait for {hold:?}");
                } else {
                    join(scanner);
                }
            });
            let hidden = (scan == Scan::Debug && hold.lock() == Lock::Write).then_some(key);
            let shown = Vec::from_iter((0..LEN).filter(|&key| Some(key) != hidden));
            assert!(scan == Scan::Clear || sorted(met) == shown, "{scan:?} against {hold:?}");
            assert_eq!(contents(&map), identities((0..LEN).filter(|key| !scan.removes(*key))));
        }
    }
}

#[test]
fn a_paused_iterator_locks_nothing() {
    let _deadline = deadline();
    let map = filled(Hashing::Constant, LEN);
    let (mut reader, mut writer) = (map.iter(), map.iter_mut());
    let (mut picker, mut drain) = (map.extract_if(|_, _| true), map.drain());
    assert!(reader.next().is_some());
    assert!(writer.next().is_some());
    map.insert_batch([picker.next().unwrap(), drain.next().unwrap()]);
    assert!((0..LEN).all(|key| map.try_get_mut(&key).is_present()));
    use_other_keys(&map);
}
