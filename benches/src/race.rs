//! Starts threads together, and times them from the first start to the last end.

use std::num::NonZero;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{hint, thread};

use crate::allocator;

/// When one thread started and ended its timed work.
pub struct Span {
    start: Instant,
    end: Instant,
}

/// One thread's place in a lap.
pub struct Lane<'a> {
    /// Counts from zero.
    pub thread: usize,
    barrier: &'a StartBarrier,
}

impl Lane<'_> {
    /// Waits for the other threads, then times `work`.
    pub fn time(self, work: impl FnOnce()) -> Span {
        allocator::settle();
        self.barrier.wait();
        let start = Instant::now();
        work();
        let end = Instant::now();
        Span { start, end }
    }
}

/// Whether each of `threads` can have a core to itself.
pub fn cores_suffice(threads: usize) -> bool {
    threads <= thread::available_parallelism().map_or(1, NonZero::get)
}

/// A barrier that spins: waking from sleep can take as long as filling a small map.
struct StartBarrier {
    threads: usize,
    arrivals: AtomicUsize,
    cores_suffice: bool,
}

impl StartBarrier {
    fn new(threads: usize) -> Self {
        Self { threads, arrivals: AtomicUsize::new(0), cores_suffice: cores_suffice(threads) }
    }

    fn wait(&self) {
        let arrived = self.arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let everyone = arrived.next_multiple_of(self.threads);
        while self.arrivals.load(Ordering::Acquire) < everyone {
            if self.cores_suffice {
                hint::spin_loop();
            } else {
                thread::yield_now();
            }
        }
    }
}

/// The laps of one race, and their time on the clock.
#[derive(Default)]
pub struct Timing {
    pub laps: usize,
    pub elapsed: Duration,
    /// The time that it took to build what the laps worked on, which `elapsed` leaves out.
    pub building: Duration,
}

/// Runs laps on one set of threads until `at_least` has passed, and always one.
///
/// In each lap every thread calls `work` on one result of `build`, which then goes to `finish`.
/// The clock covers what `work` passes to [`Lane::time`] and, separately, `build`.
pub fn race<T: Send + Sync>(
    threads: usize,
    at_least: Duration,
    build: impl Fn() -> T,
    work: impl Fn(&T, Lane<'_>) -> Span + Sync,
    mut finish: impl FnMut(T),
) -> Timing {
    let barrier = &StartBarrier::new(threads);
    let run = &|shared: Arc<T>, thread| work(&shared, Lane { thread, barrier });
    thread::scope(|scope| {
        // A panic on either side closes a channel, so a wrong result cannot hang the run.
        let helpers: Vec<_> = (1..threads)
            .map(|thread| {
                let (send_lap, laps) = mpsc::channel();
                let (send_span, spans) = mpsc::channel();
                scope.spawn(move || {
                    laps.iter().try_for_each(|shared| send_span.send(run(shared, thread)))
                });
                (send_lap, spans)
            })
            .collect();

        let began = Instant::now();
        let mut timing = Timing::default();
        while timing.laps == 0 || began.elapsed() < at_least {
            allocator::settle();
            let start = Instant::now();
            let built = hint::black_box(build());
            timing.building += start.elapsed();
            let shared = Arc::new(built);
            for (send_lap, _) in &helpers {
                send_lap.send(shared.clone()).expect("a thread failed");
            }
            let mut lap = run(shared.clone(), 0);
            for (_, spans) in &helpers {
                let span = spans.recv().expect("a thread failed");
                lap.start = lap.start.min(span.start);
                lap.end = lap.end.max(span.end);
            }
            timing.laps += 1;
            timing.elapsed += lap.end - lap.start;
            finish(Arc::into_inner(shared).expect("every thread is done"));
        }
        timing
    })
}

/// The time of a single lap of `work`.
pub fn one_lap(threads: usize, work: impl Fn(Lane<'_>) -> Span + Sync) -> Duration {
    race(threads, Duration::ZERO, || (), |(), lane| work(lane), drop).elapsed
}

/// Gives each of `count` runners a turn in each round, in rotating order.
/// Returns the results by runner, then by round.
pub fn interleave<R>(count: usize, rounds: usize, turn: impl FnMut(usize) -> R) -> Vec<Vec<R>> {
    interleave_rounds(count, 0..rounds, turn)
}

/// As [`interleave`], but going on with the rotation where earlier rounds left it.
pub fn interleave_rounds<R>(
    count: usize,
    rounds: Range<usize>,
    mut turn: impl FnMut(usize) -> R,
) -> Vec<Vec<R>> {
    let mut results: Vec<Vec<R>> = (0..count).map(|_| Vec::new()).collect();
    for round in rounds {
        for runner in (0..count).map(|place| (round + place) % count) {
            results[runner].push(turn(runner));
        }
    }
    results
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lap_lasts_until_its_slowest_thread_ends() {
        let step = Duration::from_millis(5);
        let elapsed = one_lap(3, |lane| {
            let nap = step * lane.thread as u32;
            lane.time(|| thread::sleep(nap))
        });
        assert!(elapsed >= 2 * step);
    }

    #[test]
    fn every_thread_works_once_on_each_fresh_value() {
        let mut visits = Vec::new();
        let timing = race(
            3,
            Duration::from_millis(20),
            || AtomicUsize::new(0),
            |count, lane| lane.time(|| _ = count.fetch_add(1, Ordering::Relaxed)),
            |count| visits.push(count.into_inner()),
        );
        assert_eq!(visits, vec![3; timing.laps]);
    }

    #[test]
    fn building_is_timed_apart_from_the_work_and_finishing_is_not_timed() {
        let (nap, began) = (Duration::from_millis(5), Instant::now());
        let sleep = || thread::sleep(nap);
        let timing = race(1, Duration::ZERO, sleep, |(), lane| lane.time(sleep), |()| sleep());
        assert!(timing.building >= nap && timing.elapsed >= nap);
        assert!(timing.building + timing.elapsed + nap <= began.elapsed());
    }

    #[test]
    #[should_panic(expected = "a thread failed")]
    fn a_failure_in_one_thread_ends_the_race() {
        one_lap(3, |lane| {
            let thread = lane.thread;
            lane.time(|| assert_ne!(thread, 1))
        });
    }

    #[test]
    fn the_order_rotates_each_round() {
        let mut turns = 0..;
        let results = interleave(3, 2, |_| turns.next().unwrap());
        assert_eq!(results, [[0, 5], [1, 3], [2, 4]]);
        assert_eq!(interleave_rounds(3, 2..3, |_| turns.next().unwrap()), [[7], [8], [6]]);
    }
}
