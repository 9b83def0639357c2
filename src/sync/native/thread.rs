//! Small numbers for threads, reused as threads end.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// No two live threads share an index below this.
pub(crate) const EXCLUSIVE_INDICES: usize = 64;

const UNASSIGNED: usize = usize::MAX;

/// One bit for each exclusive index in use.
static TAKEN: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static INDEX: Cell<usize> = const { Cell::new(UNASSIGNED) };
    static LEASE: Lease = const { Lease };
}

/// Gives the thread's index back when the thread ends.
struct Lease;

impl Drop for Lease {
    fn drop(&mut self) {
        // Later destructors may still use a map, so they get a shared index.
        let index = INDEX.replace(shared_index());
        if index < EXCLUSIVE_INDICES {
            // Release: the next holder continues this thread's counters.
            TAKEN.fetch_and(!(1 << index), Release);
        }
    }
}

/// The thread's index, or `usize::MAX` before its first [`thread_index`].
#[inline]
pub(crate) fn known_thread_index() -> usize {
    INDEX.get()
}

/// The thread's index: the lowest exclusive one that was free, or a shared one.
pub(crate) fn thread_index() -> usize {
    if INDEX.get() == UNASSIGNED {
        let leased = LEASE.try_with(|_| exclusive_index()).ok().flatten();
        INDEX.set(leased.unwrap_or_else(shared_index));
    }
    INDEX.get()
}

fn exclusive_index() -> Option<usize> {
    let take_lowest = |taken: u64| Some(taken | taken.checked_add(1)?);
    let before = TAKEN.fetch_update(Acquire, Relaxed, take_lowest).ok()?;
    Some(before.trailing_ones() as usize)
}

fn shared_index() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    EXCLUSIVE_INDICES + NEXT.fetch_add(1, Relaxed) % EXCLUSIVE_INDICES
}
