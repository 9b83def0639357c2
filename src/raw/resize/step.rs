//! One call's share of a resize, which touches a bounded number of bytes.
//!
//! A step moves a batch of homes. Where a new shard's slots must be zeroed and
//! are many, it may instead zero a piece of the shard that the batch needs.

use std::ops::Range;
use std::ptr;

use super::Rehash;
use super::chance::one_in;
use super::transfer::Mover;
use crate::raw::state::Core;
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS, shard_slots};
use crate::raw::table::kind::Kind;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::position::Span;
use crate::sync::{AtomicUsize, Backoff, MODELLED, Relaxed, reached};

/// The most homes in a batch, and the most bytes in their frontyard unless it is one home.
const BATCH_HOMES: usize = if MODELLED { 1 } else { 32 };
const BATCH_BYTES: usize = 64 << 10;

/// The most bytes of a new shard that one step zeroes, unless two homes' slots are more.
const PIECE_BYTES: usize = if MODELLED { 160 } else { 256 << 10 };

/// Inserts move this many homes each, on average, so a large map grows by 0.5% before all have moved.
/// With a batch of one home, it grows by 3.5%.
const HOMES_PER_INSERT: usize = 8;

/// Of other calls that leave their fast path in a resize, one in this many takes a step.
const OTHER_CALLS_PER_STEP: usize = if MODELLED { 8 } else { 32 };

/// A table has one bookmark for this many shards, which bounds the share of it that is half moved.
const SHARDS_PER_BOOKMARK: usize = if MODELLED { 1 } else { 16 };

/// The number of homes in a batch. It is a power of two, so it divides a shard.
fn batch(kind: &Kind) -> usize {
    let fitting = BATCH_BYTES / SLOTS / kind.size().max(1);
    1 << fitting.clamp(1, BATCH_HOMES).ilog2()
}

/// One insert in this many takes a step.
pub(super) fn inserts_per_step(kind: &Kind) -> usize {
    batch(kind).div_ceil(HOMES_PER_INSERT)
}

/// Whether a call that adds no key should take a step.
pub(in crate::raw) fn is_due_in_passing(core: &Core) -> bool {
    core.resizing.load(Relaxed) && one_in(core, OTHER_CALLS_PER_STEP)
}

/// Takes a step now and then, so that a resize ends even if inserts stop.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn help_in_passing(core: &Core, hash: &dyn Rehash) {
    if core.resizing.load(Relaxed) {
        help_by_chance(core, hash);
    }
}

#[cold]
fn help_by_chance(core: &Core, hash: &dyn Rehash) {
    if one_in(core, OTHER_CALLS_PER_STEP) && help(core, hash) {
        reached("helped in passing");
    }
}

/// Takes a step of any resize that is under way, or returns false if there is none or it cannot.
#[cold]
pub(in crate::raw) fn help(core: &Core, hash: &dyn Rehash) -> bool {
    let table = core.current();
    // The caller's own work needs no memory, so a failed allocation is left to a call that does.
    let Some(Ok(worked)) = table.next().map(|_| take(core, table, hash)) else { return false };
    if !worked {
        // The caller may come straight back, while another thread has the last of the work.
        Backoff::new().wait();
    }
    true
}

/// Takes one step in the resize of `table`, and returns whether it found anything to do.
pub(super) fn take(core: &Core, table: &Table, hash: &dyn Rehash) -> Fallible<bool> {
    let bookmark = core.stripes.bookmark(table.cells().len() / SHARDS_PER_BOOKMARK);
    let homes = match bookmark.filter(|_| !core.is_repeatable) {
        Some(bookmark) => next_batch_in_shard(core, table, bookmark)?,
        None => next_batch_in_order(core, table)?,
    };
    let Some(homes) = homes else { return Ok(true) };
    Mover::new(core, hash).move_homes(table, homes)
}

/// The next batch of a small or repeatable table, or `None` if the step was spent zeroing a piece.
fn next_batch_in_order(core: &Core, table: &Table) -> Fallible<Option<Range<usize>>> {
    let most = batch(table.kind);
    let length = (table.homes / 8).next_power_of_two().clamp(most.div_ceil(2), most);
    let homes_of = |turn: usize| {
        let first = turn % table.homes.div_ceil(length) * length;
        first..table.homes.min(first + length)
    };
    if zero_a_piece(core, table, || homes_of(table.batches_taken.load(Relaxed)))? {
        return Ok(None);
    }
    Ok(Some(homes_of(table.batches_taken.fetch_add(1, Relaxed))))
}

/// The next batch of a large table, or `None` if the step was spent zeroing a piece.
///
/// Such a table is handed out by the shard, with a few open at once. A thread keeps to one *bookmark*,
/// and so to one shard, which then stays in its processor's cache. `table.batches_taken` passes a shard only
/// once a bookmark is in it, so a race may open a shard twice but skips none. What a bookmark's
/// threads leave is handed out again when `table.batches_taken` comes round.
fn next_batch_in_shard(
    core: &Core,
    table: &Table,
    bookmark: &AtomicUsize,
) -> Fallible<Option<Range<usize>>> {
    loop {
        let marked = bookmark.load(Relaxed);
        let shard = table.cells().get(marked / SHARD_HOMES).and_then(|cell| cell.shard());
        let is_spent = marked % SHARD_HOMES == 0 || shard.is_none();
        let turn = is_spent.then(|| table.batches_taken.load(Relaxed));
        let first = turn.map_or(marked, |turn| turn % table.cells().len() * SHARD_HOMES);
        let homes = first..first + batch(table.kind);
        if zero_a_piece(core, table, || homes.clone())? {
            return Ok(None);
        }
        if bookmark.compare_exchange(marked, homes.end, Relaxed, Relaxed).is_ok() {
            match turn {
                Some(turn) => {
                    _ = table.batches_taken.compare_exchange(turn, turn + 1, Relaxed, Relaxed)
                }
                None => reached("shard taken up again"),
            }
            return Ok(Some(homes));
        }
    }
}

/// Zeroes a piece of a large shard that `homes` will move to, and returns false if there is none to do.
fn zero_a_piece(
    core: &Core,
    table: &Table,
    homes: impl FnOnce() -> Range<usize>,
) -> Fallible<bool> {
    let piece = (PIECE_BYTES / table.kind.size().max(1)).max(2 * SLOTS);
    if !table.kind.read_unlocked || piece >= shard_slots(SHARD_HOMES) {
        return Ok(false);
    }
    let Some(next) = table.next() else { return Ok(false) };
    let cells = &next.cells()[next.shards_of(Span::of_homes(homes(), table.homes))];
    let Some(cell) = cells.iter().find(|cell| cell.shard().is_none()) else { return Ok(false) };
    // No home is locked, so the resize could end, and the cell be empty because its shard has
    // moved on. This lock prevents that, and makes threads take turns at one shard.
    let _still_resizing = core.resize_lock.lock();
    if table.next().is_some_and(|still| ptr::eq(still, next)) {
        reached("piece zeroed");
        core.pool.fill_by_piece(cell, next, piece)?;
    }
    Ok(true)
}
