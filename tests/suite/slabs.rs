//! Large tables are cut from slabs, which ask for huge pages and still give memory back.

use crate::support::allocator::{measure, refusing};
use crate::support::hashing::Hashing;
use crate::support::{Map, filled};

const LEN: u64 = 1_000_000;

fn holds_exactly(map: &Map, len: u64) -> bool {
    map.len() as u64 == len && (0..len).all(|key| map.get(&key).as_deref() == Some(&key))
}

/// The share of a map's values that lie where huge pages were asked for, if the kernel has them.
fn share_advised(map: &Map) -> Option<f64> {
    std::fs::metadata("/sys/kernel/mm/transparent_hugepage").ok()?;
    let (mut advised, mut range) = (Vec::new(), 0..0);
    for line in std::fs::read_to_string("/proc/self/smaps").ok()?.lines() {
        let address = |digits| usize::from_str_radix(digits, 16).ok();
        let bounds = line.split(' ').next()?.split_once('-');
        match bounds.and_then(|(start, end)| Some(address(start)?..address(end)?)) {
            Some(next) => range = next,
            None if line.starts_with("VmFlags:") && line.contains(" hg") => {
                advised.push(range.clone())
            }
            None => {}
        }
    }
    let is_advised = |address: &usize| advised.iter().any(|range| range.contains(address));
    let addresses = map.sample(2000).map(|entry| std::ptr::from_ref(entry.value()).addr());
    // An emulator shows no flags for its guest.
    cfg!(target_arch = "x86_64").then(|| addresses.filter(is_advised).count() as f64 / 2000.0)
}

#[test]
fn sized_grown_and_cloned_tables_ask_for_huge_pages() {
    let sized = Map::with_capacity_and_hasher(LEN as usize, Hashing::Good);
    sized.insert_batch((0..LEN).map(|key| (key, key)));
    let reserved = filled(Hashing::Good, 50_000);
    reserved.reserve(LEN as usize);
    let grown = filled(Hashing::Good, 2 * LEN);
    for (name, map) in
        [("sized", &sized), ("reserved", &reserved), ("grown", &grown), ("cloned", &sized.clone())]
    {
        assert!(
            share_advised(map).is_none_or(|share| share > 0.35),
            "{name}: {:?}",
            share_advised(map)
        );
        assert!(holds_exactly(map, map.len() as u64));
    }
}

#[test]
fn a_shrink_frees_every_old_slab_once_no_guard_keeps_one() {
    let (_, usage) = measure(|| {
        let map = filled(Hashing::Good, 2 * LEN);
        let slots = |map: &Map| 16 * (map.stats().frontyard.slots + map.stats().backyard.slots);
        let rest = map.stats().bytes - slots(&map);
        map.retain(|key, _| *key < LEN / 4);
        let guard = map.get(&7).unwrap();
        map.shrink_to_fit();
        assert_eq!(*guard, 7);
        assert!(map.stats().bytes <= rest + slots(&map) + (17 << 20));
        drop(guard);
        map.shrink_to_fit();
        assert!(map.stats().bytes <= rest + slots(&map) + 100_000, "{:?}", map.stats());
        assert!(holds_exactly(&map, LEN / 4));
        map.insert_batch((LEN / 4..LEN).map(|key| (key, key)));
        assert!(holds_exactly(&map, LEN));
    });
    assert_eq!(usage.bytes, 0);
}

#[test]
fn a_slab_that_a_guard_kept_through_a_shrink_and_a_growth_is_freed() {
    let map = Map::with_capacity_and_hasher(LEN as usize, Hashing::Good);
    map.insert_batch((0..1000).map(|key| (key, key)));
    let guard = map.get(&7).unwrap();
    map.shrink_to_fit();
    map.insert_batch((1000..20_000).map(|key| (key, key)));
    drop(guard);
    assert!(holds_exactly(&map, 20_000));
    // The old metadata is 3 MiB, and the slab 8.
    assert!(map.stats().bytes < 6 << 20, "{:?}", map.stats());
}

#[test]
fn shrink_to_fit_frees_the_slabs_that_guards_kept_through_a_growth() {
    let map = Map::with_capacity_and_hasher(LEN as usize, Hashing::Good);
    map.insert_batch((0..LEN).map(|key| (key, key)));
    let guards = Vec::from_iter((0..2000).map(|key| map.get(&key)));
    map.insert_batch((LEN..LEN / 4 * 5).map(|key| (key, key)));
    drop(guards);
    map.shrink_to_fit();
    let stats = map.stats();
    // Slots are 16 bytes, and the metadata of both tables under 6 more.
    assert!(stats.bytes < 22 * (stats.frontyard.slots + stats.backyard.slots), "{stats:?}");
    assert!(holds_exactly(&map, LEN / 4 * 5));
}

#[test]
fn a_refused_request_costs_at_most_the_reserve_and_leaves_no_slots() {
    let mut failures = 0;
    for (first, last) in (0..8).flat_map(|first| [(first, first), (first, usize::MAX)]) {
        let map = filled(Hashing::Good, 1000);
        let before = map.stats().bytes;
        let (outcome, usage) = refusing(first, last, || map.try_reserve(2 * LEN as usize));
        assert_eq!(map.stats().bytes - before, usage.bytes as usize);
        // Metadata is pooled, and is a sixth of the table.
        assert!(map.capacity() as u64 > LEN || usage.bytes < 10 << 20, "{usage:?}");
        assert!(holds_exactly(&map, 1000));
        failures += usize::from(outcome.is_err());
    }
    assert!((8..16).contains(&failures), "{failures} failures");
}
