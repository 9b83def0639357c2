//! `get_disjoint_mut`, and the batch calls.

use std::cell::Cell;
use std::thread;

use iceberg_map::{Equivalent, IcebergMap};

use crate::support::census::{Census, Event};
use crate::support::hashing::Hashing;
use crate::support::threads::{
    deadline, in_parallel, join, on_another_thread, pause, while_repeating,
};
use crate::support::{contents, filled, identities, panic_message};

#[test]
fn disjoint_keys_are_all_held_at_once_and_an_absent_one_is_not_reserved() {
    let _deadline = deadline();
    let map = filled(Hashing::Constant, 100);
    let held = map.get_disjoint_mut([&99, &100, &0, &40]);
    assert_eq!(
        held.each_ref().map(|entry| entry.as_deref().copied()),
        [Some(99), None, Some(0), Some(40)]
    );
    on_another_thread(|| {
        assert!([99, 0, 40].iter().all(|key| map.try_get(key).is_locked()));
        assert_eq!(map.insert(100, 100), None);
    });
    assert!(map.get_disjoint_mut::<u64, 0>([]).is_empty());
}

#[test]
fn equal_keys_panic_whether_present_or_not() {
    #[derive(PartialEq, Eq)]
    struct Alias(u64, &'static str);
    impl std::hash::Hash for Alias {
        fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
            state.write_u64(self.0);
        }
    }
    impl Equivalent<u64> for Alias {
        fn equivalent(&self, key: &u64) -> bool {
            self.0 == *key
        }
    }

    let _deadline = deadline();
    let map = filled(Hashing::Good, 10);
    let messages = [
        panic_message(|| map.get_disjoint_mut([&1, &2, &1])),
        panic_message(|| map.get_disjoint_mut([&50, &50])),
        panic_message(|| map.get_disjoint_mut([&Alias(1, "one"), &Alias(1, "uno")])),
    ];
    assert!(messages.iter().all(|message| message.contains("same key twice")), "{messages:?}");
    assert_eq!(contents(&map), identities(0..10));
}

#[test]
fn it_does_not_keep_one_key_while_it_waits_for_another() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 10);
    thread::scope(|scope| {
        let mut second = map.get_mut(&2).unwrap();
        let both = scope.spawn(|| map.get_disjoint_mut([&1, &2]).map(|entry| *entry.unwrap()));
        pause();
        *map.get_mut(&1).unwrap() = 10;
        *second = 20;
        drop(second);
        assert_eq!(join(both), [10, 20]);
    });
}

#[test]
fn transfers_in_any_order_neither_deadlock_nor_lose_money_during_growth() {
    let _deadline = deadline();
    for (hashing, passing) in [(Hashing::Good, 10_000), (Hashing::Constant, 150)] {
        let accounts = filled(hashing, 5);
        let resize_and_audit = |_| {
            accounts.insert_batch((100..passing).map(|key| (key, 0)));
            let all = accounts.get_disjoint_mut([&4, &0, &3, &1, &2]);
            assert_eq!(all.into_iter().map(|balance| *balance.unwrap()).sum::<u64>(), 10);
            (100..passing).for_each(|key| _ = accounts.remove(&key));
            accounts.shrink_to_fit();
        };
        let transfer = |thread| {
            let (mut random, mut keys) = (fastrand::Rng::with_seed(thread), [0, 1, 2, 3, 4]);
            for _ in 0..20_000 {
                random.shuffle(&mut keys);
                let [mut from, mut to, _] =
                    accounts.get_disjoint_mut([&keys[0], &keys[1], &keys[2]]).map(Option::unwrap);
                let amount = random.u64(..=*from);
                *from -= amount;
                *to += amount;
            }
        };
        while_repeating(resize_and_audit, || in_parallel(4, transfer));
        assert_eq!(contents(&accounts).values().sum::<u64>(), 10);
    }
}

#[test]
fn batches_of_every_length_keep_their_order_and_hash_each_key_once() {
    for len in 0..100 {
        let census = Census::default();
        let map = IcebergMap::with_capacity_and_hasher(200, Hashing::Good);
        let entries = (0..len).map(|n| (census.item(n / 2), n));
        assert_eq!(census.count(Event::Hash, || map.insert_batch(entries)), len);
        let (keys, mut found) = (Vec::from_iter((0..len).map(|n| census.item(n))), Vec::new());
        let look_up =
            || map.get_batch(&keys, |index, value| found.push((index as u64, value.copied())));
        assert_eq!(census.count(Event::Hash, look_up), len);
        let expected =
            (0..len).map(|key| (key, (2 * key < len).then(|| (2 * key + 1).min(len - 1))));
        assert_eq!(found, Vec::from_iter(expected));
    }
}

#[test]
fn a_batch_of_lookups_sees_what_its_own_closure_changes() {
    let _deadline = deadline();
    let (map, mut found) = (filled(Hashing::Good, 1), Vec::new());
    map.get_batch(&Vec::from_iter(0..20_000), |index, value| {
        found.extend(value.copied());
        map.insert(index as u64 + 1, index as u64 + 1);
    });
    assert!(found.into_iter().eq(0..20_000));
}

#[test]
fn the_iterator_of_a_batch_may_use_the_map() {
    let _deadline = deadline();
    let map = filled(Hashing::Clumped, 1000);
    map.insert_batch((0..1000).map(|key| (key + 1000, map.remove(&key).unwrap().1 + 1000)));
    assert_eq!(contents(&map), identities(1000..2000));
}

#[test]
fn a_batch_stops_at_the_first_none_and_distrusts_its_size_hint() {
    struct Lying<'a>(&'a Cell<u64>, usize);
    impl Iterator for Lying<'_> {
        type Item = (u64, u64);

        fn next(&mut self) -> Option<(u64, u64)> {
            let n = self.0.replace(self.0.get() + 1);
            (n != 64).then_some((n, n))
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.1, Some(self.1))
        }
    }

    for hint in [0, 1, usize::MAX >> 20, usize::MAX] {
        let calls = Cell::new(0);
        assert_eq!(contents(&Lying(&calls, hint).collect()), identities(0..64));
        assert_eq!(calls.get(), 65);
    }
}

#[test]
fn batches_from_many_threads_all_land_and_are_all_found() {
    let _deadline = deadline();
    let map = filled(Hashing::Good, 0);
    in_parallel(4, |thread| {
        for keys in Vec::from_iter((thread..100_000).step_by(4)).chunks(333) {
            map.insert_batch(keys.iter().map(|&key| (key, key)));
            map.get_batch(keys, |index, value| assert_eq!(value, Some(&keys[index])));
        }
    });
    assert!(contents(&map) == identities(0..100_000));
}
