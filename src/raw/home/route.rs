//! The addresses of one home's parts, as a thread found them with no lock.

use std::ptr::{self, NonNull};

use super::yard::{Lane, Yard};
use crate::raw::cpu::{computed_once, prefetch, prefetch_to_write};
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, Tags};
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS};
use crate::raw::table::overflow::{List, Node};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::shard::Shard;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::reached;

/// Where a home keeps an entry.
pub(in crate::raw) enum Site<'a, S> {
    Front(usize),
    Back(Lane<'a, S>),
    Listed(&'a Node<S>),
}

impl<S> Clone for Site<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Site<'_, S> {}

/// A home, as reached in one epoch.
pub(in crate::raw) struct Route<'a, S> {
    pub(super) epoch: u64,
    pub(in crate::raw) table: &'a Table<S>,
    /// The home's number in the table.
    pub(in crate::raw) home: usize,
    /// A copy of the table's.
    homes: usize,
    pub(in crate::raw) shard: Shard<S>,
    bucket: &'a Bucket,
    pub(super) slots: *mut S,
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
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn to(epoch: u64, table: &'a Table<S>, home: usize) -> Option<Self> {
        let homes = table.homes;
        // SAFETY: this is the caller's condition.
        let cell = unsafe { table.cell_of(home) };
        // Both loads come before the branch, where they can share an address.
        let (shard, slots) = (cell.shard(), cell.slots());
        let shard = shard?;
        // SAFETY: a table's cells only ever hold shards of `shard_homes` homes.
        let bucket = computed_once(unsafe { shard.bucket(home % SHARD_HOMES) });
        Some(Self { epoch, table, home, homes, shard, bucket, slots })
    }

    /// `None` if the cell of the position's home is null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn of(epoch: u64, table: &'a Table<S>, position: Position) -> Option<Self> {
        // SAFETY: a position's home is less than the number of homes.
        unsafe { Self::to(epoch, table, position.home(table.homes)) }
    }

    /// The way on from a home that has moved. `None` means that the epoch has advanced.
    pub(in crate::raw) fn onward(&self, position: Position) -> Option<Self> {
        let next = self.table.next()?;
        reached("followed a moved home");
        Self::of(self.epoch, next, position)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn in_registers(self) -> Self {
        let Self { epoch, table, home, homes, shard, bucket, slots } = self;
        Self { epoch, table, home, homes, shard, bucket, slots }
    }

    /// The home's number in its shard.
    #[inline]
    pub(in crate::raw) fn local_home(&self) -> usize {
        self.home % SHARD_HOMES
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn span(&self) -> Span {
        Span::of_home(self.home, self.homes)
    }

    /// A position at or very near the home's first, found with no division.
    #[inline]
    pub(in crate::raw) fn position(&self) -> Position {
        Position(self.table.width.wrapping_mul(self.home as u64))
    }

    #[inline]
    pub(in crate::raw) fn bucket(&self) -> &'a Bucket {
        self.bucket
    }

    /// A table of one home has none.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn yard(&self) -> Option<Yard<'a, S>> {
        // SAFETY: as in `to`, and the backyard's slots follow the frontyard's.
        let in_shard_of = |homes: usize| unsafe {
            let slots = self.slots.wrapping_add(homes * SLOTS);
            Yard::new(self.shard.backyard_given(homes), slots, self.local_home())
        };
        // The first arm, which large tables take, is nearly all constants.
        match self.homes {
            SHARD_HOMES.. => in_shard_of(SHARD_HOMES),
            homes => in_shard_of(homes),
        }
    }

    /// The number in the shard of a slot of the home.
    #[inline]
    pub(in crate::raw) fn front_number(&self, index: usize) -> usize {
        self.local_home() * SLOTS + index
    }

    #[inline]
    pub(in crate::raw) fn front_slot(&self, index: usize) -> SlotRef<'a, S> {
        SlotRef {
            lock: &self.bucket().key_locks[index],
            pointer: self.pointer(self.front_number(index)),
        }
    }

    #[inline]
    pub(in crate::raw) fn slot(&self, site: Site<'a, S>) -> SlotRef<'a, S> {
        match site {
            Site::Front(index) => self.front_slot(index),
            Site::Back(lane) => lane.slot(),
            Site::Listed(node) => node.slot(),
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn list(&self) -> List<'a, S> {
        List::at(self.shard.list_head(self.local_home()))
    }

    /// The arithmetic wraps, as the slots of a stale route may have been freed.
    #[inline]
    fn pointer(&self, number: usize) -> NonNull<S> {
        // SAFETY: a cell that has had a shard points to an array with this element, or once did.
        unsafe { NonNull::new_unchecked(self.slots.wrapping_add(number)) }
    }

    /// Starts to fetch the two cache lines where the key most likely is.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_slots(&self, position: Position) {
        prefetch(self.preferred_slots(position));
        prefetch(self.preferred_slots(position).wrapping_byte_add(64));
        self.prefetch_stubs(position);
    }

    /// Starts to fetch the bucket and the key's preferred slots, so that the two misses overlap.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_to_write(&self, position: Position) {
        prefetch_to_write(self.bucket());
        prefetch_to_write(self.preferred_slots(position));
        self.prefetch_stubs(position);
    }

    /// Only to read, as most writes leave a stub as it is.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn prefetch_stubs(&self, position: Position) {
        if S::HAS_STUB {
            let stubs = Shard::stubs(self.slots, self.homes.min(SHARD_HOMES));
            prefetch(stubs.wrapping_add(self.front_number(position.preferred_slot::<S>())));
        }
    }

    /// Calls `fetch` on the home's backyard buckets and the key's preferred slots in them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_backyard(&self, position: Position, fetch: impl Fn(*const u8)) {
        if let Some(yard) = self.yard() {
            yard.prefetch(position, fetch);
        }
    }

    /// Starts to fetch what a write is likely to need of the backyard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_backyard_if_full(&self, tags: Tags, position: Position) {
        if tags.vacant().is_empty() {
            self.prefetch_backyard(position, prefetch_to_write);
        }
    }

    /// Starts to fetch the home that is `distance` on in the shard, for a pass over the table.
    /// Past the end of the shard it fetches something else, which is harmless.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_home(&self, distance: usize, fetch_slots: impl Fn(*const S)) {
        prefetch_to_write(ptr::from_ref(self.bucket()).wrapping_add(distance));
        let slots = self.slots.wrapping_add(self.front_number(distance * SLOTS));
        for line in 0..(SLOTS * size_of::<S>()).div_ceil(64).min(16) {
            fetch_slots(slots.wrapping_byte_add(64 * line));
        }
    }

    /// Starts to fetch this home for a pass that only reads, and so leaves other cores their copies.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_to_scan(&self) {
        prefetch(self.bucket());
        let slots = self.slots.wrapping_add(self.front_number(0));
        for line in 0..(SLOTS * size_of::<S>()).div_ceil(64).min(16) {
            prefetch(slots.wrapping_byte_add(64 * line));
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn preferred_slots(&self, position: Position) -> *const S {
        self.slots.wrapping_add(self.front_number(position.preferred_slot::<S>()))
    }
}
