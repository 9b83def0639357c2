//! A map's shared state.

use std::ptr;

use super::claims::Claims;
use super::stripes::Stripes;
use crate::raw::lock::Waiters;
use crate::raw::table::directory::Table;
use crate::raw::table::kind::Kind;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::overflow::{Node, Spare};
use crate::raw::table::pool::Pool;
use crate::raw::table::position::Position;
use crate::raw::table::shard::Preparation;
use crate::sync::{
    Acquire, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, MODELLED, Mutex, Relaxed,
};

/// A table this large gets stripes, which then add a quarter to it for `u64` pairs.
const STRIPED_HOMES: usize = if MODELLED { 4 } else { 64 };

/// What keeps a table from changing size by itself.
#[derive(Default)]
pub(in crate::raw) struct ResizeLimits {
    /// Room that the user reserved is kept until the count of insertions reaches this.
    pub until: u64,
    /// The number of live `ShrinkBlocker`s, which calls hold while they make room.
    pub shrink_blockers: u32,
    /// Saves that are under way. They hold every key, so a resize would have to forward every entry.
    pub saves: u32,
}

/// The state that all calls on a map share.
///
/// The fields that every call reads fill the second cache line, and change only in a resize.
#[repr(C, align(64))]
pub(in crate::raw) struct Core {
    /// This field is first, so that a guard's pointer to it is the core's, and needs no second register.
    pub waiters: Waiters,
    /// The shards of the current table that have yet to move out, in a resize.
    pub shards_left: AtomicUsize,
    /// Advances before a shard or directory is reused, which tells a thread that its route is stale.
    pub generation: AtomicU64,
    pub current: AtomicPtr<Table>,
    pub seed: u64,
    /// A hint that the current table has a next one.
    pub resizing: AtomicBool,
    /// Whether the user gave the seed. Nothing may then depend on a thread's identity or past: the
    /// map draws its own random numbers, starts no bias, and moves its homes in order.
    pub is_repeatable: bool,
    /// Held to start or end a resize.
    pub resize_lock: Mutex<()>,
    /// Held while `reserve` allocates, so that two callers do not both. Lock it before the other mutexes.
    pub reserve_lock: Mutex<()>,
    pub stripes: Stripes,
    /// Lock this before `resize_lock`.
    pub resize_limits: Mutex<ResizeLimits>,
    /// The number of forwarded entries. While it is zero, lookups need not search their list for any.
    pub forwarded: AtomicUsize,
    /// The last random number of a map that is repeatable.
    pub last_draw: AtomicU64,
    pub pool: Pool,
    pub claims: Claims,
}

impl Core {
    /// A core with no table. It must not be used until [`Self::open`] has succeeded.
    pub fn new(kind: &'static Kind, seed: u64, is_repeatable: bool) -> Self {
        Self {
            generation: AtomicU64::new(0),
            current: AtomicPtr::new(ptr::null_mut()),
            seed,
            resizing: AtomicBool::new(false),
            is_repeatable,
            last_draw: AtomicU64::new(0),
            stripes: Stripes::new(),
            waiters: Waiters::new(),
            resize_lock: Mutex::new(()),
            reserve_lock: Mutex::new(()),
            resize_limits: Mutex::new(ResizeLimits::default()),
            forwarded: AtomicUsize::new(0),
            shards_left: AtomicUsize::new(0),
            pool: Pool::new(kind),
            claims: Claims::new(),
        }
    }

    /// Gives a new core its first table, of `homes`.
    pub fn open(&self, homes: usize, preparation: Preparation) -> Fallible<()> {
        let supply = self.pool.supply(homes, 0, preparation)?;
        let table = self.new_table(homes)?;
        supply.install(table, 0);
        self.current.store(ptr::from_ref(table).cast_mut(), Relaxed);
        Ok(())
    }

    /// A directory with no shards, and stripes for the map if it is large. A failure changes nothing.
    pub fn new_table(&self, homes: usize) -> Fallible<&Table> {
        let table = self.pool.table(homes)?;
        if homes >= STRIPED_HOMES {
            self.stripes.spread(&self.pool.ledger);
        }
        Ok(table)
    }

    /// The entries that fit before the next growth starts.
    pub fn capacity(&self) -> usize {
        self.newest_table().capacity()
    }

    pub fn is_being_saved(&self) -> bool {
        self.resize_limits.lock().saves > 0
    }

    /// The table that the map has, or is moving to.
    #[inline]
    pub fn newest_table(&self) -> &Table {
        let table = self.current();
        table.next().unwrap_or(table)
    }

    #[inline]
    pub fn position(&self, hash: u64) -> Position {
        self.kind().position(hash, self.seed)
    }

    #[inline]
    pub fn kind(&self) -> &'static Kind {
        self.pool.kind
    }

    #[inline]
    pub fn current(&self) -> &Table {
        // SAFETY: a shared core has a table, and tables live as long as it does.
        unsafe { &*self.current.load(Acquire) }
    }

    /// About how many entries are in lists for want of a slot.
    pub fn spilled_to_lists(&self) -> usize {
        self.pool.nodes.in_use().saturating_sub(self.forwarded.load(Relaxed))
    }

    /// Recycles a node that has left its list and lost its entry, and releases any shard it points to.
    pub fn delist(&self, node: &Node) {
        if let Some(forwarding) = node.forwarding() {
            self.forwarded.fetch_sub(1, Relaxed);
            self.pool.release_shard(forwarding.shard);
        }
        self.pool.nodes.put_back(node);
    }

    /// A spare node for a call that cannot report failure. It aborts if memory is short.
    #[cold]
    pub fn spare_node(&self) -> Spare<'_> {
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

const _: () =
    assert!(MODELLED || usize::BITS != 64 || std::mem::offset_of!(Core, generation) == 64);
