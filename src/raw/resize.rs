//! Changing the table's size, a few homes at a time.
//!
//! A resize gives the current table a next one, of any size. Homes then move,
//! roughly in order (see `transfer`). New shards are allocated as they are reached, and
//! old ones are reused as they empty, so there are never two copies of the
//! table. When the last old shard has gone, the next table becomes current.
//!
//! Growth is paid for by inserts: now and then one moves a batch of homes. No
//! thread owns a resize. Helpers go round the table until all of it has moved,
//! so one that stalls or panics leaves work for the others, not a gap.

use std::ops::Range;
use std::ptr;

use super::core::{Core, Route};
use super::directory::Table;
use super::geometry::{self, SHARD_HOMES};
use super::home::Home;
use super::lock::Flag;
use super::memory::{self, Fallible};
use super::position::{Position, Span};
use super::shard::Shard;
use super::slot::Slot;
use super::transfer::Mover;
use crate::TryReserveError::CapacityOverflow;
use crate::sync::{AcqRel, Backoff, MODELLED, Relaxed, Release, reached};

/// The homes that one insert moves. It divides a shard.
const BATCH: usize = if MODELLED { 1 } else { 32 };

/// One insert in this many moves a batch. A large map grows by 0.5% before all have moved.
const INSERTS_PER_BATCH: usize = if MODELLED { 1 } else { 4 };

/// A table has one bookmark for this many shards, which bounds the share of it that is half moved.
const SHARDS_PER_BOOKMARK: usize = if MODELLED { 1 } else { 16 };

/// A table this large gets stripes, which then add a quarter to it for `u64` pairs.
const STRIPED_HOMES: usize = if MODELLED { 4 } else { 64 };

impl<S: Slot> Home<'_, S> {
    /// Whether the insert of a new key here should first call [`Core::grow_a_little`].
    ///
    /// Summing `len` reads other threads' cache lines, so only a sample of the
    /// inserts into full homes does it. The key's own bits pick the sample.
    #[inline]
    pub(super) fn should_help(&self, position: Position) -> bool {
        let one_in = |inserts: usize| position.spare_bits() & (inserts - 1) == 0;
        if self.guard.has(Flag::Listed) {
            true
        } else if self.core.resizing.load(Relaxed) {
            one_in(INSERTS_PER_BATCH)
        } else {
            self.tags().vacant().is_empty()
                && one_in((self.route.table.homes / 32).clamp(1, 256).next_power_of_two())
        }
    }
}

impl<S: Slot> Core<S> {
    /// A core whose table has `homes`.
    pub(super) fn new(homes: usize) -> Fallible<Self> {
        let core = Self::without_table();
        let table = core.new_table(homes, true)?;
        core.current.store(ptr::from_ref(table).cast_mut(), Relaxed);
        Ok(core)
    }

    /// The entries that fit before the next growth starts.
    pub(super) fn capacity(&self) -> usize {
        let table = self.current();
        table.next().unwrap_or(table).capacity()
    }

    /// Starts to grow if the table is full, and moves one batch if it is growing.
    /// The caller holds no bucket lock.
    #[cold]
    pub(super) fn grow_a_little(&self, hash: &impl Fn(&S::Key) -> u64) {
        let table = self.current();
        if table.next().is_none() {
            // Reserved keys are not in `len`, but they do fill lists.
            let load = self.stripes.len_at_least().max(self.pool.nodes_in_use());
            if load < table.capacity() {
                return;
            }
            let homes =
                geometry::standard_homes(load.saturating_add(load / 8 + 1)).ok_or(CapacityOverflow);
            homes
                .and_then(|homes| self.start_resize(table, homes, false))
                .unwrap_or_else(|error| error.abort());
        }
        let moved = self
            .move_batch(&mut Mover::new(self, hash, false), table)
            .unwrap_or_else(|error| error.abort());
        if !moved && !MODELLED && self.stripes.len_at_least() > self.capacity() {
            // The thread that must end this resize is not running, and the next table is already full.
            std::thread::yield_now();
        }
    }

    /// Makes room for `entries` in all, with every shard allocated.
    pub(super) fn reserve(&self, entries: usize, hash: &impl Fn(&S::Key) -> u64) -> Fallible<()> {
        let homes = geometry::standard_homes(entries).ok_or(CapacityOverflow)?;
        loop {
            self.finish_resize(&mut Mover::new(self, hash, true))?;
            let table = self.current();
            if table.capacity() >= entries {
                return Ok(());
            }
            self.start_resize(table, homes, true)?;
        }
    }

