//! A map's shared state, and the way from a position to its home.
//!
//! # The epoch
//! A thread finds a home with no lock, so the shard or directory that it
//! reached may have been retired and reused since. The epoch advances after
//! either becomes unreachable and before it is reused. A thread that reads the
//! epoch, follows a [`Route`], uses the home's lock or version, and then reads
//! the same epoch, was at the right home. Only then may it touch a slot.

use std::ptr;

use super::route::Route;
use super::stripes::Stripes;
use crate::raw::lock::Waiters;
use crate::raw::table::claims::Claims;
use crate::raw::table::directory::Table;
use crate::raw::table::kind::Kind;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::overflow::{Node, Spare};
use crate::raw::table::pool::Pool;
use crate::raw::table::position::Position;
use crate::raw::table::shard::Opening;
use crate::sync::{
    Acquire, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, MODELLED, Mutex, Relaxed,
};

/// A table this large gets stripes, which then add a quarter to it for `u64` pairs.
const STRIPED_HOMES: usize = if MODELLED { 4 } else { 64 };

/// What keeps a table from changing size by itself.
#[derive(Default)]
pub(in crate::raw) struct Promises {
    /// The user has reserved room until the count of insertions reaches this.
    pub(in crate::raw) until: u64,
    /// Calls that are making room now.
    pub(in crate::raw) respites: u32,
    /// Saves that are under way. They hold every key, so a move would leave every entry behind.
    pub(in crate::raw) saves: u32,
}

/// The fields that every call reads fill the second cache line, and change only in a resize.
#[repr(C, align(64))]
pub(in crate::raw) struct Core {
    /// It comes first, so that a guard's pointer to it needs no register of its own.
    pub(in crate::raw) waiters: Waiters,
    /// The shards of the current table that have yet to move out, in a resize.
    pub(in crate::raw) shards_left: AtomicUsize,
    pub(in crate::raw) epoch: AtomicU64,
    pub(in crate::raw) current: AtomicPtr<Table>,
    pub(in crate::raw) seed: u64,
    /// A hint that the current table has a next one.
    pub(in crate::raw) resizing: AtomicBool,
    /// Whether the user gave the seed. Nothing may then depend on a thread's identity or past: the
    /// map draws its own random numbers, starts no bias, and moves its homes in order.
    pub(in crate::raw) is_repeatable: bool,
    /// Held to start or end a resize.
    pub(in crate::raw) resize_lock: Mutex<()>,
    /// Held to allocate a table ahead, so that two callers do not both. It is locked before the others.
    pub(in crate::raw) reserve_lock: Mutex<()>,
    pub(in crate::raw) stripes: Stripes,
    /// It is locked before `resize_lock`.
    pub(in crate::raw) promises: Mutex<Promises>,
    /// While it is zero, lookups need not search their list for strays.
    pub(super) strays: AtomicUsize,
    /// The last random number of a map that is repeatable.
    pub(in crate::raw) last_draw: AtomicU64,
    pub(in crate::raw) pool: Pool,
    pub(in crate::raw) claims: Claims,
}

impl Core {
    /// A core with no table. It is of no use until [`Self::open`] has succeeded.
    pub(in crate::raw) fn new(kind: &'static Kind, seed: u64, is_repeatable: bool) -> Self {
        Self {
            epoch: AtomicU64::new(0),
            current: AtomicPtr::new(ptr::null_mut()),
            seed,
            resizing: AtomicBool::new(false),
            is_repeatable,
            last_draw: AtomicU64::new(0),
            stripes: Stripes::new(),
            waiters: Waiters::new(),
            resize_lock: Mutex::new(()),
            reserve_lock: Mutex::new(()),
            promises: Mutex::new(Promises::default()),
            strays: AtomicUsize::new(0),
            shards_left: AtomicUsize::new(0),
            pool: Pool::new(kind),
            claims: Claims::new(),
        }
    }

    /// Gives a new core its first table, of `homes`.
    pub(in crate::raw) fn open(&self, homes: usize, opening: Opening) -> Fallible<()> {
        let supply = self.pool.supply(homes, 0, opening)?;
        let table = self.new_table(homes)?;
        supply.install(table, 0);
        self.current.store(ptr::from_ref(table).cast_mut(), Relaxed);
        Ok(())
    }

    /// A directory with no shards. If it fails, the map is as it was.
    pub(in crate::raw) fn new_table(&self, homes: usize) -> Fallible<&Table> {
        let table = self.pool.table(homes)?;
        if homes >= STRIPED_HOMES {
            self.stripes.spread(&self.pool.ledger);
        }
        Ok(table)
    }

    /// The entries that fit before the next growth starts.
    pub(in crate::raw) fn capacity(&self) -> usize {
        self.newest_table().capacity()
    }

    pub(in crate::raw) fn is_being_saved(&self) -> bool {
        self.promises.lock().saves > 0
    }

    /// The table that the map has, or is moving to.
    #[inline]
    pub(in crate::raw) fn newest_table(&self) -> &Table {
        let table = self.current();
        table.next().unwrap_or(table)
    }

    #[inline]
    pub(in crate::raw) fn position(&self, hash: u64) -> Position {
        self.kind().position(hash, self.seed)
    }

    #[inline]
    pub(in crate::raw) fn kind(&self) -> &'static Kind {
        self.pool.kind
    }

    #[inline]
    pub(in crate::raw) fn current(&self) -> &Table {
        // SAFETY: a shared core has a table, and tables live as long as it does.
        unsafe { &*self.current.load(Acquire) }
    }

    /// The way to a position's home, unless its shard has left the current table.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn direct_route(&self, position: Position) -> Option<Route<'_>> {
        Route::of(self.epoch.load(Acquire), self.current(), position)
    }

    /// The way to a position's home, or to where that was a moment ago.
    /// `None` means that the epoch has advanced.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn route(&self, position: Position) -> Option<Route<'_>> {
        let epoch = self.epoch.load(Acquire);
        let table = self.current();
        Route::of(epoch, table, position).or_else(|| Route::of(epoch, table.next()?, position))
    }

    /// Whether nothing on `route` can have been reused.
    #[inline]
    pub(in crate::raw) fn is_valid(&self, route: &Route<'_>) -> bool {
        self.epoch.load(Acquire) == route.epoch
    }

    /// About how many entries are in lists for want of a slot.
    pub(in crate::raw) fn spilled_to_lists(&self) -> usize {
        self.pool.nodes.in_use().saturating_sub(self.strays.load(Relaxed))
    }

    /// Lets go of a node that has left its list and lost its entry.
    pub(in crate::raw) fn delist(&self, node: &Node) {
        if let Some(stray) = node.stray() {
            self.strays.fetch_sub(1, Relaxed);
            self.pool.release_shard(stray.shard);
        }
        self.pool.nodes.put_back(node);
    }

    /// A spare node for a call that cannot report failure.
    #[cold]
    pub(in crate::raw) fn spare_node(&self) -> Spare<'_> {
        self.pool.nodes.take(&self.pool.ledger).unwrap_or_else(|error| error.abort())
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        // SAFETY: the map is being dropped, and the pool, with its ledger, drops after this.
        unsafe {
            self.stripes.free(&self.pool.ledger);
            self.claims.free(&self.pool.ledger);
        }
    }
}

const _: () = assert!(MODELLED || usize::BITS != 64 || std::mem::offset_of!(Core, epoch) == 64);
