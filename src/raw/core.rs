//! A map's shared state, and the way from a position to its home.
//!
//! # The epoch
//! A thread finds a home with no lock, so the shard or directory that it
//! reached may have been retired and reused since. The epoch advances after
//! either becomes unreachable and before it is reused. A thread that reads the
//! epoch, follows a [`Route`], uses the home's lock or version, and then reads
//! the same epoch, was at the right home. Only then may it touch a slot.

use std::ptr::{self, NonNull};

use super::backyard::{self, BackBucket};
use super::directory::Table;
use super::frontyard::Bucket;
use super::geometry::{LANES, SHARD_HOMES, SLOTS};
use super::lock::Waiters;
use super::pool::Pool;
use super::position::{Position, Span};
use super::shard::Shard;
use super::slot::{Place, Slot};
use super::stripes::Stripes;
use super::tags::{computed_once, prefetch, prefetch_to_write};
use crate::sync::{Acquire, AtomicBool, AtomicPtr, AtomicU64, Mutex, reached};

/// The fields that every call reads come first, and change only in a resize.
#[repr(C, align(64))]
pub(super) struct Core<S: Slot> {
    pub(super) epoch: AtomicU64,
    pub(super) current: AtomicPtr<Table<S>>,
    pub(super) seed: u64,
    /// A hint that the current table has a next one.
    pub(super) resizing: AtomicBool,
    pub(super) stripes: Stripes,
    pub(super) waiters: Waiters,
    /// Held to start or end a resize.
    pub(super) resize_lock: Mutex<()>,
    pub(super) pool: Pool<S>,
}

impl<S: Slot> Core<S> {
    /// A core that needs a table before it is shared.
    pub(super) fn without_table() -> Self {
        Self {
            epoch: AtomicU64::new(0),
            current: AtomicPtr::new(ptr::null_mut()),
            seed: Position::new_seed(),
            resizing: AtomicBool::new(false),
            stripes: Stripes::new(),
            waiters: Waiters::new(),
            resize_lock: Mutex::new(()),
            pool: Pool::new(),
        }
    }

    #[inline]
    pub(super) fn position(&self, hash: u64) -> Position {
        Position::mix(hash, self.seed)
    }

    #[inline]
    pub(super) fn current(&self) -> &Table<S> {
        // SAFETY: a shared core has a table, and tables live as long as it does.
        unsafe { &*self.current.load(Acquire) }
    }

    /// The way to a position's home, unless its shard has left the current table.
    #[inline(always)]
    pub(super) fn direct_route(&self, position: Position) -> Option<Route<'_, S>> {
        Route::of(self.epoch.load(Acquire), self.current(), position)
    }

    /// The way to a position's home, or to where that was a moment ago.
    /// `None` means that the epoch has advanced.
    #[inline(always)]
    pub(super) fn route(&self, position: Position) -> Option<Route<'_, S>> {
        let epoch = self.epoch.load(Acquire);
        let table = self.current();
        Route::of(epoch, table, position).or_else(|| Route::of(epoch, table.next()?, position))
    }

    /// Whether nothing on `route` can have been reused.
    #[inline]
    pub(super) fn is_valid(&self, route: &Route<'_, S>) -> bool {
        self.epoch.load(Acquire) == route.epoch
    }
}

impl<S: Slot> Drop for Core<S> {
    fn drop(&mut self) {
        // SAFETY: the map is being dropped, and the pool, with its ledger, drops after this.
        unsafe { self.stripes.free(&self.pool.ledger) };
    }
}

/// A home, as reached in one epoch.
pub(super) struct Route<'a, S> {
    epoch: u64,
    pub(super) table: &'a Table<S>,
    /// The home's number in the table.
    pub(super) home: usize,
    pub(super) shard: Shard<S>,
    bucket: &'a Bucket,
    slots: *mut S,
}

impl<S> Clone for Route<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Route<'_, S> {}

impl<'a, S: Slot> Route<'a, S> {
    /// `None` if the home's cell is null.
    ///
    /// # Safety
    /// `home` is less than `table.homes`.
    #[inline(always)]
    pub(super) unsafe fn to(epoch: u64, table: &'a Table<S>, home: usize) -> Option<Self> {
        // SAFETY: this is the caller's condition.
        let cell = unsafe { table.cell_of(home) };
        // Both loads come before the branch, where they can share an address.
        let (shard, slots) = (cell.shard(), cell.slots());
        let shard = shard?;
        // SAFETY: a table's cells only ever hold shards of `shard_homes` homes.
        let bucket = computed_once(unsafe { shard.bucket(home % SHARD_HOMES) });
        Some(Self { epoch, table, home, shard, bucket, slots })
    }

