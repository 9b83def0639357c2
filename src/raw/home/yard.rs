//! A home's two backyard buckets, as one run of numbered lanes.

use std::ptr::{self, NonNull};

use crate::raw::lock::KeyLock;
use crate::raw::table::backyard::{self, BackBucket, Lanes, SECOND_CHOICE};
use crate::raw::table::geometry::LANES;
use crate::raw::table::position::{Position, Tag};
use crate::raw::table::slot::{Slot, SlotRef};

/// The backyard, as one home sees it.
pub(in crate::raw) struct Yard<'a, S> {
    /// Those of the whole shard.
    buckets: &'a [BackBucket],
    /// The slot of the shard's first lane.
    slots: *mut S,
    /// The numbers of the home's two buckets, a byte each.
    choices: usize,
    home: usize,
}

/// One of a [`Yard`]'s lanes, whoever has it.
pub(in crate::raw) struct Lane<'a, S> {
    bucket: &'a BackBucket,
    pointer: NonNull<S>,
    pub(in crate::raw) number: usize,
}

impl<S> Clone for Lane<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Lane<'_, S> {}

impl<'a, S: Slot> Yard<'a, S> {
    /// `None` if there are no `buckets`, as in a table of one home.
    ///
    /// # Safety
    /// `slots` points to the slots of `buckets`, or once did.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) unsafe fn new(
        buckets: &'a [BackBucket],
        slots: *mut S,
        home: usize,
    ) -> Option<Self> {
        let choices = (!buckets.is_empty()).then(|| backyard::choices(home, buckets.len()))?;
        Some(Self { buckets, slots, choices: u16::from_le_bytes(choices).into(), home })
    }

    /// The bucket that has the lane with this number, and its own number in the shard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn bucket(&self, lane: usize) -> (&'a BackBucket, usize) {
        let number = self.choices >> ((lane & SECOND_CHOICE) / 2) & 0xFF;
        // SAFETY: both choices are less than the number of buckets.
        (unsafe { self.buckets.get_unchecked(number) }, number)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lanes(&self) -> Lanes {
        Lanes::of(self.home, [self.bucket(0).0, self.bucket(SECOND_CHOICE).0])
    }

    /// The number of a lane's slot among those of the shard's backyard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn slot_number(&self, lane: usize) -> usize {
        self.bucket(lane).1 * LANES + lane % LANES
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn lane(&self, number: usize) -> Lane<'a, S> {
        let slot = self.slots.wrapping_add(self.slot_number(number));
        // SAFETY: it lies within an array, or within one that has been freed.
        let pointer = unsafe { NonNull::new_unchecked(slot) };
        Lane { bucket: self.bucket(number).0, pointer, number }
    }

    /// Shows `examine` each of the home's lanes that has the tag of `position`, until it returns some.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn find<R>(
        &self,
        position: Position,
        mut examine: impl FnMut(Lane<'a, S>) -> Option<R>,
    ) -> Option<R> {
        for number in self.lanes().matching(position.tag()) {
            if let Some(found) = examine(self.lane(number)) {
                return Some(found);
            }
        }
        None
    }

    /// The lane whose key lock is `lock`.
    pub(in crate::raw) fn lane_with(&self, lock: &KeyLock) -> Option<Lane<'a, S>> {
        let find =
            |first: usize| Some(self.lane(first + self.bucket(first).0.lane_of(lock.address())?));
        find(0).or_else(|| find(SECOND_CHOICE))
    }

    /// Takes a lane in the emptier bucket, unless both are full. The caller holds the home's lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn take(&self, position: Position) -> Option<Lane<'a, S>> {
        loop {
            let number = self.lanes().best_vacancy(position.preferred_lane::<S>())?;
            if let Some(lane) = self.try_take(number, position.tag()) {
                return Some(lane);
            }
        }
    }

    /// Takes the lane with this number, unless another home has it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn try_take(&self, number: usize, tag: Tag) -> Option<Lane<'a, S>> {
        let lane = self.lane(number);
        lane.bucket.try_take(number % LANES, self.home, tag).then_some(lane)
    }

    /// Calls `fetch` on both buckets.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch_lanes(&self, fetch: impl Fn(*const u8)) {
        fetch(ptr::from_ref(self.bucket(0).0).cast());
        fetch(ptr::from_ref(self.bucket(SECOND_CHOICE).0).cast());
    }

    /// The same, and on the key's preferred slots in them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn prefetch(&self, position: Position, fetch: impl Fn(*const u8)) {
        self.prefetch_lanes(&fetch);
        let preferred = self.slots.wrapping_add(position.preferred_lane::<S>());
        fetch(preferred.wrapping_add(self.slot_number(0)).cast());
        fetch(preferred.wrapping_add(self.slot_number(SECOND_CHOICE)).cast());
    }
}

impl<'a, S> Lane<'a, S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn slot(self) -> SlotRef<'a, S> {
        SlotRef { lock: &self.bucket.key_locks[self.number % LANES], pointer: self.pointer }
    }

    /// The key locks and the slots of its bucket.
    #[cfg(feature = "serde")]
    pub(super) fn row(self) -> (&'a [KeyLock], NonNull<S>) {
        let first = self.pointer.as_ptr().wrapping_sub(self.number % LANES);
        (&self.bucket.key_locks, NonNull::new(first).expect("it lies within an array"))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn tag(self) -> Tag {
        self.bucket.tag(self.number % LANES)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn give_up(self) {
        self.bucket.give_up(self.number % LANES);
    }
}
