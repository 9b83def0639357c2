//! Guards that keep their map alive.

use std::sync::Arc;

use iceberg_map::{IcebergMap, OwnedRef, OwnedRefMut};

use crate::support::census::Census;
use crate::support::hashing::Hashing;
use crate::support::threads::{Task, deadline, finish, on_another_thread};
use crate::support::{filled, forget, panic_message};

const _: () = {
    const fn is_spawnable<T: Send + Sync + 'static>() {}
    is_spawnable::<(OwnedRef<u8, u8>, OwnedRefMut<u8, u8>)>();
};

#[test]
fn the_last_arc_may_be_inside_a_guard_on_another_thread() {
    for (hashing, writes) in Hashing::ALL.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let (census, len) = (Census::default(), hashing.affordable(5000));
        let (map, key) = (Arc::new(census.filled(hashing, len)), census.item(len - 1));
        // Enough reads that the home of a large map is biased.
        (0..2000).for_each(|_| drop(map.get(&key)));
        let guard = match writes {
            true => map.get_mut(&key).unwrap().into_owned(&map).downgrade(),
            false => map.get(&key).unwrap().into_owned(&map),
        };
        map.reserve(2 * len as usize);
        drop(map);
        let second = on_another_thread(move || guard.share());
        assert!(*second.key() == key && *second == key);
        drop(key);
        assert_eq!(census.alive(), 2 * len as usize);
        on_another_thread(|| drop(second));
        assert_eq!(census.alive(), 0);
    }
}

#[test]
fn it_is_a_keyed_lock_that_its_first_thread_may_wait_for() {
    let (_deadline, map) = (deadline(), Arc::new(IcebergMap::new()));
    let mut guard = map.entry("a").or_insert(1).into_owned(&map);
    let holder = std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(20));
        *guard += 1;
    });
    assert_eq!(*map.get("a").unwrap(), 2);
    holder.join().unwrap();
}

#[test]
fn a_shared_guard_passes_a_waiting_writer_and_keeps_it_out() {
    let map = Arc::new(filled(Hashing::Good, 1));
    let sent = map.get(&0).unwrap().into_send();
    let writer = Task::waiting(map.insert_async(0, 1));
    let owned = sent.share().into_owned(&map).share();
    drop(sent);
    assert!(!writer.is_woken() && *owned == 0);
    drop(owned);
    assert_eq!(finish(vec![writer]), [Some(0)]);
}

#[test]
fn another_maps_guard_is_refused_and_released() {
    let map = filled(Hashing::Good, 1);
    for other in [map.clone(), filled(Hashing::Good, 0)].map(Arc::new) {
        assert!(panic_message(|| map.get(&0).unwrap().into_owned(&other)).contains("another map"));
        assert!(
            panic_message(|| map.get_mut(&0).unwrap().into_owned(&other)).contains("another map")
        );
        assert!(map.try_get_mut(&0).is_present() && Arc::strong_count(&other) == 1);
    }
}

#[test]
fn a_forgotten_guard_keeps_its_key_and_its_map() {
    let mut map = Arc::new(filled(Hashing::Good, 100));
    forget(map.get_mut(&0).unwrap().into_owned(&map));
    assert!(Arc::get_mut(&mut map).is_none());
    assert_eq!((map.try_retain(|_, _| false), map.len()), (1, 1));
}
