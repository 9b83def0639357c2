//! Single calls that visit every entry. Most functions give the seconds that their call took.

use std::collections::HashMap;
use std::hint::black_box;

use super::Figures;
use super::gauges::{Run, SLICE, timed, weighed};
use super::subject::{Dashmap, Subject, low_half};
use crate::keys::{self, Key};

/// The ratio of two times. Odd rounds take the reference's first.
pub fn in_turn(
    round: usize,
    ours: impl FnOnce() -> f64,
    reference: impl FnOnce() -> f64,
) -> Figures {
    let ratio = if round % 2 == 1 { reference().recip() * ours() } else { ours() / reference() };
    Figures::default().ratio("time", ratio)
}

pub fn clear<M: Subject>(size: usize) -> f64 {
    let map = M::holding(&keys::first(size));
    let ((), seconds) = timed(|| map.remove_all());
    assert_eq!((map.count(), map.sum()), (0, 0));
    seconds
}

pub fn retain_half<M: Subject>(size: usize) -> f64 {
    let mut keys = keys::first(size);
    let map = M::holding(&keys);
    let is_odd = |key| key % 2 == 1;
    let ((), seconds) = timed(|| map.retain_keys(is_odd));
    keys.retain(|&key| is_odd(key));
    assert_eq!((map.count(), map.sum()), (keys.len(), sum_of(&keys)));
    seconds
}

pub fn clear_ten<M: Subject>(room: usize) -> f64 {
    let map = emptied::<M>(room);
    let clear = |ten| {
        map.insert_each(ten);
        let ((), seconds) = timed(|| map.remove_all());
        assert_eq!(map.count(), 0);
        seconds
    };
    keys::first(200).chunks(10).map(clear).sum()
}

/// The time of `call` on a map that once held `room` entries, to that on one that held a hundred.
pub fn when_emptied<M: Subject>(round: usize, room: usize, call: impl Fn(&M)) -> Figures {
    let pace = |room| {
        let map = emptied::<M>(room);
        let run = Run::within(SLICE, 1000, |_| call(black_box(&map)));
        assert_eq!(map.count(), 0);
        run.pace()
    };
    in_turn(round, || pace(room), || pace(100))
}

pub fn clone<M: Subject>(size: usize) -> f64 {
    let keys = keys::first(size);
    let map = M::holding(&keys);
    let (copy, seconds) = timed(|| map.clone());
    assert_eq!(copy.count(), size);
    keys.iter().for_each(|&key| copy.expect_present(key));
    seconds
}

/// Also gives the most heap that saving takes, without its output, to that of the map itself.
pub fn save_beside_dashmap<M: Subject>(round: usize, size: usize) -> Figures {
    let (mut saving_bytes, mut map_bytes) = (0, 0);
    let ours = || {
        let (map, heap) = weighed(|| M::holding(&keys::first(size)));
        let (seconds, peak) = save(&map);
        (saving_bytes, map_bytes) = (peak, heap.live);
        seconds
    };
    let figures = in_turn(round, ours, || save(&Dashmap::holding(&keys::first(size))).0);
    figures.bytes("heap", saving_bytes, map_bytes)
}

fn save(map: &impl Subject) -> (f64, isize) {
    const LONGEST_PAIR: usize = r#""18446744073709551615":18446744073709551615,"#.len();
    // Filled once, so that its pages are faulted in before the clock starts.
    let mut json = black_box(vec![b' '; LONGEST_PAIR * map.count() + 2]);
    json.clear();
    let ((saved, heap), seconds) = timed(|| weighed(|| serde_json::to_writer(&mut json, map)));
    saved.expect("a vector takes any bytes");
    let read: HashMap<u64, u64> = serde_json::from_slice(&json).expect("the JSON is valid");
    assert!(read.len() == map.count() && read.iter().all(|(key, value)| *value == key.value()));
    (seconds, heap.peak)
}

pub fn scan<M: Subject>(size: usize) -> f64 {
    let keys = keys::first(size);
    let map = M::holding(&keys);
    time_scans(&keys, || map.sum())
}

pub fn scan_scc(size: usize) -> f64 {
    let keys = keys::first::<u64>(size);
    let map = scc::HashMap::new();
    keys.iter().for_each(|key| assert!(map.insert_sync(*key, key.value()).is_ok()));
    time_scans(&keys, || {
        let mut sum = 0;
        map.iter_sync(|_, &value| {
            sum += low_half(value);
            true
        });
        sum
    })
}

fn time_scans(keys: &[u64], sum: impl Fn() -> u64) -> f64 {
    let expected = sum_of(keys);
    Run::within(SLICE, 20, |_| assert_eq!(sum(), expected, "an entry was missed or seen twice"))
        .pace()
}

fn sum_of(keys: &[u64]) -> u64 {
    keys.iter().map(|key| low_half(key.value())).sum()
}

fn emptied<M: Subject>(room: usize) -> M {
    let keys = keys::first(room);
    let map = M::with_room(room);
    map.insert_each(&keys);
    map.remove_each(&keys);
    map
}
