//! Taking entries with no cursor: `pop`, a sample's picks, and `clear` of entries that need no drop.

use std::collections::BTreeSet;

use loom_tests::{IcebergMap, Stats};

use crate::harness::calls::{get, grow, remove};
use crate::harness::keys::{KEY, Unhashed, key};
use crate::harness::{Call, INITIAL, Map, Model, Plain, Subject};

/// For a map of one key at most.
fn pop() -> Call {
    Call::new(|map: &Map| map.pop().map(|(key, value)| (key.get(), value.get())), Plain::pop_first)
}

#[test]
fn pop_against_lookup() {
    Model::new(1, &[KEY]).thread([pop()]).thread([get(KEY)]).reaches("park").check();
}

#[test]
fn two_pops_take_an_entry_once() {
    Model::new(2, &[KEY]).thread([pop()]).thread([pop()]).check();
}

#[test]
fn pop_against_transfer() {
    Model::new(1, &[KEY])
        .thread([pop()])
        .thread([grow()])
        .reaches("transfer")
        .preemptions(2, 2)
        .stale_loads(3)
        .check();
}

/// Enough keys that a sample of one has some to spare for a pick.
const DENSE: [u64; 5] = [key(2, 1), key(2, 2), key(2, 3), key(0, 4), key(0, 5)];

/// The one that a thread's first pick goes for.
const PICKED: u64 = DENSE[2];

fn sample() -> Call {
    Call::invisible(|map: &Map| {
        let values = Vec::from_iter(map.sample(1).map(|entry| entry.get()));
        assert_eq!(values, [INITIAL]);
    })
}

#[test]
fn pick_against_remove() {
    Model::new(2, &DENSE)
        .thread([sample()])
        .thread([remove(PICKED)])
        .reaches("entry picked")
        .preemptions(1, 2)
        .check();
}

#[test]
fn pick_against_transfer() {
    Model::new(2, &DENSE)
        .thread([sample()])
        .thread([grow()])
        .reaches("entry picked")
        .preemptions(1, 1)
        .stale_loads(3)
        .check();
}

/// Its entries need no drop. Loom still watches their slots.
type Dropless = IcebergMap<u64, u64, Unhashed>;

impl Subject for Dropless {
    fn holding(homes: usize, keys: &[u64]) -> Self {
        let map = Self::with_capacity_and_hasher(homes * 5 / 2, Unhashed::new());
        keys.iter().for_each(|&key| _ = map.insert(key, INITIAL));
        map
    }

    fn stats(&self) -> Stats {
        self.stats()
    }

    fn into_entries(self, _: &BTreeSet<u64>) -> Plain {
        let (len, entries) = (self.len(), Plain::from_iter(self));
        assert_eq!(len, entries.len(), "`len` is wrong at rest");
        entries
    }
}

fn clear() -> Call<Dropless> {
    Call::new(Dropless::clear, Plain::clear)
}

#[test]
fn wipe_against_a_guard() {
    let hold = Call::invisible(|map: &Dropless| {
        let held = map.get(&KEY);
        assert!(held.is_none() || map.contains_key(&KEY), "a held key was removed");
    });
    Model::new(1, &[KEY])
        .thread([clear()])
        .thread([hold])
        .reaches("home wiped")
        .preemptions(2, 2)
        .check();
}

#[test]
fn wipe_against_insert() {
    let insert = Call::new(|map: &Dropless| map.insert(KEY, 1), |plain| plain.insert(KEY, 1));
    Model::new(2, &[key(0, 2), key(0, 3), key(0, 4)])
        .thread([clear()])
        .thread([insert])
        .reaches("home wiped")
        .check();
}

/// The key that it has begun to wait for stays held until it has returned.
#[test]
fn pop_that_waits_takes_a_key_that_comes_meanwhile() {
    let race = Call::invisible(|_: &Map| {
        let map = std::sync::Arc::new(Map::holding(1, &[KEY]));
        let (_held, shared) = (map.get(&KEY), map.clone());
        let popper = loom::thread::spawn(move || shared.pop().map(|(key, _)| key.get()));
        loom::thread::yield_now();
        map.insert(key(0, 2).into(), INITIAL.into());
        assert_eq!(popper.join().unwrap(), Some(key(0, 2)));
    });
    Model::new(0, &[]).thread([race]).reaches("timed park").stale_loads(0).check();
}
