//! The time of each insert, as one thread grows a map from empty.

use std::hint::black_box;
use std::time::{Duration, Instant};

use crate::allocator;
use crate::contender::{Contender, Job, Map};
use crate::keys::{self, Key};
use crate::race::interleave;
use crate::statistics::{median, percentile};

/// The points of the tail that are reported.
pub const PERCENTILES: [f64; 5] = [50.0, 99.0, 99.9, 99.99, 99.999];

/// Insert times, each including one reading of the clock.
#[derive(Clone, Debug)]
pub struct Pauses {
    /// `None` is an empty loop, which shows the machine's own pauses.
    pub contender: Option<Contender>,
    /// The median over the runs, for each of [`PERCENTILES`].
    pub percentiles: [Duration; PERCENTILES.len()],
    /// The least of the runs' maxima: a map's pause recurs in every run, and the machine's may not.
    pub longest: Duration,
}

/// Measures each contender and then an empty loop, telling `progress` as each run begins.
pub fn measure(
    contenders: &[Contender],
    keys: usize,
    runs: usize,
    progress: impl Fn(Option<Contender>),
) -> Vec<Pauses> {
    let keys = &keys::first(keys)[..];
    // Not zeros, so that its pages are faulted in before the clock starts.
    let nanos = &mut vec![u32::MAX; keys.len()][..];
    let runners: Vec<_> = contenders.iter().copied().map(Some).chain([None]).collect();
    let tails = interleave(runners.len(), runs, |turn| {
        progress(runners[turn]);
        match runners[turn] {
            Some(contender) => contender.run(TimeInserts { keys, nanos }),
            None => time_each(keys, nanos, |key| _ = black_box(key)),
        }
        Tail::of(nanos)
    });
    let summarise = |(contender, tails): (_, Vec<Tail>)| {
        let least_maximum = tails.iter().map(|tail| tail.maximum).min();
        Pauses {
            contender,
            percentiles: std::array::from_fn(|point| {
                let nanos = tails.iter().map(|tail| tail.percentiles[point].into());
                Duration::from_nanos(median(nanos) as u64)
            }),
            longest: Duration::from_nanos(least_maximum.expect("at least one run").into()),
        }
    };
    runners.into_iter().zip(tails).map(summarise).collect()
}

/// One run, in nanoseconds.
struct Tail {
    percentiles: [u32; PERCENTILES.len()],
    maximum: u32,
}

impl Tail {
    fn of(nanos: &mut [u32]) -> Self {
        Self {
            percentiles: PERCENTILES.map(|percent| percentile(nanos, percent)),
            maximum: percentile(nanos, 100.0),
        }
    }
}

fn time_each(keys: &[u64], nanos: &mut [u32], call: impl Fn(u64)) {
    allocator::settle();
    let mut before = Instant::now();
    for (&key, nanos) in keys.iter().zip(nanos) {
        call(key);
        let after = Instant::now();
        *nanos = (after - before).as_nanos().try_into().unwrap_or(u32::MAX);
        before = after;
    }
}

struct TimeInserts<'a> {
    keys: &'a [u64],
    nanos: &'a mut [u32],
}

impl Job<u64> for TimeInserts<'_> {
    type Output = ();

    fn run<M: Map<u64>>(self) {
        let map = M::new();
        time_each(self.keys, self.nanos, |key| assert_eq!(map.insert(key, key.value()), None));
        assert_eq!(map.count(), self.keys.len());
    }
}