    /// `None` if the cell of the position's home is null.
    #[inline(always)]
    pub(super) fn of(epoch: u64, table: &'a Table<S>, position: Position) -> Option<Self> {
        // SAFETY: a position's home is less than the number of homes.
        unsafe { Self::to(epoch, table, position.home(table.homes)) }
    }

    /// The way on from a home that has moved. `None` means that the epoch has advanced.
    pub(super) fn onward(&self, position: Position) -> Option<Self> {
        let next = self.table.next()?;
        reached("followed a moved home");
        Self::of(self.epoch, next, position)
    }

    /// The home's number in its shard.
    #[inline]
    pub(super) fn local_home(&self) -> usize {
        self.home % SHARD_HOMES
    }

    pub(super) fn span(&self) -> Span {
        Span::of_home(self.home, self.table.homes)
    }

    #[inline]
    pub(super) fn bucket(&self) -> &'a Bucket {
        self.bucket
    }

    /// The home's two backyard buckets, with their numbers. A table of one home has none.
    #[inline(always)]
    pub(super) fn choices(&self) -> Option<[(usize, &'a BackBucket); 2]> {
        // SAFETY: as in `to`. The first arm, which large tables take, is nearly all constants.
        unsafe {
            match self.table.homes {
                SHARD_HOMES.. => {
                    backyard::pair_of(self.local_home(), self.shard.backyard_given(SHARD_HOMES))
                }
                homes => backyard::pair_of(self.local_home(), self.shard.backyard_given(homes)),
            }
        }
    }

    /// The number in the shard of a slot of the home.
    #[inline]
    pub(super) fn front_number(&self, slot: usize) -> usize {
        self.local_home() * SLOTS + slot
    }

    /// The number in the shard of a slot of the backyard.
    #[inline]
    pub(super) fn back_number(&self, bucket: usize, lane: usize) -> usize {
        self.table.shard_homes() * SLOTS + bucket * LANES + lane
    }

    #[inline]
    pub(super) fn front_place(&self, slot: usize) -> Place<'a, S> {
        Place { lock: &self.bucket().key_locks[slot], slot: self.slot(self.front_number(slot)) }
    }

    #[inline]
    pub(super) fn back_bucket(&self, bucket: usize) -> &'a BackBucket {
        // SAFETY: as in `to`.
        let yard = unsafe { self.shard.backyard_given(self.table.shard_homes()) };
        &yard[bucket]
    }

    #[inline]
    pub(super) fn back_place(&self, bucket: usize, lane: usize) -> Place<'a, S> {
        Place {
            lock: &self.back_bucket(bucket).key_locks[lane],
            slot: self.slot(self.back_number(bucket, lane)),
        }
    }

    /// The arithmetic wraps, as the slots of a stale route may have been freed.
    #[inline]
    fn slot(&self, number: usize) -> NonNull<S> {
        // SAFETY: a cell that has had a shard points to an array with this element, or once did.
        unsafe { NonNull::new_unchecked(self.slots.wrapping_add(number)) }
    }

    /// Starts to fetch the two cache lines where the key most likely is.
    #[inline(always)]
    pub(super) fn prefetch_slots(&self, position: Position) {
        prefetch(self.preferred_slots(position));
        prefetch(self.preferred_slots(position).wrapping_byte_add(64));
    }

    /// Starts to fetch the bucket and the key's preferred slots, so that the two misses overlap.
    #[inline(always)]
    pub(super) fn prefetch_to_write(&self, position: Position) {
        prefetch_to_write(self.bucket());
        prefetch_to_write(self.preferred_slots(position));
    }

    /// Calls `fetch` on the home's backyard buckets and the key's preferred slots in them.
    #[inline(always)]
    pub(super) fn prefetch_backyard(&self, position: Position, fetch: impl Fn(*const u8)) {
        if let Some(choices) = self.choices() {
            for (bucket, back) in choices {
                let preferred = self.back_number(bucket, position.preferred_lane::<S>());
                fetch(ptr::from_ref(back).cast());
                fetch(self.slots.wrapping_add(preferred).cast());
            }
        }
    }

    /// Starts to fetch a home a little further on, for a pass over the table.
    /// Past the end of the shard it fetches something else, which is harmless.
    #[inline(always)]
    pub(super) fn prefetch_later_home(&self, fetch_slots: impl Fn(*const S)) {
        const DISTANCE: usize = 2;
        prefetch_to_write(ptr::from_ref(self.bucket()).wrapping_add(DISTANCE));
        let slots = self.slots.wrapping_add(self.front_number(DISTANCE * SLOTS));
        for line in 0..(SLOTS * size_of::<S>()).div_ceil(64).min(16) {
            fetch_slots(slots.wrapping_byte_add(64 * line));
        }
    }

    #[inline(always)]
    fn preferred_slots(&self, position: Position) -> *const S {
        self.slots.wrapping_add(self.front_number(position.preferred_slot::<S>()))
    }
}
