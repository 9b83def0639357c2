//! A table's directory: its size, and a pointer to each of its shards.
//!
//! A map has one table, or two while it changes size. A cell is null in the
//! old table once its shard has moved out, and in the new table until its
//! shard is needed. Directories last as long as the map, and are reused.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::frontyard::Bucket;
use super::geometry::{self, SHARD_HOMES};
use super::kind::Kind;
use super::ledger::{self, Fallible, Ledger};
use super::position::{Position, Span};
use super::shard::Shard;
use super::slot::AnySlot;
use crate::sync::{Acquire, AtomicPtr, AtomicUsize, Relaxed, Release};

pub(in crate::raw) struct ShardCell {
    /// The shard, as a pointer to its first bucket, which is what a lookup wants.
    shard: AtomicPtr<Bucket>,
    /// A copy of the shard's pointer to its slots, which saves a cache miss on the header.
    slots: AtomicPtr<AnySlot>,
}

impl ShardCell {
    #[inline]
    pub fn shard(&self) -> Option<Shard> {
        // SAFETY: only `install` stores a pointer that is not null, and that is a shard's first bucket.
        NonNull::new(self.shard.load(Acquire)).map(|first| unsafe { Shard::of_first_bucket(first) })
    }

    /// The shard's slots. Read this after [`Self::shard`], and check the generation before trusting it.
    #[inline]
    pub fn slots(&self) -> *mut AnySlot {
        self.slots.load(Acquire)
    }

    pub fn install(&self, shard: Shard) {
        self.slots.store(shard.slots(), Release);
        self.shard.store(shard.first_bucket().as_ptr(), Release);
    }

    pub fn clear(&self) {
        self.shard.store(ptr::null_mut(), Release);
    }
}

pub(in crate::raw) struct Table {
    pub homes: usize,
    cells: NonNull<ShardCell>,
    pub kind: &'static Kind,
    /// The distance from one home to the next in the scan order that users see.
    pub stride: usize,
    /// The number of positions in one home, rounded up. It wraps to zero in a table of one home.
    pub width: u64,
    /// The table that this one is moving to.
    next: AtomicPtr<Self>,
    /// Counts the batches, or in a large table the shards, that a resize has handed out to movers.
    pub batches_taken: AtomicUsize,
    pub next_owned: *mut Self,
}

impl Table {
    /// Allocates a directory with no shards.
    pub fn new(
        kind: &'static Kind,
        homes: usize,
        next_owned: *mut Self,
        ledger: &Ledger,
    ) -> Fallible<NonNull<Self>> {
        let shards = homes.div_ceil(SHARD_HOMES);
        let (layout, offset) = Self::layout(shards)?;
        let table = ledger.allocate::<Self>(layout)?;
        // SAFETY: the layout is a `Table` followed, at `offset`, by that many cells.
        unsafe {
            let cells = table.byte_add(offset).cast::<ShardCell>();
            for index in 0..shards {
                let cell = ShardCell {
                    shard: AtomicPtr::new(ptr::null_mut()),
                    slots: AtomicPtr::new(ptr::null_mut()),
                };
                cells.add(index).write(cell);
            }
            table.write(Self {
                homes,
                cells,
                kind,
                stride: geometry::stride(homes),

                width: Position::first_of(1, homes).0,
                next: AtomicPtr::new(ptr::null_mut()),
                batches_taken: AtomicUsize::new(0),

                next_owned,
            });
        }
        Ok(table)
    }

    /// # Safety
    /// `table` came from `new`, and its map is being dropped.
    pub unsafe fn free(table: NonNull<Self>, ledger: &Ledger) {
        // SAFETY: the table is alive until it is freed here, with the layout that `new` used.
        unsafe {
            let (layout, _) =
                Self::layout(table.as_ref().cells().len()).expect("this table was allocated");
            ledger.free(table, layout);
        }
    }

    fn layout(shards: usize) -> Fallible<(Layout, usize)> {
        let cells = ledger::array::<ShardCell>(shards)?;
        Layout::new::<Self>().extend(cells).map_err(|_| crate::TryReserveError::CapacityOverflow)
    }

    #[inline]
    pub fn cells(&self) -> &[ShardCell] {
        // SAFETY: `new` wrote that many cells, in this table's allocation.
        unsafe {
            NonNull::slice_from_raw_parts(self.cells, self.homes.div_ceil(SHARD_HOMES)).as_ref()
        }
    }

    /// # Safety
    /// `home` is less than `self.homes`.
    #[inline]
    pub unsafe fn cell_of(&self, home: usize) -> &ShardCell {
        debug_assert!(home < self.homes);
        // SAFETY: every home of the table has a cell.
        unsafe { self.cells.add(home / SHARD_HOMES).as_ref() }
    }

    /// The numbers of the shards that overlap `span`.
    #[inline]
    pub fn shards_of(&self, span: Span) -> Range<usize> {
        span.first.home(self.homes) / SHARD_HOMES..span.last.home(self.homes) / SHARD_HOMES + 1
    }

    /// The number of homes in each of its shards.
    #[inline]
    pub fn shard_homes(&self) -> usize {
        self.homes.min(SHARD_HOMES)
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        geometry::capacity(self.homes)
    }

    #[inline]
    pub fn next(&self) -> Option<&Self> {
        // SAFETY: `next` is null or points to a table of the same map, and tables live as long as that.
        unsafe { self.next.load(Acquire).as_ref() }
    }

    pub fn set_next(&self, next: Option<&Self>) {
        if next.is_some() {
            self.batches_taken.store(0, Relaxed);
        }
        self.next.store(next.map_or(ptr::null(), ptr::from_ref).cast_mut(), Release);
    }
}
