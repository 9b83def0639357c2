//! The owner of a map's directories, shards and nodes, in use or spare.
//!
//! Nothing here is freed before the map, except the slots of a spare shard.
//! That is why readers need no epoch pin or hazard pointer.

use std::alloc::Layout;
use std::ptr::{self, NonNull};

use super::directory::{ShardCell, Table};
use super::geometry::SHARD_HOMES;
use super::ledger::{self, Fallible, Ledger};
use super::overflow::{Link, List, Node};
use super::shard::{Header, Shard};
use super::slab::Advice;
use super::slot::Slot;
use crate::TryReserveError::CapacityOverflow;
use crate::sync::{AtomicPtr, AtomicUsize, MODELLED, Mutex, Relaxed, Statistic, reached};

/// Spare shards that keep their slots while a resize is about to want them.
const WARM_SHARDS: usize = 2;

/// Whether such slots are cut from slabs. A table of larger ones is resident only where it has
/// entries, and huge pages would end that.
const fn suits_slabs<S>() -> bool {
    MODELLED || size_of::<S>() <= 128 && align_of::<S>() <= 64
}

pub(in crate::raw) struct Pool<S: Slot> {
    pub(in crate::raw) ledger: Ledger,
    nodes_owned: Statistic,
    nodes_in_use: AtomicUsize,
    stock: Mutex<Stock<S>>,
}

/// Chains through `next_owned` hold everything; the others hold what is spare.
struct Stock<S> {
    tables: *mut Table<S>,
    shards: *mut Header<S>,
    nodes: *mut Node<S>,
    spare_nodes: Link,
    /// Spare shards with slots, and without.
    warm: ShardStack<S>,
    bare: ShardStack<S>,
    resizing: bool,
    /// Whether the last resize to begin was a growth, and spare slots are still wanted for the next.
    growing: bool,
    /// Counts shrinks, wrapping round. Each shard notes the era in which it was last taken.
    era: u16,
}

struct ShardStack<S>(AtomicPtr<Header<S>>);

impl<S: Slot> ShardStack<S> {
    fn push(&self, shard: Shard<S>) {
        shard.header().next_spare.store(self.0.load(Relaxed), Relaxed);
        self.0.store(shard.pointer(), Relaxed);
    }

    fn take(&self, wanted: impl Fn(Shard<S>) -> bool) -> Option<Shard<S>> {
        let mut link = &self.0;
        loop {
            let shard = Shard::from_pointer(link.load(Relaxed))?;
            let next = &shard.header().next_spare;
            if wanted(shard) {
                link.store(next.load(Relaxed), Relaxed);
                return Some(shard);
            }
            link = next;
        }
    }

    fn iter(&self) -> impl Iterator<Item = Shard<S>> {
        let follow = |link: &AtomicPtr<Header<S>>| Shard::from_pointer(link.load(Relaxed));
        std::iter::successors(follow(&self.0), move |shard| follow(&shard.header().next_spare))
    }
}

impl<S: Slot> Stock<S> {
    fn tables<'a>(&self) -> impl Iterator<Item = &'a Table<S>> + use<'a, S>
    where
        S: 'a,
    {
        // SAFETY: each link is null or points to a table that lives as long as the pool.
        let follow = |table: *mut Table<S>| unsafe { table.as_ref() };
        std::iter::successors(follow(self.tables), move |table| follow(table.next_owned))
    }

    /// Whether a spare shard keeps its slots, given whether there is room among the warm ones.
    fn keeps_slots(&self, shard: Shard<S>, has_room: impl FnOnce() -> bool) -> bool {
        match shard.has_slots_in_slab() {
            _ if S::READ_UNLOCKED => true,
            // A growth frees no slab, so it reuses every piece. One from before a shrink would keep a whole slab.
            true => self.growing && shard.header().era.get() == self.era,
            // A shrink plans fresh slots for all its shards.
            false if !self.growing && suits_slabs::<S>() => false,
            false => self.resizing && shard.homes() == SHARD_HOMES && has_room(),
        }
    }
}

