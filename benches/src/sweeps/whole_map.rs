//! Single calls that visit every entry. Most functions give the seconds that their call took.

use std::collections::HashMap;
use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Waker};

use iceberg_map::IcebergMap;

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
    with_ten::<M>(room, |map, _| map.remove_all(), 0)
}

pub fn retain_ten<M: Subject>(room: usize) -> f64 {
    with_ten::<M>(room, |map, _| map.retain_keys(|_| false), 0)
}

pub fn sum_ten<M: Subject>(room: usize) -> f64 {
    with_ten::<M>(room, |map, ten| assert_eq!(map.sum(), sum_of(ten)), 10)
}

pub fn pop_ten<M: Subject>(room: usize) -> f64 {
    with_ten::<M>(room, |map, ten| ten.iter().for_each(|_| map.remove_any()), 0)
}

/// The time of `call` on ten entries in a map that once held `room`. It leaves `left` of them.
fn with_ten<M: Subject>(room: usize, call: impl Fn(&M, &[u64]), left: usize) -> f64 {
    let map = emptied::<M>(room);
    let time = |ten| {
        map.insert_each(ten);
        let ((), seconds) = timed(|| call(&map, ten));
        assert_eq!(map.count(), left);
        map.remove_each(&ten[..left]);
        seconds
    };
    keys::first(200).chunks(10).map(time).sum()
}

/// The longest poll of `retain_async` on `len` entries in a map with `room`: the least of five passes.
pub fn longest_poll(room: usize, len: usize) -> f64 {
    let map = emptied::<IcebergMap<u64, u64>>(room);
    map.insert_each(&keys::first(len));
    let longest_of_a_pass = |_| {
        let (mut pass, mut longest) = (pin!(map.retain_async(|_, _| true)), 0.0);
        loop {
            let (poll, seconds) =
                timed(|| pass.as_mut().poll(&mut Context::from_waker(Waker::noop())));
            longest = seconds.max(longest);
            if poll.is_ready() {
                return longest;
            }
        }
    };
    (0..5).map(longest_of_a_pass).fold(f64::INFINITY, f64::min)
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
    // Page faults would hide the copying, so the heap is warmed. glibc serves large blocks from
    // its heap once it has freed one, and the second clone keeps it from returning the first's pages.
    drop(black_box(Vec::<u8>::with_capacity(20 << 20)));
    let [freed, _kept] = black_box([map.clone(), map.clone()]);
    drop(freed);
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
