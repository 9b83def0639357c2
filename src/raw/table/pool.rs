//! The owner of a map's directories, shards and nodes, in use or spare.
//!
//! Nothing here is freed before the map, except the slots of a spare shard and some `nodes`.
//! That is why readers need no epoch pin or hazard pointer.

use std::ptr::{self, NonNull};

use super::directory::{ShardCell, Table};
use super::geometry::SHARD_HOMES;
use super::kind::Kind;
use super::ledger::{self, Fallible, Ledger, Pages};
use super::nodes::Nodes;
use super::shard::{Header, Preparation, Shard};
use crate::TryReserveError::CapacityOverflow;
use crate::sync::{AtomicPtr, Mutex, Relaxed, reached};

/// Spare shards that keep their slots while a resize is about to want them.
const WARM_SHARDS: usize = 2;

pub(in crate::raw) struct Pool {
    pub kind: &'static Kind,
    pub ledger: Ledger,
    pub nodes: Nodes,
    stock: Mutex<Stock>,
}

/// All that a pool owns, in chains through `next_owned`, and its spare shards, in stacks.
struct Stock {
    tables: *mut Table,
    shards: *mut Header,
    /// Spare shards: `warm` ones still have their slots, and `bare` ones do not.
    warm: ShardStack,
    bare: ShardStack,
    resizing: bool,
    /// What becomes of the pages of freed slots. A growth keeps them, as it is about to ask for more.
    freed_slots: Pages,
    /// What becomes of the pages of all shards as the pool drops.
    last_pages: Pages,
}

struct ShardStack(AtomicPtr<Header>);

fn follow(link: &AtomicPtr<Header>) -> Option<Shard> {
    // SAFETY: a link is null or was stored by `push`, for a shard of the same pool.
    unsafe { Shard::from_pointer(link.load(Relaxed)) }
}

impl ShardStack {
    fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    fn push(&self, shard: Shard) {
        shard.header().next_spare.store(self.0.load(Relaxed), Relaxed);
        self.0.store(shard.pointer(), Relaxed);
    }

    fn take(&self, wanted: impl Fn(Shard) -> bool) -> Option<Shard> {
        let mut link = &self.0;
        loop {
            let shard = follow(link)?;
            let next = &shard.header().next_spare;
            if wanted(shard) {
                link.store(next.load(Relaxed), Relaxed);
                return Some(shard);
            }
            link = next;
        }
    }

    fn iter(&self) -> impl Iterator<Item = Shard> {
        std::iter::successors(follow(&self.0), |shard| follow(&shard.header().next_spare))
    }
}

impl Stock {
    fn tables<'a>(&self) -> impl Iterator<Item = &'a Table> + use<'a> {
        // SAFETY: each link is null or points to a table that lives as long as the pool.
        let follow = |table: *mut Table| unsafe { table.as_ref() };
        std::iter::successors(follow(self.tables), move |table| follow(table.next_owned))
    }
}

/// Empty shards for a table that is yet to start. Any that it does not take go back to the pool.
pub(in crate::raw) struct Supply<'a> {
    pool: &'a Pool,
    shards: ShardStack,
}

impl Supply<'_> {
    /// Fills the cells of `table`, except those that will reuse one of the old table's `old` shards.
    ///
    /// Each old shard after the first moves into one empty cell, which gets the old shard before it.
    /// So the resize allocates no shard, unless a forwarded entry keeps an old one in use.
    pub fn install(&self, table: &Table, old: usize) {
        let cells = table.cells();
        let source = |shard: usize| shard as u128 * old as u128 / cells.len() as u128;
        let stocked =
            (0..cells.len()).filter(|&shard| shard == 0 || source(shard) == source(shard - 1));
        let shards =
            std::iter::from_fn(|| self.shards.take(|it| it.homes() == table.shard_homes()));
        stocked.zip(shards).for_each(|(number, shard)| cells[number].install(shard));
    }
}

impl Drop for Supply<'_> {
    fn drop(&mut self) {
        while let Some(shard) = self.shards.take(|_| true) {
            self.pool.release_shard(shard);
        }
    }
}

impl Pool {
    pub fn new(kind: &'static Kind) -> Self {
        let stock = Stock {
            tables: ptr::null_mut(),
            shards: ptr::null_mut(),
            warm: ShardStack::new(),
            bare: ShardStack::new(),
            resizing: false,
            freed_slots: Pages::Discarded,
            last_pages: Pages::Kept,
        };
        Self { kind, ledger: Ledger::new(), nodes: Nodes::new(kind), stock: Mutex::new(stock) }
    }

    /// A directory with no shards. The caller is the only thread starting a resize, and `homes` is
    /// not the size of the table in use.
    pub fn table(&self, homes: usize) -> Fallible<&Table> {
        let mut stock = self.stock.lock();
        if let Some(table) = stock.tables().find(|table| table.homes == homes) {
            return Ok(table);
        }
        stock.tables = Table::new(self.kind, homes, stock.tables, &self.ledger)?.as_ptr();
        Ok(stock.tables().next().expect("it was just allocated"))
    }