impl<S: Slot> Pool<S> {
    pub(in crate::raw) fn new() -> Self {
        let stock = Stock {
            tables: ptr::null_mut(),
            shards: ptr::null_mut(),
            nodes: ptr::null_mut(),
            spare_nodes: AtomicPtr::new(ptr::null_mut()),
            warm: ShardStack(AtomicPtr::new(ptr::null_mut())),
            bare: ShardStack(AtomicPtr::new(ptr::null_mut())),
            resizing: false,
            growing: false,
            era: 0,
        };
        Self {
            ledger: Ledger::new(),
            nodes_owned: Statistic::new(0),
            nodes_in_use: AtomicUsize::new(0),
            stock: Mutex::new(stock),
        }
    }

    /// A directory with no shards, to follow one of `old` shards. The caller is the
    /// only thread starting a resize, and `homes` is not the size of the table in use.
    pub(in crate::raw) fn table(&self, homes: usize, old: usize) -> Fallible<&Table<S>> {
        self.planned_table(homes, old, Advice::OnceTouched)
    }

    /// The same. `passed_on` old shards will be reused, unless it is smaller than that.
    fn planned_table(&self, homes: usize, passed_on: usize, advice: Advice) -> Fallible<&Table<S>> {
        let mut stock = self.stock.lock();
        let largest = stock.tables().map(|table| table.cells().len()).max().unwrap_or(0);
        let table = match stock.tables().find(|table| table.homes == homes) {
            Some(table) => table,
            None => {
                stock.tables = Table::new(homes, stock.tables, &self.ledger)?.as_ptr();
                stock.tables().next().expect("it was just allocated")
            }
        };
        if let Some(supply) = table.supply() {
            let (shards, warm) = (table.cells().len(), stock.warm.iter().count());
            let fresh =
                shards.checked_sub(passed_on).map_or(shards, |more| more.saturating_sub(warm));
            supply.metadata.plan(shards.saturating_sub(largest + warm), advice);
            if suits_slabs::<S>() {
                supply.slots.plan(fresh, advice);
            }
        }
        Ok(table)
    }

    /// The same, with every shard but those that a smaller table of `old` shards will pass on.
    ///
    /// Each old shard after the first finds one empty cell, which the shard before it fills.
    /// So all the memory is found before anything moves, and is one shard more than the new table.
    pub(in crate::raw) fn stocked_table(&self, homes: usize, old: usize) -> Fallible<&Table<S>> {
        let new = homes.div_ceil(SHARD_HOMES);
        if new > 1 {
            let bytes = Shard::<S>::bytes(SHARD_HOMES)?.checked_mul(new - old.saturating_sub(1));
            ledger::probe(bytes.ok_or(CapacityOverflow)?)?;
        }
        let table = self.planned_table(homes, old.saturating_sub(1), Advice::AtOnce)?;
        let source = |shard: usize| shard as u128 * old as u128 / new as u128;
        let stocked = (0..new)
            .filter(|&shard| shard == 0 || source(shard) == source(shard - 1))
            .try_for_each(|shard| self.fill(&table.cells()[shard], table));
        self.close_supply(table);
        if stocked.is_err() {
            self.stock.lock().growing = false;
            for (cell, shard) in table.cells().iter().filter_map(|cell| Some((cell, cell.shard()?)))
            {
                cell.clear();
                self.release_shard(shard);
            }
        }
        stocked.map(|()| table)
    }

    /// Gives a cell of `table` an empty shard, unless it has one.
    #[inline]
    pub(in crate::raw) fn fill(&self, cell: &ShardCell<S>, table: &Table<S>) -> Fallible<()> {
        if cell.shard().is_some() { Ok(()) } else { self.fill_by_piece(cell, table, usize::MAX) }
    }

    /// Prepares up to `piece` slots of a shard. It goes to `cell` if that makes it ready,
    /// and otherwise back among the spares, for the next call to carry on.
    #[cold]
    pub(in crate::raw) fn fill_by_piece(
        &self,
        cell: &ShardCell<S>,
        table: &Table<S>,
        piece: usize,
    ) -> Fallible<()> {
        let shard = self.unused_shard(table)?;
        let opened = shard.open(table.supply(), &self.ledger, piece);
        let stock = self.stock.lock();
        if opened == Ok(true) && cell.shard().is_none() {
            cell.install(shard);
        } else {
            self.shelve(&stock, shard);
        }
        opened.map(drop)
    }

