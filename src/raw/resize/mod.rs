//! Changing the table's size, a few homes at a time.
//!
//! It may touch `home`, `table`, `lock` and `cpu`. It never waits for a key.
//!
//! A resize gives the current table a next one, of any size. Homes then move,
//! roughly in order (see `transfer`). New shards are allocated as they are reached, and
//! old ones are reused as they empty, so there are never two copies of the
//! table. When the last old shard has gone, the next table becomes current.
//!
//! Growth is paid for by inserts: now and then one moves a batch of homes. No
//! thread owns a resize. Helpers go round the table until all of it has moved,
//! so one that stalls or panics leaves work for the others, not a gap.

mod transfer;

use std::ops::Range;
use std::ptr;

use crate::TryReserveError::CapacityOverflow;
use crate::raw::home::{Core, Home};
use crate::raw::lock::Flag;
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::{self, SHARD_HOMES};
use crate::raw::table::ledger::Fallible;
use crate::raw::table::position::{Position, Span};
use crate::raw::table::slot::Slot;
use crate::sync::{Acquire, Backoff, MODELLED, Relaxed, Release, reached};
use transfer::Mover;

/// The homes that one insert moves. It divides a shard.
const BATCH: usize = if MODELLED { 1 } else { 32 };

/// One insert in this many moves a batch. A large map grows by 0.5% before all have moved.
const INSERTS_PER_BATCH: usize = if MODELLED { 1 } else { 4 };

/// A table has one bookmark for this many shards, which bounds the share of it that is half moved.
const SHARDS_PER_BOOKMARK: usize = if MODELLED { 1 } else { 16 };

/// Whether the insert of a new key here should first call [`grow_a_little`].
///
/// Summing `len` reads other threads' cache lines, so only a sample of the
/// inserts into full homes does it. The key's own bits pick the sample.
#[inline]
pub(in crate::raw) fn is_help_due<S: Slot>(home: &Home<'_, S>, position: Position) -> bool {
    let one_in = |inserts: usize| position.spare_bits() & (inserts - 1) == 0;
    if home.guard.has(Flag::Listed) {
        true
    } else if home.core.resizing.load(Relaxed) {
        one_in(INSERTS_PER_BATCH)
    } else {
        home.tags().vacant().is_empty()
            && one_in((home.route.table.homes / 32).clamp(1, 256).next_power_of_two())
    }
}

/// Starts to grow if the table is full, and moves one batch if it is growing.
/// The caller holds no bucket lock.
#[cold]
pub(in crate::raw) fn grow_a_little<S: Slot>(core: &Core<S>, hash: &impl Fn(&S::Key) -> u64) {
    let table = core.current();
    if table.next().is_none() {
        // Reserved keys are not in `len`, but they do fill lists.
        let load = core.stripes.len_at_least().max(core.pool.nodes_in_use());
        if load < table.capacity() {
            return;
        }
        let homes =
            geometry::standard_homes(load.saturating_add(load / 8 + 1)).ok_or(CapacityOverflow);
        homes
            .and_then(|homes| start(core, table, homes, false))
            .unwrap_or_else(|error| error.abort());
    }
    let moved = move_batch(core, &mut Mover::new(core, hash, false), table)
        .unwrap_or_else(|error| error.abort());
    if !moved && !MODELLED && core.stripes.len_at_least() > core.capacity() {
        // The thread that must end this resize is not running, and the next table is already full.
        std::thread::yield_now();
    }
}

/// Makes room for `entries` in all, with every shard allocated.
pub(in crate::raw) fn reserve<S: Slot>(
    core: &Core<S>,
    entries: usize,
    hash: &impl Fn(&S::Key) -> u64,
) -> Fallible<()> {
    let homes = geometry::standard_homes(entries).ok_or(CapacityOverflow)?;
    loop {
        finish(core, &mut Mover::new(core, hash, true))?;
        let table = core.current();
        if table.capacity() >= entries {
            return Ok(());
        }
        start(core, table, homes, true)?;
    }
}

/// Moves to the smallest standard table that fits, and brings strays home.
pub(in crate::raw) fn shrink<S: Slot>(core: &Core<S>, hash: &impl Fn(&S::Key) -> u64) {
    let mut mover = Mover::new(core, hash, false);
    let resized = finish(core, &mut mover).and_then(|()| {
        let table = core.current();
        match geometry::standard_homes(core.stripes.len()) {
            Some(homes) if homes < table.homes => start(core, table, homes, false)?,
            _ => {}
        }
        finish(core, &mut mover)
    });
    resized.unwrap_or_else(|error| error.abort());
    let mut rest = Some(Span::ALL).filter(|_| core.pool.nodes_in_use() > 0);
    while let Some(span) = rest {
        let mut home = core.lock_home(span.first);
        home.tidy();
        rest = span.after(home.reach(span.first));
    }
}

