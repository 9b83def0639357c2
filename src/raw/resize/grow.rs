//! When a table grows: for inserts, in steps, and for `reserve`, at once.

use super::{Rehash, ShrinkBlocker, finish, start, step};
use crate::TryReserveError::CapacityOverflow;
use crate::raw::home::Home;
use crate::raw::lock::Flag;
use crate::raw::state::{Change, Core};
use crate::raw::table::directory::Table;
use crate::raw::table::geometry;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::position::Position;
use crate::raw::table::shard::Preparation;
use crate::sync::{MODELLED, Relaxed, reached};

/// Whether the insert of a new key here should first call [`grow_a_little`].
///
/// Every insert into a home with a list should. Otherwise only a sample does, picked by the key's own
/// bits: of all inserts during a resize, or else of those into a full home of a full table.
pub(in crate::raw) fn is_help_due(home: &Home<'_>, position: Position) -> bool {
    let one_in = |inserts: usize| position.spare_bits() & (inserts - 1) == 0;
    if home.guard.has(Flag::Listed) {
        true
    } else if home.core.resizing.load(Relaxed) {
        one_in(step::inserts_per_step(home.route.kind))
    } else {
        home.tags().vacant().is_empty() && finds_table_full(home, position)
    }
}

/// Whether an insert into a full home finds the table full. Summing `len` reads other threads' cache
/// lines, so only about one insert in `homes / 32` checks, and at least one in 256.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn finds_table_full(home: &Home<'_>, position: Position) -> bool {
    #[cold]
    fn is_full(core: &Core, homes: usize) -> bool {
        core.stripes.len_at_least() >= geometry::capacity(homes)
    }
    let homes = home.route.table.homes;
    position.spare_bits() * (homes / 32) < 256 && is_full(home.core, homes)
}

/// Starts to grow if the table needs to, and takes one step if it is changing size.
#[cold]
pub(in crate::raw) fn grow_a_little(core: &Core, hash: &dyn Rehash) {
    let table = core.current();
    if table.next().is_none() && !start_if_due(core, table).unwrap_or_else(|error| error.abort()) {
        return;
    }
    let worked = step::take(core, table, hash).unwrap_or_else(|error| error.abort());
    if !worked && !MODELLED && core.stripes.len_at_least() > core.capacity() {
        // The thread that must end this resize is not running, and the next table is already full.
        std::thread::yield_now();
    }
}

/// Starts to grow if `table` is overfull or crowded, and returns whether it was.
fn start_if_due(core: &Core, table: &Table) -> Fallible<bool> {
    let Some(homes) = homes_wanted(core, table) else { return Ok(false) };
    let resize_limits = core.resize_limits.lock();
    // Growing in a save forwards every entry. Up to twice the load, waiting keeps lists shorter.
    if resize_limits.saves > 0 && core.stripes.len_at_least() / 2 < table.capacity() {
        reached("growth postponed");
        return Ok(false);
    }
    start(core, table, homes?, None).map(|()| true)
}

/// Runs `save`, and puts off until its end any resize that the table would start by itself.
#[cfg(feature = "serde")]
pub(in crate::raw) fn postpone<R>(core: &Core, save: impl FnOnce() -> R) -> R {
    struct Saving<'a>(&'a Core);

    impl Drop for Saving<'_> {
        fn drop(&mut self) {
            self.0.resize_limits.lock().saves -= 1;
            // Inserts may have stopped, and lookups only help with a growth that has started.
            let _ = start_if_due(self.0, self.0.current());
        }
    }

    core.resize_limits.lock().saves += 1;
    let _saving = Saving(core);
    save()
}

/// The size of the next table, if `table` is overfull or crowded.
fn homes_wanted(core: &Core, table: &Table) -> Option<Fallible<usize>> {
    let (len, capacity) = (core.stripes.len_at_least(), table.capacity());
    // Reserved keys are not in `len`, but they do fill lists.
    let load = len.max(core.pool.nodes.in_use());
    let has_removals = || core.stripes.total(Change::Removed) > 0;
    if load >= capacity && load - capacity >= geometry::slack(table.homes, has_removals) {
        // A map that must keep its old slots cannot spare the memory to double.
        let size = if core.kind().read_unlocked {
            geometry::standard_homes
        } else {
            geometry::grown_homes
        };
        return Some(size(load.saturating_add(load / 8 + 1)).ok_or(CapacityOverflow));
    }
    is_crowded(core, table, len)
        .then(|| geometry::standard_homes(capacity + 1).ok_or(CapacityOverflow))
}

/// Whether evictions have left so many entries in lists that the next size is worth its memory.
///
/// That size must be at most 1.8 times what `len` needs, or a constant hasher would grow it for ever.
fn is_crowded(core: &Core, table: &Table, len: usize) -> bool {
    let next_capacity = || geometry::standard_homes(table.capacity() + 1).map(geometry::capacity);
    // Entries in the table's slack, beyond its capacity, must not justify the next size.
    let len = len.min(table.capacity());
    !MODELLED
        && core.spilled_to_lists() > len / 16
        && core.stripes.total(Change::Removed) > len as u64 / 4
        && next_capacity().is_some_and(|next| next / 9 <= len / 5)
        && core.resize_limits.lock().until < core.stripes.total(Change::Inserted)
}

/// Makes room for `additional` more entries, with every shard allocated. `size` gives the homes for a
/// number of entries. The table does not shrink by itself while the result lives.
pub(in crate::raw) fn reserve<'a>(
    core: &'a Core,
    additional: usize,
    size: fn(usize) -> Option<usize>,
    hash: &dyn Rehash,
) -> Fallible<ShrinkBlocker<'a>> {
    let blocker = ShrinkBlocker::new(core);
    let entries = core.stripes.len_at_least().checked_add(additional).ok_or(CapacityOverflow)?;
    let homes = size(entries).ok_or(CapacityOverflow)?;
    let (mut only_supplier, mut supply) = (None, None);
    // Others may grow the table during each of these steps, so it is looked at again after each.
    loop {
        finish(core, hash)?;
        let table = core.current();
        match &supply {
            _ if table.capacity() >= entries => return Ok(blocker),
            None if only_supplier.is_none() => only_supplier = Some(core.reserve_lock.lock()),
            None => {
                supply = Some(core.pool.supply(homes, table.cells().len(), Preparation::Ahead)?)
            }
            Some(supply) => start(core, table, homes, Some(supply))?,
        }
    }
}
