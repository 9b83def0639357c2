//! The addresses of one home's parts, as a thread found them with no lock.
//!
//! # The generation
//! A thread finds a home with no lock, so the shard or directory that it
//! reached may have been retired and reused since. The generation advances after
//! either becomes unreachable and before it is reused. A thread that reads the
//! generation, follows a [`Route`], uses the home's lock or version, and then reads
//! the same generation, was at the right home. Only then may it touch a slot. All else on a stale route
//! is safe to use, as directories, buckets and their locks last as long as the map.
//!
//! A *directory* is a [`Table`]. It has a *cell* for each shard, which is null once that shard has moved
//! out, and in the next table until the shard is needed.

use std::ptr::{self, NonNull};

use super::backyard::{Backyard, Lane};
use crate::raw::cpu::{computed_once, prefetch, prefetch_to_write};
use crate::raw::lock::Flag;
use crate::raw::state::Core;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, SlotSet, Tags};
use crate::raw::table::geometry::{SHARD_HOMES, SLOTS};
use crate::raw::table::kind::Kind;
use crate::raw::table::overflow::{List, Node};
use crate::raw::table::position::{Position, Span};
use crate::raw::table::shard::Shard;
use crate::raw::table::slot::{AnySlot, SlotRef};
use crate::sync::{Acquire, reached};

/// Where a home keeps an entry.
#[derive(Clone, Copy)]
pub(in crate::raw) enum Site<'a> {
    Front(usize),
    Back(Lane<'a>),
    Listed(&'a Node),
}

/// The addresses of a home's parts, found with no lock. They are good while `generation` is current.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Route<'a> {
    /// The map's generation when the route was found, or a dummy 0 where nothing will validate it.
    pub generation: u64,
    pub table: &'a Table,
    /// The home's number in the table.
    pub home: usize,
    /// A copy of `table.homes`.
    homes: usize,
    pub shard: Shard,
    bucket: &'a Bucket,
    pub(super) slots: *mut AnySlot,
    pub kind: &'static Kind,
}

impl Core {
    /// The way to a position's home, unless its shard has left the current table.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn direct_route(&self, position: Position) -> Option<Route<'_>> {
        Route::of(self.generation.load(Acquire), self.current(), position)
    }

    /// The way to a position's home, or to where that was a moment ago.
    /// `None` means that the generation has advanced.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn route(&self, position: Position) -> Option<Route<'_>> {
        let generation = self.generation.load(Acquire);
        let table = self.current();
        Route::of(generation, table, position)
            .or_else(|| Route::of(generation, table.next()?, position))
    }

    /// Whether nothing on `route` can have been reused.
    #[inline]
    pub fn is_valid(&self, route: &Route<'_>) -> bool {
        self.generation.load(Acquire) == route.generation
    }
}