/// Returns once every old home that overlaps `span` has moved, if a resize is under way.
/// The caller holds no bucket lock.
///
/// It moves whole shards, so that each is free for reuse before the next is opened.
#[inline]
#[allow(dead_code)]
pub(in crate::raw) fn settle<S: Slot>(core: &Core<S>, span: Span, hash: &impl Fn(&S::Key) -> u64) {
    // Acquire: to see that a resize has ended is to see its table.
    if core.resizing.load(Acquire) {
        move_shards(core, span, hash);
    }
}

#[cold]
fn move_shards<S: Slot>(core: &Core<S>, span: Span, hash: &impl Fn(&S::Key) -> u64) {
    let table = core.current();
    for shard in table.shards_of(span).filter(|&shard| table.cells()[shard].shard().is_some()) {
        let first = shard * SHARD_HOMES;
        Mover::new(core, hash, false)
            .move_homes(table, first..first + table.shard_homes())
            .unwrap_or_else(|error| error.abort());
    }
}

/// Starts to move `table` to one of another size, unless some other resize began first.
fn start<S: Slot>(
    core: &Core<S>,
    table: &Table<S>,
    homes: usize,
    with_shards: bool,
) -> Fallible<()> {
    let _only_starter = core.resize_lock.lock();
    if ptr::eq(table, core.current()) && table.next().is_none() && homes != table.homes {
        let next = core.new_table(homes, with_shards)?;
        core.pool.set_resizing(true);
        core.resizing.store(true, Release);
        table.set_next(Some(next));
    }
    Ok(())
}

/// Moves the next batch of `table`, and returns whether any of it was left to move.
fn move_batch<'a, S: Slot, H: Fn(&S::Key) -> u64>(
    core: &Core<S>,
    mover: &mut Mover<'a, S, H>,
    table: &'a Table<S>,
) -> Fallible<bool> {
    mover.move_homes(table, next_batch(core, table))
}

/// The homes that the calling thread should move next.
///
/// A large table is handed out by the shard, with a few open at once. A thread keeps to one
/// *bookmark*, and so to one shard, whose lines then stay in its core's cache. A bookmark
/// is only a hint: what its threads leave is handed out again when the cursor comes round.
fn next_batch<S: Slot>(core: &Core<S>, table: &Table<S>) -> Range<usize> {
    let next_run =
        |length: usize| table.cursor.fetch_add(1, Relaxed) % table.homes.div_ceil(length) * length;
    let Some(bookmark) = core.stripes.bookmark(table.cells().len() / SHARDS_PER_BOOKMARK) else {
        let batch = (table.homes / 8).next_power_of_two().clamp(BATCH.div_ceil(2), BATCH);
        let first = next_run(batch);
        return first..table.homes.min(first + batch);
    };
    let advance = |home: usize| {
        let shard = table.cells().get(home / SHARD_HOMES).and_then(|cell| cell.shard());
        (home % SHARD_HOMES != 0 && shard.is_some()).then_some(home + BATCH)
    };
    match bookmark.fetch_update(Relaxed, Relaxed, advance) {
        Ok(first) => {
            reached("shard taken up again");
            first..first + BATCH
        }
        Err(spent) => {
            let first = next_run(SHARD_HOMES);
            // If another thread has just claimed the bookmark, nobody would come back to this shard.
            let marked = bookmark.compare_exchange(spent, first + BATCH, Relaxed, Relaxed).is_ok();
            first..first + if marked { BATCH } else { SHARD_HOMES }
        }
    }
}

/// Returns once the resize that is under way, if any, has ended.
fn finish<'a, S: Slot, H: Fn(&S::Key) -> u64>(
    core: &'a Core<S>,
    mover: &mut Mover<'a, S, H>,
) -> Fallible<()> {
    let table = core.current();
    let mut backoff = Backoff::new();
    while table.next().is_some() {
        for first in (0..table.homes).step_by(SHARD_HOMES) {
            mover.move_homes(table, first..first + table.shard_homes())?;
        }
        if table.next().is_some() {
            backoff.wait();
        }
    }
    Ok(())
}