    /// Moves to the smallest standard table that fits, and brings strays home.
    pub(super) fn shrink(&self, hash: &impl Fn(&S::Key) -> u64) {
        let mut mover = Mover::new(self, hash, false);
        let resized = self.finish_resize(&mut mover).and_then(|()| {
            let table = self.current();
            match geometry::standard_homes(self.stripes.len()) {
                Some(homes) if homes < table.homes => self.start_resize(table, homes, false)?,
                _ => {}
            }
            self.finish_resize(&mut mover)
        });
        resized.unwrap_or_else(|error| error.abort());
        let mut rest = Some(Span::ALL).filter(|_| self.pool.nodes_in_use() > 0);
        while let Some(span) = rest {
            let mut home = self.lock_home(span.first);
            home.tidy();
            rest = span.after(home.reach(span.first));
        }
    }

    fn new_table(&self, homes: usize, with_shards: bool) -> Fallible<&Table<S>> {
        if with_shards && homes > SHARD_HOMES {
            memory::probe(
                Shard::<S>::bytes(SHARD_HOMES)?
                    .checked_mul(homes / SHARD_HOMES)
                    .ok_or(CapacityOverflow)?,
            )?;
        }
        let table = self.pool.table(homes)?;
        let cells = if with_shards { table.cells() } else { &[] };
        if let Err(error) =
            cells.iter().try_for_each(|cell| self.pool.fill(cell, table.shard_homes()))
        {
            for (cell, shard) in cells.iter().filter_map(|cell| Some((cell, cell.shard()?))) {
                cell.clear();
                self.pool.release_shard(shard);
            }
            return Err(error);
        }
        if homes >= STRIPED_HOMES {
            self.stripes.spread(&self.pool.ledger);
        }
        Ok(table)
    }

    /// Starts to move `table` to one of another size, unless some other resize began first.
    fn start_resize(&self, table: &Table<S>, homes: usize, with_shards: bool) -> Fallible<()> {
        let _only_starter = self.resize_lock.lock();
        if ptr::eq(table, self.current()) && table.next().is_none() && homes != table.homes {
            let next = self.new_table(homes, with_shards)?;
            self.pool.set_resizing(true);
            self.resizing.store(true, Relaxed);
            table.set_next(Some(next));
        }
        Ok(())
    }

    /// Moves the next batch of `table`, and returns whether any of it was left to move.
    fn move_batch<'a, H: Fn(&S::Key) -> u64>(
        &self,
        mover: &mut Mover<'a, S, H>,
        table: &'a Table<S>,
    ) -> Fallible<bool> {
        mover.move_homes(table, self.next_batch(table))
    }

    /// The homes that the calling thread should move next.
    ///
    /// A large table is handed out by the shard, with a few open at once. A thread keeps to one
    /// *bookmark*, and so to one shard, whose lines then stay in its core's cache. A bookmark
    /// is only a hint: what its threads leave is handed out again when the cursor comes round.
    fn next_batch(&self, table: &Table<S>) -> Range<usize> {
        let next_run = |length: usize| {
            table.cursor.fetch_add(1, Relaxed) % table.homes.div_ceil(length) * length
        };
        let Some(bookmark) = self.stripes.bookmark(table.cells().len() / SHARDS_PER_BOOKMARK)
        else {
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
                let marked =
                    bookmark.compare_exchange(spent, first + BATCH, Relaxed, Relaxed).is_ok();
                first..first + if marked { BATCH } else { SHARD_HOMES }
            }
        }
    }

    /// Returns once the resize that is under way, if any, has ended.
    fn finish_resize<'a, H: Fn(&S::Key) -> u64>(
        &'a self,
        mover: &mut Mover<'a, S, H>,
    ) -> Fallible<()> {
        let table = self.current();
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

    /// Takes a shard whose homes have all moved out of its table. The last one ends the resize.
    pub(super) fn retire_shard(&self, route: &Route<'_, S>) {
        let table = route.table;
        table.cells()[route.home / SHARD_HOMES].clear();
        self.epoch.fetch_add(1, Release);
        self.pool.release_shard(route.shard);
        if table.shards_left.fetch_sub(1, AcqRel) == 1 {
            let _only_finisher = self.resize_lock.lock();
            let next = table.next().expect("the table is moving");
            self.current.store(ptr::from_ref(next).cast_mut(), Release);
            self.epoch.fetch_add(1, Release);
            self.resizing.store(false, Relaxed);
            self.pool.set_resizing(false);
            table.set_next(None);
        }
    }
}
