//! Long runs of removals, whose order may crowd the survivors.
//!
//! If our run is stopped, the reference does only as much, since later steps may cost more.

use super::Figures;
use super::gauges::{BUDGET, Run, get_ratio, weighed};
use super::subject::{Dashmap, Subject};
use crate::keys;

/// How many times over a map's entries are replaced.
const TURNOVERS: usize = 10;

/// Replaces a cache's entries `batch` at a time, by `evict` and then first-in first-out.
pub fn replace_cache<M: Subject>(size: usize, batch: usize, evict: impl Fn(&M)) -> Figures {
    let keys = keys::first(size + TURNOVERS * size);
    let (initial, arrivals) = keys.split_at(size);
    let replace = |steps, evict: &dyn Fn(&M, usize)| {
        let ((map, run), heap) = weighed(|| {
            let map = M::holding(initial);
            let run = Run::within(BUDGET, steps, |step| {
                evict(&map, step);
                map.insert_each(&arrivals[step * batch..][..batch]);
            });
            (map, run)
        });
        assert_eq!(map.count(), size, "an eviction took too few or too many");
        (map, run, heap.live)
    };
    let (map, run, bytes) = replace(arrivals.len() / batch, &|map, _| evict(map));
    let (fifo, fifo_run, fifo_bytes) =
        replace(run.done, &|map, step| map.remove_each(&keys[step * batch..][..batch]));
    let figures = Figures::of_runs(&run, &fifo_run);
    figures.ratio("get", get_ratio(&map, &fifo)).bytes("memory", bytes, fifo_bytes)
}

pub fn empty_from_the_front<M: Subject>(size: usize) -> Figures {
    fn remove_first<M: Subject>(size: usize, removals: usize) -> Run {
        let map = M::holding(&keys::first(size));
        let run = Run::within(BUDGET, removals, |_| map.remove_first());
        assert_eq!(map.count(), size - run.done);
        run
    }
    let run = remove_first::<M>(size, size);
    Figures::of_runs(&run, &remove_first::<Dashmap>(size, run.done))
}

/// Fills a presized map to its capacity, then keeps inserting a key and removing the oldest.
pub fn churn_at_capacity<M: Subject>(room: usize) -> Figures {
    let capacity = M::with_room(room).room();
    let keys = keys::first(capacity + TURNOVERS * capacity);
    let full = || {
        let map = M::with_room(room);
        map.insert_each(&keys[..capacity]);
        map
    };
    let ((map, run), heap) = weighed(|| {
        let map = full();
        let run = Run::within(BUDGET, TURNOVERS * capacity, |step| {
            map.insert_each(&[keys[capacity + step]]);
            map.remove_each(&[keys[step]]);
        });
        (map, run)
    });
    let (fresh, fresh_heap) = weighed(full);
    let figures = Figures::default().ratio("get", get_ratio(&map, &fresh));
    figures.bytes("memory", heap.live, fresh_heap.live).noting_stop(&run)
}
