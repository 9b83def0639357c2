//! Races a few calls under loom, and holds them to a sequential map.
//!
//! A model passes if the outcomes that loom finds are exactly those of the
//! calls' interleavings on a `BTreeMap`, and some execution took each path that
//! the model names. An outcome is every call's reply, and the final entries.
//! Loom itself fails a model on a data race, a deadlock or a leak.
//!
//! A quick run, the default, explores less, and so only rejects what is wrong: see [`Depth`].

pub mod calls;
mod depth;
pub mod keys;
mod subject;
pub mod task;
mod tracked;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::io::Write;
use std::sync::{Arc, Mutex, Once};

use depth::{Depth, Search};
use loom_tests::{PATHS_REACHED, SPINS_LEFT, STALE_LOADS_LEFT, end_quarantine};
pub use subject::{Map, Optimistic, Subject, Unprefixed, narrow, wide};
pub use tracked::Tracked;

/// The sequential map.
pub type Plain = BTreeMap<u64, u64>;

/// The value of each key that a model starts with.
pub const INITIAL: u64 = 100;

type Action<M> = Box<dyn Fn(&M) -> String + Send + Sync>;
type Effect = Box<dyn Fn(&mut Plain) -> String + Send + Sync>;

/// Something to do to the real map, and what it does, in one step, to the sequential one.
pub struct Call<M = Map> {
    action: Action<M>,
    effect: Effect,
}

impl<M> Call<M> {
    pub fn new<R: Debug>(
        action: impl Fn(&M) -> R + Send + Sync + 'static,
        effect: impl Fn(&mut Plain) -> R + Send + Sync + 'static,
    ) -> Self {
        Self {
            action: Box::new(move |map| format!("{:?}", action(map))),
            effect: Box::new(move |plain| format!("{:?}", effect(plain))),
        }
    }

