//! A home's two backyard buckets, as one run of numbered lanes.

use std::ptr::{self, NonNull};

use crate::raw::lock::KeyLock;
use crate::raw::table::backyard::{self, BackBucket, Lanes, SECOND_CHOICE};
use crate::raw::table::geometry::LANES;
use crate::raw::table::kind::Kind;
use crate::raw::table::position::{Position, Tag};
use crate::raw::table::slot::{AnySlot, SlotRef};

/// The backyard, as one home sees it.
pub(in crate::raw) struct Backyard<'a> {
    kind: &'static Kind,
    /// All the backyard buckets of the shard.
    buckets: &'a [BackBucket],
    /// The slot of the shard's first lane.
    slots: *mut AnySlot,
    /// The numbers of the home's two buckets, a byte each.
    choices: usize,
    home: usize,
}

/// One of a [`Backyard`]'s lanes, which may be vacant or another home's.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Lane<'a> {
    bucket: &'a BackBucket,
    pointer: NonNull<AnySlot>,
    pub number: usize,
}

impl<'a> Backyard<'a> {
    /// `None` if there are no `buckets`, as in a table of one home.
    ///
    /// # Safety
    /// `slots` points to the slots of `buckets`, or once did.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) unsafe fn new(
        kind: &'static Kind,
        buckets: &'a [BackBucket],
        slots: *mut AnySlot,
        home: usize,
    ) -> Option<Self> {
        let choices = (!buckets.is_empty()).then(|| backyard::choices(home, buckets.len()))?;
        Some(Self { kind, buckets, slots, choices: u16::from_le_bytes(choices).into(), home })
    }

    /// The bucket that has the lane with this number, and that bucket's number in the shard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn bucket(&self, lane: usize) -> (&'a BackBucket, usize) {
        let number = self.choices >> ((lane & SECOND_CHOICE) / 2) & 0xFF;
        debug_assert!(number < self.buckets.len());
        // SAFETY: both choices are less than the number of buckets.
        (unsafe { self.buckets.get_unchecked(number) }, number)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn lanes(&self) -> Lanes {
        Lanes::of(self.home, [self.bucket(0).0, self.bucket(SECOND_CHOICE).0])
    }

    /// The number of a lane's slot among those of the shard's backyard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn slot_number(&self, lane: usize) -> usize {
        self.bucket(lane).1 * LANES + lane % LANES
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn lane(&self, number: usize) -> Lane<'a> {
        let slot = self.kind.step(self.slots, self.slot_number(number));
        // SAFETY: the address is within the slot array, even if that has been freed, so it is not null.
        let pointer = unsafe { NonNull::new_unchecked(slot) };
        Lane { bucket: self.bucket(number).0, pointer, number }
    }

    /// The lane whose key lock is `lock`.
    pub fn lane_with(&self, lock: &KeyLock) -> Option<Lane<'a>> {
        let find =
            |first: usize| Some(self.lane(first + self.bucket(first).0.lane_of(lock.address())?));
        find(0).or_else(|| find(SECOND_CHOICE))
    }

    /// Takes a lane in the emptier bucket, unless both are full. The caller holds the home's lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn take(&self, mut lanes: Lanes, position: Position) -> Option<Lane<'a>> {
        loop {
            let number = lanes.best_vacancy(self.kind.preferred_lane(position))?;
            if let Some(lane) = self.try_take(number, position.tag()) {
                return Some(lane);
            }
            lanes = self.lanes();
        }
    }

    /// Takes the lane with this number, unless another home has it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn try_take(&self, number: usize, tag: Tag) -> Option<Lane<'a>> {
        let lane = self.lane(number);
        lane.bucket.try_take(number % LANES, self.home, tag).then_some(lane)
    }

    /// Calls `fetch` on both buckets.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch_lanes(&self, fetch: impl Fn(*const u8)) {
        fetch(ptr::from_ref(self.bucket(0).0).cast());
        fetch(ptr::from_ref(self.bucket(SECOND_CHOICE).0).cast());
    }

    /// Calls `fetch` on both buckets, and on the key's preferred slots in them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefetch(&self, position: Position, fetch: impl Fn(*const u8)) {
        self.prefetch_lanes(&fetch);
        let preferred = self.kind.step(self.slots, self.kind.preferred_lane(position));
        fetch(self.kind.step(preferred, self.slot_number(0)).cast());
        fetch(self.kind.step(preferred, self.slot_number(SECOND_CHOICE)).cast());
    }
}

impl<'a> Lane<'a> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn slot(self, kind: &'static Kind) -> SlotRef<'a> {
        SlotRef { lock: &self.bucket.key_locks[self.number % LANES], pointer: self.pointer, kind }
    }

    /// The key locks and the first slot of the lane's bucket.
    #[cfg(feature = "serde")]
    pub(super) fn row(self, kind: &Kind) -> (&'a [KeyLock], NonNull<AnySlot>) {
        let first = self.pointer.as_ptr().wrapping_byte_sub(self.number % LANES * kind.size());
        (&self.bucket.key_locks, NonNull::new(first).expect("it lies within an array"))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn tag(self) -> Tag {
        self.bucket.tag(self.number % LANES)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn give_up(self) {
        self.bucket.give_up(self.number % LANES);
    }
}
