//! Shrinking, reserving and growing.

use std::time::{Duration, Instant};

use super::Figures;
use super::gauges::{BUDGET, Run, get_ratio, weighed};
use super::subject::Ours;
use crate::keys::{self, Key};

pub fn shrink_after_removing_first<M: Ours>(size: usize, percent: usize) -> Figures {
    let keys = keys::first(size);
    let (map, heap) = weighed(|| {
        let mut map = M::holding(&keys);
        map.remove_each(&map.keys_in_order()[..size * percent / 100]);
        map.shrink();
        map
    });
    let survivors = map.keys_in_order();
    assert_eq!(survivors.len(), size - size * percent / 100);
    let (fresh, fresh_heap) = weighed(|| M::holding(&survivors));
    let figures = Figures::default().ratio("get", get_ratio(&map, &fresh));
    figures.bytes("memory", heap.live, fresh_heap.live)
}

pub fn refill_in_drained_order<M: Ours>(size: usize) -> Figures {
    let keys = keys::first(size);
    let fill = |map: &M, keys: &[u64]| {
        Run::within(BUDGET, keys.len(), |at| map.insert_each(&keys[at..=at]))
    };
    let ((map, run), heap) = weighed(|| {
        let mut map = M::holding(&keys);
        let drained = map.drain_keys();
        assert_eq!((drained.len(), map.count()), (size, 0));
        map.shrink();
        let run = fill(&map, &drained);
        (map, run)
    });
    let ((fresh, fresh_run), fresh_heap) = weighed(|| {
        let fresh = M::default();
        let fresh_run = fill(&fresh, &keys[..run.done]);
        // The two must end at one size, even if this run was stopped.
        fresh.insert_each(&keys[fresh_run.done..run.done]);
        (fresh, fresh_run)
    });
    let figures = Figures::of_runs(&run, &fresh_run).ratio("get", get_ratio(&map, &fresh));
    figures.bytes("memory", heap.live, fresh_heap.live)
}

pub fn reserve<M: Ours>(room: usize) -> Figures {
    double_when_full(room, |map: &mut M, keys| map.make_room(keys.len() / 2))
}

/// Half of the keys are present, so whatever `extend` reserves is the last table that it needs.
pub fn extend<M: Ours>(room: usize) -> Figures {
    double_when_full(room, |map: &mut M, keys| {
        map.extend(keys.iter().map(|key| (*key, key.value())));
        assert_eq!(map.count(), keys.len());
    })
}

/// The most heap that a full map takes as `double` runs, and what it keeps, to its new table's.
fn double_when_full<M: Ours>(room: usize, double: impl Fn(&mut M, &[u64])) -> Figures {
    let capacity = M::with_room(room).room();
    let keys = keys::first(2 * capacity);
    let present = &keys[..capacity];
    let (map, heap) = weighed(|| {
        let mut map = M::with_room(room);
        map.insert_each(present);
        double(&mut map, &keys);
        map
    });
    assert!(map.room() >= keys.len());
    present.iter().for_each(|&key| map.expect_present(key));
    let (_, table) = weighed(|| {
        let fresh = M::with_room(map.room());
        fresh.insert_each(&keys[..map.count()]);
        fresh
    });
    Figures::default().bytes("peak", heap.peak, table.live).bytes("kept", heap.live, table.live)
}

/// The longest insert as a map grows to `size`, with large values and with small ones.
pub fn longest_inserts<Large: Default, Small: Default>(
    size: usize,
    insert_large: impl Fn(&Large, u64, [u8; 4096]) -> Option<[u8; 4096]>,
    insert_small: impl Fn(&Small, u64, u64) -> Option<u64>,
) -> Figures {
    let keys = keys::first(size);
    let (large, run) = longest_insert(&keys, [1; 4096], insert_large);
    let (small, _) = longest_insert(&keys[..run.done], 1, insert_small);
    Figures::default().pause("4 KiB", large).pause("8 bytes", small).noting_stop(&run)
}

fn longest_insert<M: Default, V: Copy>(
    keys: &[u64],
    value: V,
    insert: impl Fn(&M, u64, V) -> Option<V>,
) -> (Duration, Run) {
    let (map, mut longest) = (M::default(), Duration::ZERO);
    let run = Run::within(BUDGET, keys.len(), |at| {
        let start = Instant::now();
        assert!(insert(&map, keys[at], value).is_none(), "a new key was present");
        longest = longest.max(start.elapsed());
    });
    (longest, run)
}
