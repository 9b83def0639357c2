//! Recording what threads did, and checking it with the Wing-Gong-Lowe algorithm.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use todc_utils::specifications::Specification;
use todc_utils::{Action, History, WGLChecker};

use super::calls::{Effect, Seen};
use super::threads::in_parallel;

const THREADS: u64 = 4;

/// Calls on each key, on average.
const CALLS_PER_KEY: u64 = 12;

/// Keys in play at one time: few, so that calls collide.
const WINDOW: u64 = 4;

/// One call, and what it saw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub effect: Effect,
    pub value: u64,
    pub seen: Seen,
}

/// One key of a sequential map. Linearizability is local, so keys are checked one by one.
struct OneKey;

impl Specification for OneKey {
    type State = Option<u64>;
    type Operation = Step;

    fn init() -> Self::State {
        None
    }

    fn apply(step: &Step, state: &Self::State) -> (bool, Self::State) {
        (step.seen.agrees_with(*state), step.effect.after(*state, step.value))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record {
    key: u64,
    thread: usize,
    start: u64,
    end: u64,
    step: Step,
}

/// The calls of a run, in order of key and then of start.
pub struct Recorder(Vec<Record>);

impl Recorder {
    /// Has threads make `call` on keys that rise to `keys`, and now and then on an
    /// earlier one. Each call gets a value of its own.
    pub fn run(keys: u64, call: impl Fn(&mut fastrand::Rng, u64, u64) -> Step + Sync) -> Self {
        let clock = AtomicU64::new(0);
        let records = in_parallel(THREADS, |thread| {
            let (mut random, mut records) = (fastrand::Rng::with_seed(thread), Vec::new());
            loop {
                let start = clock.fetch_add(1, SeqCst);
                let front = start / (2 * CALLS_PER_KEY);
                if front >= keys {
                    return records;
                }
                let earlier = random.u8(..8) == 0;
                let key = if earlier { random.u64(..=front) } else { front + random.u64(..WINDOW) };
                let step = call(&mut random, key, start);
                if random.u16(..1000) == 0 {
                    // Calls overlap even on one core.
                    std::thread::yield_now();
                }
                let end = clock.fetch_add(1, SeqCst);
                if step.seen != Seen::Locked {
                    records.push(Record { key, thread: thread as usize, start, end, step });
                }
            }
        });
        let mut records = records.concat();
        records.sort_by_key(|record| (record.key, record.start));
        Self(records)
    }

    /// How many calls began before the previous call on their key had ended.
    pub fn overlaps(&self) -> usize {
        self.0
            .windows(2)
            .filter(|two| two[0].key == two[1].key && two[1].start < two[0].end)
            .count()
    }

    /// A key whose calls no sequential order explains, with those calls.
    pub fn first_violation(&self) -> Option<(u64, &[Record])> {
        let mut keys = self.0.chunk_by(|one, other| one.key == other.key);
        keys.find(|calls| !is_linearizable(calls)).map(|calls| (calls[0].key, calls))
    }
}

fn is_linearizable(calls: &[Record]) -> bool {
    let mut events = Vec::new();
    for &Record { thread, start, end, step, .. } in calls {
        events.extend([(start, thread, Action::Call(step)), (end, thread, Action::Response(step))]);
    }
    events.sort_by_key(|(time, ..)| *time);
    let actions = events.into_iter().map(|(_, thread, action)| (thread, action)).collect();
    WGLChecker::<OneKey>::is_linearizable(History::from_actions(actions))
}
