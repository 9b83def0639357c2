//! The frontyard: one bucket for each home, described by one cache line.
//!
//! ```text
//! | 28 key locks | lock and version | 28 tags | 32-bit spill filter |
//! ```
//! The slots themselves lie in an array of the shard's. The filter has a bit
//! for the tag of each of this home's entries in the backyard or the overflow,
//! so most misses read this line alone.

use std::hint::assert_unchecked;

use super::geometry::SLOTS;
use super::lock::{BucketLock, KeyLock};
use super::position::{Position, Tag};
use super::tags::{Bits, Group};
use crate::sync::{AtomicU64, Relaxed};

/// Words for the tags, and for the filter in the top half of the last.
const WORDS: usize = (SLOTS + 4).div_ceil(8);
const ALL_SLOTS: u32 = (1 << SLOTS) - 1;

#[repr(C, align(64))]
pub(super) struct Bucket {
    pub(super) key_locks: [KeyLock; SLOTS],
    pub(super) lock: BucketLock,
    tags: [AtomicU64; WORDS],
}

const _: () = assert!(crate::sync::MODELLED || size_of::<Bucket>() == 64);

/// The bit of the spill filter that stands for `tag`. Zero shares the bit of one, which it stands for.
#[inline]
pub(super) fn filter_bit(tag: Tag) -> u32 {
    1 << (tag / 8)
}

/// The functions that write are for the holder of the bucket lock.
impl Bucket {
    pub(super) fn new() -> Self {
        Self {
            tags: std::array::from_fn(|_| AtomicU64::new(0)),
            key_locks: std::array::from_fn(|_| KeyLock::new()),
            lock: BucketLock::new(),
        }
    }

    #[inline]
    pub(super) fn tags(&self) -> Tags {
        Tags(Group::load(&self.tags))
    }

    #[inline]
    pub(super) fn fill(&self, slot: usize, tag: Tag) {
        self.edit(slot / 8 % WORDS, |word| word | u64::from(tag) << (slot % 8 * 8));
    }

    /// Fills each slot for which `tags` has a byte that is not zero.
    #[inline]
    pub(super) fn fill_all(&self, tags: Group) {
        (0..WORDS).for_each(|index| self.edit(index, |word| word | tags.0[index]));
    }

    #[inline]
    pub(super) fn empty(&self, slot: usize) {
        self.edit(slot / 8 % WORDS, |word| word & !(0xFF << (slot % 8 * 8)));
    }

    #[inline]
    pub(super) fn add_to_filter(&self, tag: Tag) {
        self.edit(WORDS - 1, |word| word | u64::from(filter_bit(tag)) << 32);
    }

    #[inline]
    pub(super) fn set_filter(&self, filter: u32) {
        self.edit(WORDS - 1, |word| word & 0xFFFF_FFFF | u64::from(filter) << 32);
    }

    pub(super) fn clear(&self) {
        self.tags.iter().for_each(|word| word.store(0, Relaxed));
    }

    /// The slot whose key lock is at `address`, if that is in this bucket.
    pub(super) fn slot_of(&self, address: usize) -> Option<usize> {
        let slot = address.wrapping_sub(self.key_locks[0].address()) / size_of::<KeyLock>();
        (slot < SLOTS).then_some(slot)
    }

    #[inline]
    fn edit(&self, word: usize, change: impl FnOnce(u64) -> u64) {
        let word = &self.tags[word];
        word.store(change(word.load(Relaxed)), Relaxed);
    }
}

/// A copy of a bucket's tags and filter.
#[derive(Clone, Copy)]
pub(super) struct Tags(Group);

impl Tags {
    /// The slots that have the tag of `position`.
    #[inline]
    pub(super) fn matching(self, position: Position) -> SlotSet {
        // No tag is zero, so zeros hide the filter.
        let mut tags = self.0;
        tags.0[WORDS - 1] &= 0xFFFF_FFFF;
        SlotSet(Bits(tags.matching_at_least_one(position.tag_byte())))
    }

    #[inline]
    pub(super) fn vacant(self) -> SlotSet {
        SlotSet(Bits(self.0.matching(0) & ALL_SLOTS))
    }

    #[inline]
    pub(super) fn occupied(self) -> SlotSet {
        SlotSet(Bits(!self.0.matching(0) & ALL_SLOTS))
    }

    #[inline]
    pub(super) fn has_spilled(self) -> bool {
        self.filter() != 0
    }

    #[inline]
    pub(super) fn may_have_spilled(self, position: Position) -> bool {
        self.filter() & filter_bit(position.tag_byte()) != 0
    }

    #[inline]
    fn filter(self) -> u32 {
        (self.0.0[WORDS - 1] >> 32) as u32
    }
}

/// Some slots of a bucket. Each is less than [`SLOTS`], which spares its users a bounds check.
#[derive(Clone, Copy, Default)]
pub(super) struct SlotSet(Bits);

impl SlotSet {
    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// Whether a set that is not empty has one slot.
    #[inline]
    pub(super) fn is_single(self) -> bool {
        self.0.is_single()
    }

    #[inline]
    pub(super) fn len(self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(super) fn contains(self, slot: usize) -> bool {
        self.0.contains(slot)
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: usize) {
        self.0.remove(slot);
    }

    /// The first slot at or after `start`, going round the end.
    #[inline]
    pub(super) fn first_from(self, start: usize) -> Option<usize> {
        let slot = self.0.first_from(start)?;
        // SAFETY: `Tags` makes every set, and sets no bit beyond the slots.
        unsafe { assert_unchecked(slot < SLOTS) };
        Some(slot)
    }
}

impl Iterator for SlotSet {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let slot = self.0.next()?;
        // SAFETY: as in `first_from`.
        unsafe { assert_unchecked(slot < SLOTS) };
        Some(slot)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tag_is_found_in_its_slot_and_in_the_filter_and_nowhere_else() {
        for position in (0..=255).map(Position) {
            let (bucket, slot) = (Bucket::new(), position.0 as usize % SLOTS);
            bucket.fill(slot, position.tag());
            assert!(!bucket.tags().may_have_spilled(position));
            bucket.add_to_filter(position.tag());
            assert!(bucket.tags().may_have_spilled(position));
            bucket.set_filter(u32::from_le_bytes([position.tag(); 4]));
            assert_eq!(Vec::from_iter(bucket.tags().matching(position)), [slot]);
            assert_eq!(Vec::from_iter(bucket.tags().occupied()), [slot]);
            bucket.set_filter(0);
            assert_eq!(bucket.tags().vacant().len(), SLOTS - 1);
        }
    }
}
