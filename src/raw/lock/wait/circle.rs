//! Finding threads that wait for each other's keys, in any maps.
//!
//! A thread that holds keys, and is about to sleep with no deadline, lists what it holds and what
//! it wants. Neither can change until it takes that off the list. So if those who hold its key are
//! on the list, and those who hold theirs, and so on back to itself, none will ever wake.
//!
//! One mutex guards the list. The last thread of a circle finds the others there, and so it alone
//! reports it. Only holds make a circle: a line never keeps a holder of guards waiting for good.
//!
//! A wanted lock may pass to another key, but the line rings the thread's bell first. So a thread
//! whose bell has rung is left out. If it must sleep again, it makes its own search.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::raw::lock::key::Access;
use crate::raw::lock::owner::{self, Holdings};
use crate::sync::{Bell, Mutex, global, reached};

global! {
    static SLEEPERS: Mutex<Vec<Sleeper>> = Mutex::new(Vec::new());
}

/// A wait that can never end.
pub(super) struct Circle {
    pub(super) threads: usize,
}

impl Circle {
    #[cold]
    pub(super) fn panic(self) -> ! {
        const RAYON: &str = "Note that a rayon worker which waits for parallel work while it \
            holds a key can steal a job that wants a key";
        match self.threads {
            1 => panic!(
                "deadlock: this thread is waiting for a key that it holds itself; \
                drop its guard first. {RAYON}"
            ),
            threads => panic!(
                "deadlock: {threads} threads are waiting for each other's keys in a circle; \
                take several keys at once with `get_disjoint_mut`. {RAYON}"
            ),
        }
    }
}

struct Sleeper {
    wants: u64,
    access: Access,
    bell: Arc<Bell>,
    holdings: Holdings,
}

impl Sleeper {
    fn waits_for(&self, other: &Self) -> bool {
        let conflicts = |held: Access| held == Access::Write || self.access == Access::Write;
        other.holdings.hold_on(self.wants).is_some_and(conflicts) && !self.bell.has_rung()
    }
}

/// Sleeps until `bell` rings, unless that would close a circle. `wants` names the key's lock.
pub(super) fn sleep(wants: u64, access: Access, bell: &Arc<Bell>) -> Result<(), Circle> {
    reached("park");
    if !owner::holds_any() {
        bell.wait(None);
        return Ok(());
    }
    let sleeper = Sleeper { wants, access, bell: bell.clone(), holdings: Holdings::take() };
    let mut sleepers = SLEEPERS.lock();
    if let Some(circle) = shortest_circle(&sleeper, &sleepers) {
        reached("circle");
        sleeper.holdings.put_back();
        return Err(circle);
    }
    sleepers.push(sleeper);
    drop(sleepers);

    bell.wait(None);

    let mut sleepers = SLEEPERS.lock();
    let own = sleepers.iter().position(|sleeper| Arc::ptr_eq(&sleeper.bell, bell));
    sleepers.swap_remove(own.expect("only this thread takes it off")).holdings.put_back();
    Ok(())
}

fn shortest_circle(newcomer: &Sleeper, sleepers: &[Sleeper]) -> Option<Circle> {
    let mut unvisited = Vec::from_iter(sleepers);
    let mut frontier = VecDeque::from([(newcomer, 1)]);
    while let Some((waiter, threads)) = frontier.pop_front() {
        if waiter.waits_for(newcomer) {
            return Some(Circle { threads });
        }
        unvisited.retain(|&holder| {
            let is_next = waiter.waits_for(holder);
            frontier.extend(is_next.then_some((holder, threads + 1)));
            !is_next
        });
    }
    None
}
