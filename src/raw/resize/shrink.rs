//! When a table shrinks: on request, or by itself as entries are removed.
//!
//! A table shrinks by itself once it is under a quarter full, to one that is at most
//! half full. So `len` must about halve or double before it changes size again.
//!
//! Room that the user reserved counts as full until that many keys have arrived.
//! A shrink starts under the lock of the core's `ResizeLimits`, so it either sees
//! a `reserve` that is under way, or that `reserve` sees it and undoes it.

use super::chance::{calls_per_count, one_in};
use super::{Rehash, finish, start, step};
use crate::raw::state::{Change, Core};
use crate::raw::table::geometry;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::position::Span;
use crate::sync::{Relaxed, reached};

/// A table is sparse when its capacity is more than this many times what it needs.
const SPARSE: usize = 4;

/// Keeps a table from starting to shrink by itself.
pub(in crate::raw) struct ShrinkBlocker<'a>(&'a Core);

impl<'a> ShrinkBlocker<'a> {
    pub fn new(core: &'a Core) -> Self {
        core.resize_limits.lock().shrink_blockers += 1;
        Self(core)
    }

    /// Ends the block, but keeps room for the next `inserts` new keys.
    pub fn keep_room_for(self, inserts: usize) {
        let until = inserts_from_now(self.0, inserts);
        let mut resize_limits = self.0.resize_limits.lock();
        resize_limits.until = resize_limits.until.max(until);
    }
}

impl Drop for ShrinkBlocker<'_> {
    fn drop(&mut self) {
        self.0.resize_limits.lock().shrink_blockers -= 1;
    }
}

/// What the count of insertions will be after `inserts` more.
fn inserts_from_now(core: &Core, inserts: usize) -> u64 {
    core.stripes.total(Change::Inserted).saturating_add(inserts as u64)
}

/// Moves to the smallest standard table that holds the entries and at least `least`, and brings
/// forwarded entries home. If memory is short, it does what it can.
pub(in crate::raw) fn shrink_to(core: &Core, least: usize, hash: &dyn Rehash) {
    let until = inserts_from_now(core, least.saturating_sub(core.stripes.len()));
    let mut resize_limits = core.resize_limits.lock();
    resize_limits.until = resize_limits.until.min(until);
    drop(resize_limits);
    let begin = || {
        let table = core.current();
        match geometry::standard_homes(core.stripes.len().max(least)) {
            Some(homes) if homes < table.homes => start(core, table, homes, None),
            _ => Ok(()),
        }
    };
    let _ = finish(core, hash).and_then(|()| begin()).and_then(|()| finish(core, hash));
    collect_forwarded(core);
}

/// Does one removal's share of shrinking. If memory is short, that waits for a later call.
#[cold]
pub(in crate::raw) fn shrink_a_little(core: &Core, hash: &dyn Rehash) {
    let table = core.current();
    if table.next().is_none() && one_in(core, calls_per_count(table.homes)) {
        // Inserts may come back before the last step, and must then fit the next table.
        let _ = start_if_sparse(core, table.capacity() / SPARSE);
    }
    if table.next().is_some() {
        let _ = step::take(core, table, hash);
    }
}

/// Does all the shrinking that is due. If memory is short, the rest waits for a later call.
#[cold]
pub(in crate::raw) fn shrink_if_sparse(core: &Core, hash: &dyn Rehash) {
    let finish = || finish(core, hash);
    let was_resizing = core.resizing.load(Relaxed);
    if let Ok(started) = finish().and_then(|()| start_if_sparse(core, 0)) {
        if (started || was_resizing) && finish().is_ok() {
            collect_forwarded(core);
        }
    }
}

/// Takes one step of a resize, or starts a shrink that is due. Returns whether there may be more to do.
#[cold]
pub(in crate::raw) fn step_if_sparse(core: &Core, hash: &dyn Rehash) -> bool {
    match core.current().next() {
        Some(_) => step::help(core, hash),
        None => start_if_sparse(core, 0).unwrap_or(false),
    }
}

/// If the table is sparse, starts to move to one that takes at least `least`, and returns true.
fn start_if_sparse(core: &Core, least: usize) -> Fallible<bool> {
    let (table, len) = (core.current(), core.stripes.len());
    let sparse_below = table.capacity().div_ceil(SPARSE);
    if len >= sparse_below || table.homes == 1 {
        return Ok(false);
    }
    let resize_limits = core.resize_limits.lock();
    let kept_room = resize_limits.until.saturating_sub(core.stripes.total(Change::Inserted));
    // `len` is read again, as keys that have used up reserved room since the first read are entries now.
    let needed = core.stripes.len().saturating_add(kept_room.try_into().unwrap_or(usize::MAX));
    if needed >= sparse_below || resize_limits.shrink_blockers > 0 || resize_limits.saves > 0 {
        return Ok(false);
    }
    let homes = geometry::standard_homes(least.max(2 * needed));
    let Some(homes) = homes.filter(|&homes| homes < table.homes) else { return Ok(false) };
    reached("shrink began by itself");
    start(core, table, homes, None).map(|()| true)
}

/// Brings forwarded entries home where it can, as each keeps a node and the slots of its old shard.
fn collect_forwarded(core: &Core) {
    let mut rest = Some(Span::ALL).filter(|_| core.pool.nodes.in_use() > 0);
    while let Some(span) = rest {
        let mut home = core.lock_home(span.first);
        home.tidy();
        rest = span.after(home.reach(span.first));
    }
    core.pool.nodes.free_unneeded(&core.pool.ledger);
}
