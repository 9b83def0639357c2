//! One turn of one map: threads or tasks that go round a script until their time is up.

use std::sync::{Arc, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use tokio::task::{JoinSet, yield_now};

use super::sides::Counters;
use super::{Call, Cell, Hold, Runner, SCRIPT};

/// How long a thread computes in a long hold.
const LONG_HOLD: Duration = Duration::from_micros(20);

/// With short holds, a task yields after this many calls, as if to serve another request.
const CALLS_PER_YIELD: usize = 16;

/// With short holds, a caller reads the clock after this many calls.
const CALLS_PER_LOOK: usize = 64;

/// What some callers did.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) calls: usize,
    writes: u64,
    /// From the start of the turn until the last of them ended.
    pub(super) elapsed: Duration,
    /// Zero unless the turn was timed call by call.
    pub(super) longest_call: Duration,
}

impl Tally {
    fn and(self, other: Self) -> Self {
        Self {
            calls: self.calls + other.calls,
            writes: self.writes + other.writes,
            elapsed: self.elapsed.max(other.elapsed),
            longest_call: self.longest_call.max(other.longest_call),
        }
    }
}

/// One thread's or task's way round the script.
struct Caller<const TIMED: bool> {
    script: Arc<[Call]>,
    first: usize,
    calls_per_look: usize,
    began: Instant,
    turn: Duration,
    last_call: Instant,
    tally: Tally,
}

impl<const TIMED: bool> Caller<TIMED> {
    fn new(
        script: &Arc<[Call]>,
        number: usize,
        cell: Cell,
        began: Instant,
        turn: Duration,
    ) -> Self {
        Self {
            script: script.clone(),
            first: number * SCRIPT / cell.callers,
            calls_per_look: if cell.hold == Hold::Short { CALLS_PER_LOOK } else { 1 },
            began,
            turn,
            last_call: began,
            tally: Tally::default(),
        }
    }

    /// The next call, unless the turn is over. Every caller makes at least one.
    #[inline]
    fn begin_call(&mut self) -> Option<Call> {
        let made = self.tally.calls;
        if made > 0 && made & (self.calls_per_look - 1) == 0 {
            self.tally.elapsed = self.began.elapsed();
            if self.tally.elapsed >= self.turn {
                return None;
            }
        }
        let call = self.script[(self.first + made) % SCRIPT];
        self.tally.calls += 1;
        self.tally.writes += u64::from(call.writes);
        if TIMED {
            self.last_call = Instant::now();
        }
        Some(call)
    }

    #[inline]
    fn end_call(&mut self) {
        if TIMED {
            self.tally.longest_call = self.tally.longest_call.max(self.last_call.elapsed());
        }
    }

    fn run_thread(mut self, map: &impl Counters, hold: Hold) -> Tally {
        let compute = || {
            if hold == Hold::Long {
                let began = Instant::now();
                while began.elapsed() < LONG_HOLD {}
            }
        };
        while let Some(call) = self.begin_call() {
            map.call(call, compute);
            self.end_call();
        }
        self.tally
    }

    async fn run_task(mut self, map: Arc<impl Counters>, hold: Hold) -> Tally {
        while let Some(call) = self.begin_call() {
            map.call_async(call, hold).await;
            self.end_call();
            if self.tally.calls.is_multiple_of(CALLS_PER_YIELD) {
                yield_now().await;
            }
        }
        self.tally
    }
}

/// Runs the cell's callers on `map` for one `turn`, and checks that no addition was lost.
pub(super) fn race<const TIMED: bool>(
    map: impl Counters,
    cell: Cell,
    script: &[Call],
    turn: Duration,
) -> Tally {
    let (map, script, keys) = (Arc::new(map), Arc::from(script), 0..cell.key_count() as u64);
    keys.clone().for_each(|key| map.add(key, 0, || {}));
    let caller = |number, began| Caller::<TIMED>::new(&script, number, cell, began, turn);
    let tallies = match cell.runner {
        Runner::Threads => on_threads(cell.callers, |number, began| {
            caller(number, began).run_thread(&*map, cell.hold)
        }),
        Runner::Tasks => {
            let runtime = tokio::runtime::Runtime::new().expect("cannot start a runtime");
            let began = Instant::now();
            let task = |number| caller(number, began).run_task(map.clone(), cell.hold);
            runtime.block_on(async {
                JoinSet::from_iter((0..cell.callers).map(task)).join_all().await
            })
        }
    };
    let tally = tallies.into_iter().fold(Tally::default(), Tally::and);
    assert_eq!(keys.map(|key| map.read(key, || {})).sum::<u64>(), tally.writes, "a write was lost");
    tally
}

/// Starts `count` threads, and then lets them all go at once, each with its number and that time.
fn on_threads(count: usize, run: impl Fn(usize, Instant) -> Tally + Sync) -> Vec<Tally> {
    let (start, run) = (&RwLock::new(Instant::now()), &run);
    thread::scope(|scope| {
        let mut gate = start.write().expect("the lock is new");
        let spawn = |number| {
            let thread =
                thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, move || {
                    let began = *start.read().expect("the gate did not open");
                    run(number, began)
                });
            thread.expect("cannot start a thread")
        };
        let threads = Vec::from_iter((0..count).map(spawn));
        *gate = Instant::now();
        drop(gate);
        threads.into_iter().map(|thread| thread.join().expect("a caller failed")).collect()
    })
}