    /// A call that changes no entry, and makes its own assertions.
    pub fn invisible(action: impl Fn(&M) + Send + Sync + 'static) -> Self {
        Self::new(action, |_| ())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Outcome {
    replies: Vec<Vec<String>>,
    entries: Plain,
}

#[must_use]
pub struct Model<M = Map> {
    homes: usize,
    keys: Vec<u64>,
    prelude: Vec<Call<M>>,
    threads: Vec<Vec<Call<M>>>,
    paths: Vec<&'static str>,
    avoided: Option<&'static str>,
    preemptions: [usize; 2],
    stale_loads: Option<usize>,
    retries: usize,
}

impl<M: Subject> Model<M> {
    /// A table of `homes`, with `keys` inserted in order. With no homes it is unallocated.
    pub fn new(homes: usize, keys: &[u64]) -> Self {
        let (prelude, threads, paths, stale_loads) = Default::default();
        Self {
            homes,
            keys: keys.to_vec(),
            prelude,
            threads,
            paths,
            avoided: None,
            preemptions: [2, 3],
            stale_loads,
            retries: 0,
        }
    }

    /// Adds calls that come before the race.
    pub fn after(mut self, calls: impl IntoIterator<Item = Call<M>>) -> Self {
        self.prelude.extend(calls);
        self
    }

    pub fn thread(mut self, calls: impl IntoIterator<Item = Call<M>>) -> Self {
        self.threads.push(calls.into_iter().collect());
        self
    }

    /// Names a path that the race must take in some execution: a `reached` hook
    /// of the source, or the deepest level in use as the race begins or ends.
    pub fn reaches(mut self, path: &'static str) -> Self {
        self.paths.push(path);
        self
    }

    /// Names a path that no execution may take.
    pub fn avoids(self, path: &'static str) -> Self {
        Self { avoided: Some(path), ..self }
    }

    /// Replaces the bounds on preemptions in one execution, which are 2 and 3.
    pub fn preemptions(self, full: usize, deep: usize) -> Self {
        assert!(full <= deep, "a deep run stands in for a full one");
        Self { preemptions: [full, deep], ..self }
    }

    /// Bounds the loads in one execution that return an overwritten value, which any may otherwise.
    pub fn stale_loads(self, most: usize) -> Self {
        Self { stale_loads: Some(most), ..self }
    }

    /// Allows `most` of the optional retries in one execution, with which a caller spins before it
    /// takes a bucket lock or joins a wait queue. There are none otherwise.
    pub fn retries(self, most: usize) -> Self {
        Self { retries: most, ..self.reaches("retry") }
    }

    #[track_caller]
    pub fn check(self) {
        let depth = Depth::chosen();
        let Search { preemptions, spawn_orders } =
            depth.search(self.preemptions, self.threads.len());
        let stale_loads = depth.stale_loads(self.stale_loads);
        report_panics_at_once();
        let (legal, model) = (Arc::new(self.legal_outcomes()), Arc::new(self));
        let seen = Arc::new(Mutex::new((BTreeSet::new(), BTreeSet::new(), 0u64)));
        // Loom skips some interleavings of one spawn order, so each thread gets to go first.
        for first in 0..spawn_orders {
            let (model, legal, seen) = (model.clone(), legal.clone(), seen.clone());
            explorer(preemptions).check(move || {
                let outcome = model.execute(first, stale_loads, &legal);
                assert!(legal.contains(&outcome), "no sequential map gives {outcome:?}");
                let (outcomes, paths, executions) = &mut *seen.lock().unwrap();
                outcomes.insert(outcome);
                paths.extend(PATHS_REACHED.take());
                *executions += 1;
                if let Some(path) = model.avoided {
                    assert!(!paths.contains(path), "an execution took the path {path:?}");
                }
            });
        }
        let (outcomes, paths, executions) = &*seen.lock().unwrap();
        println!("{executions} executions, {} outcomes, paths {paths:?}", outcomes.len());
        if depth == Depth::Quick {
            return;
        }
        let missed: Vec<_> = legal.difference(outcomes).collect();
        assert!(missed.is_empty(), "unexplored: the outcomes {missed:?}");
        let missed: Vec<_> = model.paths.iter().filter(|path| !paths.contains(*path)).collect();
        assert!(missed.is_empty(), "unexplored: the paths {missed:?}");
    }

    fn execute(
        self: &Arc<Self>,
        first: usize,
        stale_loads: Option<usize>,
        legal: &BTreeSet<Outcome>,
    ) -> Outcome {
        STALE_LOADS_LEFT.set(stale_loads);
        SPINS_LEFT.set(self.retries);
        let map = Arc::new(M::holding(self.homes, &self.keys));
        self.prelude.iter().for_each(|call| drop((call.action)(&map)));
        PATHS_REACHED.take();
        note_deepest_level(&*map);

        let count = self.threads.len();
        let spawn = |turn: usize| {
            let (model, map) = (self.clone(), map.clone());
            loom::thread::spawn(move || model.run_thread((first + turn) % count, &map))
        };
        let others: Vec<_> = (1..count).map(spawn).collect();
        let mut replies = vec![self.run_thread(first, &map)];
        replies.extend(others.into_iter().map(|thread| thread.join().unwrap()));
        replies.rotate_right(first);

        note_deepest_level(&*map);
        let paths = PATHS_REACHED.take();
        let survivors = legal.iter().flat_map(|outcome| outcome.entries.keys());
        let keys = survivors.chain(&self.keys).copied().collect();
        let entries = Arc::into_inner(map).expect("the threads have ended").into_entries(&keys);
        tracked::assert_all_dropped();
        end_quarantine();
        PATHS_REACHED.set(paths);
        Outcome { replies, entries }
    }

    fn run_thread(&self, thread: usize, map: &M) -> Vec<String> {
        self.threads[thread].iter().map(|call| (call.action)(map)).collect()
    }

    fn legal_outcomes(&self) -> BTreeSet<Outcome> {
        let mut entries = self.keys.iter().map(|&key| (key, INITIAL)).collect();
        self.prelude.iter().for_each(|call| drop((call.effect)(&mut entries)));
        let start = Outcome { replies: vec![Vec::new(); self.threads.len()], entries };
        let step = |before: &Outcome, thread: usize| {
            let call = self.threads[thread].get(before.replies[thread].len())?;
            let mut after = before.clone();
            after.replies[thread].push((call.effect)(&mut after.entries));
            Some(after)
        };
        self.threads.iter().flatten().fold(BTreeSet::from([start]), |outcomes, _| {
            let steps = |before| (0..self.threads.len()).filter_map(move |next| step(before, next));
            outcomes.iter().flat_map(steps).collect()
        })
    }
}

fn explorer(preemptions: usize) -> loom::model::Builder {
    let mut explorer = loom::model::Builder::new();
    explorer.preemption_bound = Some(preemptions);
    explorer.max_branches = 10_000;
    // Loom would count stopping at one of these as a pass.
    (explorer.max_duration, explorer.max_permutations) = (None, None);
    explorer
}

fn note_deepest_level(map: &impl Subject) {
    let stats = map.stats();
    let levels = [
        ("overflow", stats.overflow),
        ("backyard", stats.backyard),
        ("frontyard", stats.frontyard),
    ];
    let deepest = levels.into_iter().find(|(_, level)| level.entries > 0);
    PATHS_REACHED.with_borrow_mut(|paths| paths.extend(deepest.map(|(name, _)| name)));
}

/// Unwinding from a failed execution often aborts, which would lose the captured output.
///
/// With `ICEBERG_EXIT_ON_PANIC` set the process ends there instead, so that `seeded-faults` can
/// tell a failed model from a crash.
fn report_panics_at_once() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        std::panic::set_hook(Box::new(|panic| {
            let thread = std::thread::current();
            let model = thread.name().unwrap_or("a model");
            // The models of cycles catch these, and fail in their own words.
            if !(model.starts_with("cycles::") && panic.to_string().contains("keys in a cycle")) {
                let _ = writeln!(std::io::stderr(), "{model} {panic}");
                if std::env::var_os("ICEBERG_EXIT_ON_PANIC").is_some() {
                    std::process::exit(101);
                }
            }
        }));
    });
}