impl<'a> Route<'a> {
    /// The route to a home by its number. `None` if the table has no such home, or its cell is null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn to(generation: u64, table: &'a Table, home: usize) -> Option<Self> {
        let home = Some(home).filter(|&home| home < table.homes)?;
        // SAFETY: `home` is less than `table.homes`.
        unsafe { Self::to_unchecked::<false>(generation, table, home) }
    }

    /// # Safety
    /// `home` is less than `table.homes`. If `IS_PRESENT`, its cell is not null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn to_unchecked<const IS_PRESENT: bool>(
        generation: u64,
        table: &'a Table,
        home: usize,
    ) -> Option<Self> {
        let homes = table.homes;
        // SAFETY: the caller guarantees that `home` is less than `table.homes`.
        let cell = unsafe { table.cell_of(home) };
        // Both loads come before the branch, where they can share an address.
        let (shard, slots) = (cell.shard(), cell.slots());
        // SAFETY: the caller that sets `IS_PRESENT` promises that the cell has a shard.
        let shard = if IS_PRESENT { unsafe { shard.unwrap_unchecked() } } else { shard? };
        // SAFETY: a table's cells only ever hold shards of `shard_homes` homes, so this bucket exists.
        let bucket =
            unsafe { &*computed_once(ptr::from_ref(shard.bucket(home % SHARD_HOMES)).cast_mut()) };
        Some(Self { generation, table, home, homes, shard, bucket, slots, kind: table.kind })
    }

    /// The route to a position's home in `table`, or `None` if its cell is null.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of(generation: u64, table: &'a Table, position: Position) -> Option<Self> {
        // SAFETY: a position's home is less than the number of homes.
        unsafe { Self::to_unchecked::<false>(generation, table, position.home(table.homes)) }
    }

    /// The route to a position's home that cannot go stale, with a dummy generation.
    ///
    /// # Safety
    /// The home's shard is in its cell of `table`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn of_present(table: &'a Table, position: Position) -> Self {
        // SAFETY: a position's home is less than the number of homes, and the caller promises its shard.
        unsafe {
            Self::to_unchecked::<true>(0, table, position.home(table.homes)).unwrap_unchecked()
        }
    }

    pub(super) fn has_moved(&self) -> bool {
        self.bucket.lock.version().has(Flag::Moved)
    }

    /// The way on from a home that has moved. `None` means that the generation has advanced.
    pub fn onward(&self, position: Position) -> Option<Self> {
        let next = self.table.next()?;
        reached("followed a moved home");
        Self::of(self.generation, next, position)
    }

    /// This route with its map's kind as a constant, so that inlined code is compiled for that kind.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of_kind(self, kind: &'static Kind) -> Self {
        debug_assert!(kind.layout == self.kind.layout);
        Self { kind, ..self }
    }

    /// The home's number in its shard.
    #[inline]
    pub fn local_home(&self) -> usize {
        self.home % SHARD_HOMES
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn span(&self) -> Span {
        Span::of_home(self.home, self.homes)
    }

    /// The homes of a table of `homes` that share positions with this one.
    #[inline]
    pub fn new_homes_in(&self, homes: usize) -> std::ops::Range<usize> {
        if (homes | self.homes) <= u32::MAX as usize {
            // Small tables get their range with no division of 128 bits.
            let (home, old, new) = (self.home as u64, self.homes as u64, homes as u64);
            return (home * new / old) as usize..((home + 1) * new).div_ceil(old) as usize;
        }
        let Span { first, last } = self.span();
        first.home(homes)..last.home(homes) + 1
    }

    /// A position at or very near the home's first, found with no division.
    #[inline]
    pub fn position(&self) -> Position {
        Position(self.table.width.wrapping_mul(self.home as u64))
    }

    #[inline]
    pub fn bucket(&self) -> &'a Bucket {
        self.bucket
    }

    /// The home's two backyard buckets, or `None` in a table of one home.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn backyard(&self) -> Option<Backyard<'a>> {
        // SAFETY: each arm below passes the shard's number of homes, and back slots follow front slots.
        let in_shard_of = |homes: usize| unsafe {
            let slots = self.kind.step(self.slots, homes * SLOTS);
            Backyard::new(self.kind, self.shard.backyard_given(homes), slots, self.local_home())
        };
        // The first arm, which large tables take, is nearly all constants.
        match self.homes {
            SHARD_HOMES.. => in_shard_of(SHARD_HOMES),
            homes => in_shard_of(homes),
        }
    }

    /// The number in the shard of the home's frontyard slot `index`.
    #[inline]
    pub fn front_number(&self, index: usize) -> usize {
        self.local_home() * SLOTS + index
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn front_slot(&self, index: usize) -> SlotRef<'a> {
        let lock = &self.bucket().key_locks[index];
        // SAFETY: `slots` points to an array with this element, or once did, so the address is not null.
        let pointer = unsafe { NonNull::new_unchecked(self.address(index)) };
        SlotRef { lock, pointer, kind: self.kind }
    }

    /// The slot that is `index` on from the home's first.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn address(&self, index: usize) -> *mut AnySlot {
        self.kind.step(computed_once(self.kind.step(self.slots, self.front_number(0))), index)
    }

    /// The first index in `slots` from the key's preferred cache line on, going round the end.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn nearest(&self, slots: SlotSet, position: Position) -> Option<usize> {
        slots.first_from(self.kind.preferred_slot(position))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn slot(&self, site: Site<'a>) -> SlotRef<'a> {
        match site {
            Site::Front(index) => self.front_slot(index),
            Site::Back(lane) => lane.slot(self.kind),
            Site::Listed(node) => node.slot(self.kind),
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn list(&self) -> List<'a> {
        List(self.shard.list_head(self.local_home()))
    }

    /// Calls `examine` on each site that may have the key, level by level, until it returns `Some`.
    /// It walks the list only if `is_listed`, and rules no node out, as a node's position may be read
    /// only under a lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn search<R>(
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
        if let Some(backyard) = self.backyard() {
            for number in backyard.lanes().matching(position.tag()) {
                if let Some(found) = examine(Site::Back(backyard.lane(number))) {
                    return Some(found);
                }
            }
        }
        is_listed.then(|| self.list().iter().map(Site::Listed).find_map(examine))?
    }

    /// Starts to fetch the two cache lines where the key most likely is.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_slots(&self, position: Position) {
        prefetch(self.preferred_slots(position));
        prefetch(self.preferred_slots(position).wrapping_byte_add(64));
        self.prefetch_prefixes(position);
    }

    /// Starts to fetch the bucket and the key's likeliest slots, for a call that is still to come.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_ahead(&self, position: Position) {
        prefetch(self.bucket());
        self.prefetch_slots(position);
    }

    /// Starts to fetch the bucket and the key's preferred slots, so that the two misses overlap.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_to_write(&self, position: Position) {
        prefetch_to_write(self.bucket());
        prefetch_to_write(self.preferred_slots(position));
        self.prefetch_prefixes(position);
    }

    /// Starts to fetch the key's likeliest hash prefixes, only to read, as most writes leave them alone.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn prefetch_prefixes(&self, position: Position) {
        if self.kind.has_prefix {
            let prefixes = Shard::prefixes(self.kind, self.slots, self.homes.min(SHARD_HOMES));
            prefetch(prefixes.wrapping_add(self.front_number(self.kind.preferred_slot(position))));
        }
    }

    /// Calls `fetch` on the home's backyard buckets and the key's preferred slots in them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_backyard(&self, position: Position, fetch: impl Fn(*const u8)) {
        if let Some(backyard) = self.backyard() {
            backyard.prefetch(position, fetch);
        }
    }

    /// Calls `fetch` on the bucket and the slots of the home that is `distance` on in the shard.
    /// Past the end of the shard the addresses are of something else, which is harmless for a prefetch.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_home(&self, distance: usize, fetch: impl Fn(*const u8)) {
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
