//! Changing the table's size, a few homes at a time.
//!
//! This layer may use only `home`, `state`, `table`, `lock` and `cpu`. It never waits for a key.
//!
//! A resize gives the current table a next one, of any size. Homes then move,
//! roughly in order (see `transfer`). New shards are allocated as they are reached, and
//! a growth reuses old ones as they empty, so it never holds two copies of the
//! table. When the last old shard has gone, the next table becomes current.
//!
//! `grow` and `shrink` say when one starts. No thread owns it: now and then a call
//! takes a `step`. Helpers go round the table until all of it has moved,
//! so one that stalls or panics leaves work for the others, not a gap.
//!
//! Whatever moves homes runs the user's `Hash`, and its caller must hold no bucket lock.

mod chance;
mod deal;
mod grow;
mod shrink;
mod step;
mod transfer;

use std::ptr;

pub(in crate::raw) use chance::draw;
pub(in crate::raw) use deal::{Rehash, rehash};
#[cfg(feature = "serde")]
pub(in crate::raw) use grow::postpone;
pub(in crate::raw) use grow::{finds_table_full, grow_a_little, is_help_due, reserve};
pub(in crate::raw) use shrink::{
    ShrinkBlocker, shrink_a_little, shrink_if_sparse, shrink_to, step_if_sparse,
};
pub(in crate::raw) use step::{help, help_in_passing, is_due_in_passing};

use crate::raw::state::Core;
use crate::raw::table::directory::Table;
use crate::raw::table::geometry::SHARD_HOMES;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::pool::Supply;
use crate::raw::table::position::Span;
use crate::sync::{Acquire, Backoff, Relaxed, Release};
use transfer::Mover;

/// Moves every old home that overlaps `span`, if a resize is under way and memory can be had.
///
/// Whole shards are moved, so that each is free for reuse before the next is opened.
#[inline]
pub(in crate::raw) fn settle(core: &Core, span: impl FnOnce() -> Span, hash: &dyn Rehash) {
    // Acquire: a caller that sees a resize end here must also see the new current table.
    if core.resizing.load(Acquire) {
        let _ = move_shards(core, core.current(), span(), hash);
    }
}

/// Moves each shard of `table` that overlaps `span`.
#[cold]
fn move_shards(core: &Core, table: &Table, span: Span, hash: &dyn Rehash) -> Fallible<()> {
    for shard in table.shards_of(span).filter(|&shard| table.cells()[shard].shard().is_some()) {
        let first = shard * SHARD_HOMES;
        Mover::new(core, hash).move_homes(table, first..first + table.shard_homes())?;
    }
    Ok(())
}

/// Starts to move `table` to one of another size, unless some other resize began first.
/// `supply` has the shards that `reserve` allocated ahead. Any others are allocated as they are reached.
fn start(core: &Core, table: &Table, homes: usize, supply: Option<&Supply<'_>>) -> Fallible<()> {
    let _only_starter = core.resize_lock.lock();
    if ptr::eq(table, core.current()) && table.next().is_none() && homes != table.homes {
        let next = core.new_table(homes)?;
        supply.inspect(|supply| supply.install(next, table.cells().len()));
        core.pool.begin_resize(table, next);
        core.shards_left.store(table.cells().len(), Relaxed);
        core.resizing.store(true, Release);
        table.set_next(Some(next));
    }
    Ok(())
}

/// Moves all that is left of any resize and waits for it to end, or fails if memory is short.
pub(in crate::raw) fn finish(core: &Core, hash: &dyn Rehash) -> Fallible<()> {
    let table = core.current();
    let mut backoff = Backoff::new();
    while table.next().is_some() {
        move_shards(core, table, Span::ALL, hash)?;
        if table.next().is_some() {
            backoff.wait();
        }
    }
    Ok(())
}
