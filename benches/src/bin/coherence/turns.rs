//! The traced program: threads that call one map in strict turns, so each access has a known author.

use std::array;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, Thread};
use std::{panic, process};

use benches::contender::{Job, Map};
use benches::keys::{Key, Random};
use rand::SeedableRng;

use crate::load::{Call, Load};
use crate::marks;

pub const THREADS: usize = 64;
pub const CALLS_A_TURN: usize = 4;

/// The turns of all threads together.
const TURNS: usize = 250 * THREADS;

/// The last turns are counted. Those before them warm the caches up.
pub const COUNTED_TURNS: usize = TURNS / 2;

/// Fills a map, and has the threads put this load on it.
pub struct TakeTurns(pub Load);

impl Job<u64> for TakeTurns {
    type Output = ();

    fn run<M: Map<u64>>(self) {
        let Self(load) = self;
        exit_on_panic();
        let (map, rota) = (&M::new(), &Rota::default());
        load.first_keys().for_each(|key| make(Call::Add(key), map));
        thread::scope(|scope| {
            let spawn = |thread| scope.spawn(move || play(thread, load, map, rota));
            let threads = (0..THREADS).map(|thread| spawn(thread).thread().clone());
            rota.threads.set(threads.collect()).expect("they are set once");
        });
    }
}

/// A thread that failed would leave the others waiting for its turn to end.
fn exit_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::exit(1);
    }));
}

fn play(thread: usize, load: Load, map: &impl Map<u64>, rota: &Rota) {
    let mut rng = Random::seed_from_u64(thread as u64);
    let threads = rota.threads.wait();
    for turn in (thread..TURNS).step_by(THREADS) {
        let calls: [Call; CALLS_A_TURN] =
            array::from_fn(|call| load.draw(turn * CALLS_A_TURN + call, &mut rng));
        while rota.turn.load(Ordering::Acquire) != turn {
            thread::park();
        }
        if turn == TURNS - COUNTED_TURNS {
            marks::end_warm_up();
        }
        marks::begin_turn(thread);
        calls.into_iter().for_each(|call| make(call, map));
        marks::end_turn();
        rota.turn.store(turn + 1, Ordering::Release);
        threads[(thread + 1) % THREADS].unpark();
    }
}

fn make(call: Call, map: &impl Map<u64>) {
    let (found, expected) = match call {
        Call::Get(key) => (map.get(&key), Some(key.value())),
        Call::Overwrite(key) => (map.insert(key, key.value()), Some(key.value())),
        Call::Add(key) => (map.insert(key, key.value()), None),
    };
    assert!(found == expected, "a call gave the wrong result");
}

/// Whose turn it is. Aligned so that it shares no line with the map.
#[derive(Default)]
#[repr(align(64))]
struct Rota {
    turn: AtomicUsize,
    threads: OnceLock<Vec<Thread>>,
}