    /// The shards that a table of `homes` needs, beside those that it will reuse of the old table's
    /// `old` shards. This holds no lock for long, so others can resize the table meanwhile.
    pub fn supply(
        &self,
        homes: usize,
        old: usize,
        preparation: Preparation,
    ) -> Fallible<Supply<'_>> {
        let count = homes.div_ceil(SHARD_HOMES).saturating_sub(old.saturating_sub(1));
        if count > 1 {
            let bytes = Shard::bytes(self.kind, SHARD_HOMES)?.checked_mul(count);
            ledger::probe(bytes.ok_or(CapacityOverflow)?)?;
        }
        let supply = Supply { pool: self, shards: ShardStack::new() };
        for _ in 0..count {
            let shard = self.unused_shard(homes.min(SHARD_HOMES))?;
            let opened = shard.open(&self.ledger, preparation);
            opened.inspect_err(|_| self.shelve(&self.stock.lock(), shard))?;
            supply.shards.push(shard);
        }
        Ok(supply)
    }

    /// Gives a cell of `table` an empty shard, unless it has one.
    pub fn fill(&self, cell: &ShardCell, table: &Table) -> Fallible<()> {
        if cell.shard().is_some() { Ok(()) } else { self.fill_by_piece(cell, table, usize::MAX) }
    }

    /// Prepares up to `piece` slots of a shard. It goes to `cell` if that makes it ready,
    /// and otherwise back among the spares, for the next call to carry on.
    #[cold]
    pub fn fill_by_piece(&self, cell: &ShardCell, table: &Table, piece: usize) -> Fallible<()> {
        let shard = self.unused_shard(table.shard_homes())?;
        let opened = shard.open(&self.ledger, Preparation::Piece(piece));
        let stock = self.stock.lock();
        if opened == Ok(true) && cell.shard().is_none() {
            cell.install(shard);
        } else {
            self.shelve(&stock, shard);
        }
        opened.map(drop)
    }

    fn unused_shard(&self, homes: usize) -> Fallible<Shard> {
        let fits = |shard: Shard| shard.homes() == homes;
        let stock = self.stock.lock();
        let spare = stock.warm.take(fits).or_else(|| stock.bare.take(fits));
        drop(stock);
        if let Some(shard) = spare {
            shard.wipe();
            reached("shard reused");
            return Ok(shard);
        }
        let shard = Shard::new(self.kind, homes, &self.ledger)?;
        let mut stock = self.stock.lock();
        shard.header().next_owned.store(stock.shards, Relaxed);
        stock.shards = shard.pointer();
        Ok(shard)
    }

    /// Ends one use of a shard. The last makes it spare.
    pub fn release_shard(&self, shard: Shard) {
        if shard.release() {
            self.shelve(&self.stock.lock(), shard);
        }
    }

    fn shelve(&self, stock: &Stock, shard: Shard) {
        let has_room = || stock.warm.iter().nth(WARM_SHARDS - 1).is_none();
        if self.kind.read_unlocked || stock.resizing && shard.homes() == SHARD_HOMES && has_room() {
            stock.warm.push(shard);
        } else {
            reached("slots freed");
            // SAFETY: the shard has no users, so it is out of use and nobody can validate a lock in it.
            unsafe { shard.free_slots(&self.ledger, stock.freed_slots) };
            stock.bare.push(shard);
        }
    }

    pub fn begin_resize(&self, old: &Table, new: &Table) {
        let mut stock = self.stock.lock();
        stock.resizing = true;
        stock.freed_slots = if new.homes > old.homes { Pages::Kept } else { Pages::Discarded };
    }

    pub fn end_resize(&self) {
        let mut stock = self.stock.lock();
        stock.resizing = false;
        while let Some(shard) = stock.warm.take(|_| !self.kind.read_unlocked) {
            self.shelve(&stock, shard);
        }
        stock.freed_slots = Pages::Discarded;
    }

    /// Makes the pool return its pages to the system as it drops, for a map that a smaller one replaces.
    pub fn discard_on_drop(&self) {
        self.stock.lock().last_pages = Pages::Discarded;
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let mut stock = self.stock.lock();
        // SAFETY: each chain holds what the ledger allocated, once each, and the map is going.
        unsafe {
            while let Some(table) = NonNull::new(stock.tables) {
                stock.tables = table.as_ref().next_owned;
                Table::free(table, &self.ledger);
            }
            while let Some(shard) = Shard::from_pointer(stock.shards) {
                stock.shards = shard.header().next_owned.load(Relaxed);
                shard.free(&self.ledger, stock.last_pages);
            }
            self.nodes.free_all(&self.ledger);
        }
    }
}
