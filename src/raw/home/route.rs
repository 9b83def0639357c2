//! The addresses of one home's parts, as a thread found them with no lock.

use std::ptr::{self, NonNull};

use super::yard::{Lane, Yard};
use crate::raw::cpu::{computed_once, prefetch, prefetch_to_write};
use crate::raw::lock::Flag;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, SlotSet, Tags};
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS};
use crate::raw::table::kind::Kind;
use crate::raw::table::overflow::{List, Node};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::shard::Shard;
use crate::raw::table::slot::{AnySlot, SlotRef};
use crate::sync::reached;

/// Where a home keeps an entry.
#[derive(Clone, Copy)]
pub(in crate::raw) enum Site<'a> {
    Front(usize),
    Back(Lane<'a>),
    Listed(&'a Node),
}

/// A home, as reached in one epoch.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Route<'a> {
    pub(in crate::raw) epoch: u64,
    pub(in crate::raw) table: &'a Table,
    /// The home's number in the table.
    pub(in crate::raw) home: usize,
    /// A copy of the table's.
    homes: usize,
    pub(in crate::raw) shard: Shard,
    bucket: &'a Bucket,
    pub(super) slots: *mut AnySlot,
    pub(in crate::raw) kind: &'static Kind,
}

impl<'a> Route<'a> {
    /// `None` if the table has no such home, or its cell is null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn to(epoch: u64, table: &'a Table, home: usize) -> Option<Self> {
        // SAFETY: the home is compared with the table's size.
        (home < table.homes).then(|| unsafe { Self::to_unchecked(epoch, table, home) })?
    }

    /// # Safety
    /// `home` is less than `table.homes`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn to_unchecked(epoch: u64, table: &'a Table, home: usize) -> Option<Self> {
        let homes = table.homes;
        // SAFETY: this is the caller's condition.
        let cell = unsafe { table.cell_of(home) };
        // Both loads come before the branch, where they can share an address.
        let (shard, slots) = (cell.shard(), cell.slots());
        let shard = shard?;
        // SAFETY: a table's cells only ever hold shards of `shard_homes` homes.
        let bucket =
            unsafe { &*computed_once(ptr::from_ref(shard.bucket(home % SHARD_HOMES)).cast_mut()) };
        Some(Self { epoch, table, home, homes, shard, bucket, slots, kind: table.kind })
    }

    /// `None` if the cell of the position's home is null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn of(epoch: u64, table: &'a Table, position: Position) -> Option<Self> {
        // SAFETY: a position's home is less than the number of homes.
        unsafe { Self::to_unchecked(epoch, table, position.home(table.homes)) }
    }

    pub(super) fn has_moved(&self) -> bool {
        self.bucket.lock.version().has(Flag::Moved)
    }

    /// The way on from a home that has moved. `None` means that the epoch has advanced.
    pub(in crate::raw) fn onward(&self, position: Position) -> Option<Self> {
        let next = self.table.next()?;
        reached("followed a moved home");
        Self::of(self.epoch, next, position)
    }

    /// The same route, given its map's kind as a constant. What follows is then compiled for that kind.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn of_kind(self, kind: &'static Kind) -> Self {
        debug_assert!(kind.layout == self.kind.layout);
        Self { kind, ..self }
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

    /// The homes of a table of `homes` that share positions with this one.
    #[inline]
    pub(in crate::raw) fn heirs(&self, homes: usize) -> std::ops::Range<usize> {
        if (homes | self.homes) <= u32::MAX as usize {
            // The same, with no division of 128 bits.
            let (home, old, new) = (self.home as u64, self.homes as u64, homes as u64);
            return (home * new / old) as usize..((home + 1) * new).div_ceil(old) as usize;
        }
        let Span { first, last } = self.span();
        first.home(homes)..last.home(homes) + 1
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
    pub(in crate::raw) fn yard(&self) -> Option<Yard<'a>> {
        // SAFETY: as in `to`, and the backyard's slots follow the frontyard's.
        let in_shard_of = |homes: usize| unsafe {
            let slots = self.kind.step(self.slots, homes * SLOTS);
            Yard::new(self.kind, self.shard.backyard_given(homes), slots, self.local_home())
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

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn front_slot(&self, index: usize) -> SlotRef<'a> {
        let lock = &self.bucket().key_locks[index];
        // SAFETY: a cell that has had a shard points to an array with this element, or once did.
        let pointer = unsafe { NonNull::new_unchecked(self.address(index)) };
        SlotRef { lock, pointer, kind: self.kind }
    }

    /// The slot that is `index` on from the home's first.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn address(&self, index: usize) -> *mut AnySlot {
        self.kind.step(computed_once(self.kind.step(self.slots, self.front_number(0))), index)
    }

    /// The one of `slots` that is nearest to the key's preferred cache line.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn nearest(&self, slots: SlotSet, position: Position) -> Option<usize> {
        slots.first_from(self.kind.preferred_slot(position))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn slot(&self, site: Site<'a>) -> SlotRef<'a> {
        match site {
            Site::Front(index) => self.front_slot(index),
            Site::Back(lane) => lane.slot(self.kind),
            Site::Listed(node) => node.slot(self.kind),
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn list(&self) -> List<'a> {
        List(self.shard.list_head(self.local_home()))
    }

    /// Shows `examine` each site that may have a key, level by level, until it returns some. It
    /// shows every node of a home that `is_listed`, as only a lock makes a node's position safe to read.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn search<R>(
        &self,
        (tags, is_listed): (Tags, bool),
        position: Position,
        mut examine: impl FnMut(Site<'a>) -> Option<R>,
    ) -> Option<R> {
        for index in tags.matching(position) {
            if let Some(found) = examine(Site::Front(index)) {
                return Some(found);
            }
        }
        if !tags.may_have_spilled(position) {
            return None;
        }
        if let Some(yard) = self.yard() {
            for number in yard.lanes().matching(position.tag()) {
                if let Some(found) = examine(Site::Back(yard.lane(number))) {
                    return Some(found);
                }
            }
        }
        is_listed.then(|| self.list().iter().map(Site::Listed).find_map(examine))?
    }

    /// Starts to fetch the two cache lines where the key most likely is.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_slots(&self, position: Position) {
        prefetch(self.preferred_slots(position));
        prefetch(self.preferred_slots(position).wrapping_byte_add(64));
        self.prefetch_stubs(position);
    }

    /// Starts to fetch the bucket and the key's likeliest slots, for a call that is still to come.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_ahead(&self, position: Position) {
        prefetch(self.bucket());
        self.prefetch_slots(position);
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
        if self.kind.has_stub {
            let stubs = Shard::stubs(self.kind, self.slots, self.homes.min(SHARD_HOMES));
            prefetch(stubs.wrapping_add(self.front_number(self.kind.preferred_slot(position))));
        }
    }

    /// Calls `fetch` on the home's backyard buckets and the key's preferred slots in them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_backyard(&self, position: Position, fetch: impl Fn(*const u8)) {
        if let Some(yard) = self.yard() {
            yard.prefetch(position, fetch);
        }
    }

    /// Calls `fetch` on the bucket and the slots of the home that is `distance` on in the shard.
    /// Past the end of the shard that is something else, which is harmless.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_home(&self, distance: usize, fetch: impl Fn(*const u8)) {
        fetch(ptr::from_ref(self.bucket()).wrapping_add(distance).cast());
        let slots = self.address(distance * SLOTS);
        for line in 0..self.kind.front_lines {
            fetch(slots.wrapping_byte_add(64 * line).cast());
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn preferred_slots(&self, position: Position) -> *const AnySlot {
        self.address(self.kind.preferred_slot(position))
    }
}
