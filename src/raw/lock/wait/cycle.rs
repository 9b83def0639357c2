//! Finding threads that wait for each other's keys, in any maps.
//!
//! A thread that holds keys, and is about to sleep with no deadline, lists what it holds and what
//! it wants. Neither can change until it takes that off the list. So if those who hold its key are
//! on the list, and those who hold theirs, and so on back to itself, none will ever wake.
//!
//! One mutex guards the list. The last thread of a cycle finds the others there, and so it alone reports
//! it. Only holds make a cycle: a wait queue never keeps a holder of guards waiting for good.
//!
//! A wanted lock may pass to another key, but the queue first unparks the thread or tells it the
//! key's new lock. A search leaves out an unparked thread. If it must sleep again, it makes its own
//! search. Whoever tells threads a new lock wakes those that this puts in a cycle.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::raw::lock::key::Access;
use crate::raw::lock::owner::{self, Holdings};
use crate::raw::lock::queue::ParkedThread;
use crate::sync::{Mutex, global, reached};

global! {
    static SLEEPERS: Mutex<Vec<Sleeper>> = Mutex::new(Vec::new());
}

/// A wait that can never end.
pub(crate) struct Cycle {
    pub(super) threads: usize,
}

impl Cycle {
    #[cold]
    pub(crate) fn panic(self) -> ! {
        const RAYON: &str = "Note that a rayon worker which waits for parallel work while it \
            holds a key can steal a job that wants a key";
        match self.threads {
            1 => panic!(
                "deadlock: this thread is waiting for a key that it holds itself; \
                drop its guard first. {RAYON}"
            ),
            threads => panic!(
                "deadlock: {threads} threads are waiting for each other's keys in a cycle; \
                take several keys at once with `get_disjoint_mut`. {RAYON}"
            ),
        }
    }
}

struct Sleeper {
    parked: Arc<ParkedThread>,
    access: Access,
    /// Whether the thread will wake by itself to look for another key, which could break a cycle.
    looks_again: bool,
    holdings: Holdings,
}

impl Sleeper {
    fn waits_for(&self, other: &Self) -> bool {
        let conflicts = |held: Access| held == Access::Write || self.access == Access::Write;
        other.holdings.hold_on(self.parked.wanted()).is_some_and(conflicts)
            && !self.parked.parker.is_unparked()
    }
}

/// Sleeps until `parked` is unparked, unless that would close a cycle. A thread that could use another
/// key sleeps for one `spell`, and only such threads report a cycle that includes one of them.
pub(super) fn sleep(
    parked: &Arc<ParkedThread>,
    access: Access,
    spell: Option<Duration>,
) -> Result<(), Cycle> {
    reached("park");
    if !owner::holds_any() {
        parked.parker.wait(spell);
        return Ok(());
    }
    let (looks_again, holdings) = (spell.is_some(), Holdings::take());
    let sleeper = Sleeper { parked: parked.clone(), access, looks_again, holdings };
    let mut sleepers = SLEEPERS.lock();
    if let Some(cycle) = shortest_cycle(&sleeper, &sleepers) {
        reached("cycle");
        sleeper.holdings.put_back();
        return Err(cycle);
    }
    sleepers.push(sleeper);
    drop(sleepers);

    parked.parker.wait(spell);

    let mut sleepers = SLEEPERS.lock();
    let own = sleepers.iter().position(|sleeper| Arc::ptr_eq(&sleeper.parked, parked));
    sleepers.swap_remove(own.expect("only this thread takes it off")).holdings.put_back();
    Ok(())
}

/// The parked threads that are in a cycle because they have come to want the lock with this name.
pub(in crate::raw::lock) fn closed_by(name: u64) -> impl Iterator<Item = Arc<ParkedThread>> {
    let sleepers = SLEEPERS.lock();
    let has_sleeping_holder = sleepers.iter().any(|it| it.holdings.hold_on(name).is_some());
    let is_in_cycle = |sleeper: &&Sleeper| {
        has_sleeping_holder
            && sleeper.parked.wanted() == name
            && shortest_cycle(sleeper, &sleepers).is_some()
    };
    Vec::from_iter(sleepers.iter().filter(is_in_cycle).map(|it| it.parked.clone())).into_iter()
}

fn shortest_cycle(newcomer: &Sleeper, sleepers: &[Sleeper]) -> Option<Cycle> {
    let counts = |sleeper: &&Sleeper| newcomer.looks_again || !sleeper.looks_again;
    let mut unvisited = Vec::from_iter(sleepers.iter().filter(counts));
    let mut frontier = VecDeque::from([(newcomer, 1)]);
    while let Some((waiter, threads)) = frontier.pop_front() {
        if waiter.waits_for(newcomer) {
            return Some(Cycle { threads });
        }
        unvisited.retain(|&holder| {
            let is_next = waiter.waits_for(holder);
            frontier.extend(is_next.then_some((holder, threads + 1)));
            !is_next
        });
    }
    None
}