    fn unused_shard(&self, table: &Table<S>) -> Fallible<Shard<S>> {
        let homes = table.shard_homes();
        let fits = |shard: Shard<S>| shard.homes() == homes;
        let stock = self.stock.lock();
        let spare = stock.warm.take(fits).or_else(|| stock.bare.take(fits));
        let era = stock.era;
        drop(stock);
        if let Some(shard) = spare {
            shard.header().era.set(era);
            shard.wipe();
            reached("shard reused");
            return Ok(shard);
        }
        let shard = Shard::new(homes, table.supply(), &self.ledger)?;
        shard.header().era.set(era);
        let mut stock = self.stock.lock();
        shard.header().next_owned.store(stock.shards, Relaxed);
        stock.shards = shard.pointer();
        Ok(shard)
    }

    /// Ends one use of a shard. The last makes it spare.
    pub(in crate::raw) fn release_shard(&self, shard: Shard<S>) {
        if shard.release() {
            self.shelve(&self.stock.lock(), shard);
        }
    }

    fn shelve(&self, stock: &Stock<S>, shard: Shard<S>) {
        if stock.keeps_slots(shard, || stock.warm.iter().nth(WARM_SHARDS - 1).is_none()) {
            stock.warm.push(shard);
        } else {
            // SAFETY: the shard has no users.
            unsafe { shard.free_slots(&self.ledger) };
            stock.bare.push(shard);
        }
    }

    pub(in crate::raw) fn begin_resize(&self, old: &Table<S>, new: &Table<S>) {
        let mut stock = self.stock.lock();
        (stock.resizing, stock.growing) = (true, new.homes > old.homes);
        stock.era = stock.era.wrapping_add((!stock.growing).into());
        self.free_unwanted_slots(&stock);
    }

    pub(in crate::raw) fn end_resize(&self, new: &Table<S>) {
        self.close_supply(new);
        let mut stock = self.stock.lock();
        stock.resizing = false;
        self.free_unwanted_slots(&stock);
    }

    /// Frees the slots that were kept for a next growth, unless a resize is under way.
    pub(in crate::raw) fn free_spare_slots(&self) {
        let mut stock = self.stock.lock();
        stock.growing &= stock.resizing;
        self.free_unwanted_slots(&stock);
    }

    fn close_supply(&self, table: &Table<S>) {
        table.supply().into_iter().for_each(|supply| supply.close(&self.ledger));
    }

    fn free_unwanted_slots(&self, stock: &Stock<S>) {
        while let Some(shard) = stock.warm.take(|shard| !stock.keeps_slots(shard, || true)) {
            self.shelve(stock, shard);
        }
    }

    /// A spare node.
    pub(in crate::raw) fn node(&self) -> Fallible<&Node<S>> {
        let mut stock = self.stock.lock();
        let node = match List::at(&stock.spare_nodes).pop().map(ptr::from_ref) {
            Some(spare) => spare,
            None => {
                let node = self.ledger.allocate::<Node<S>>(Layout::new::<Node<S>>())?.as_ptr();
                // SAFETY: the memory is fresh, and has a node's layout.
                unsafe {
                    Node::prepare(node);
                    (*node).next_owned.store(stock.nodes, Relaxed);
                }
                stock.nodes = node;
                self.nodes_owned.fetch_add(1, Relaxed);
                node
            }
        };
        self.nodes_in_use.fetch_add(1, Relaxed);
        // SAFETY: nodes live as long as the pool.
        Ok(unsafe { &*node })
    }

    /// Takes back a node that has no users.
    pub(in crate::raw) fn return_node(&self, node: &Node<S>) {
        self.nodes_in_use.fetch_sub(1, Relaxed);
        List::at(&self.stock.lock().spare_nodes).push(node);
    }

    /// Ends one use of a node. The last makes it spare.
    pub(in crate::raw) fn release_node(&self, node: &Node<S>) {
        if node.release() {
            self.return_node(node);
        }
    }

    pub(in crate::raw) fn nodes_owned(&self) -> usize {
        self.nodes_owned.load(Relaxed)
    }

    pub(in crate::raw) fn nodes_in_use(&self) -> usize {
        self.nodes_in_use.load(Relaxed)
    }
}

impl<S: Slot> Drop for Pool<S> {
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
                shard.free(&self.ledger);
            }
            while let Some(node) = NonNull::new(stock.nodes) {
                stock.nodes = node.as_ref().next_owned.load(Relaxed);
                self.ledger.free(node, Layout::new::<Node<S>>());
            }
        }
    }
}
