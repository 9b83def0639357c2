//! The frontyard: one bucket for each home, described by one cache line.
//!
//! ```text
//! | 28 tags | 32-bit spill filter | 28 key locks | lock and version |
//! ```
//! The slots themselves lie in an array of the shard's. The filter has a bit
//! for the tag of each of this home's entries in the backyard or the overflow,
//! so most misses read this line alone.

use super::geometry::SLOTS;
use super::lock::{BucketLock, KeyLock};
use super::position::Tag;
use super::tags::{Bits, Group};
use crate::sync::{AtomicU64, Relaxed};

/// Words for the tags, and for the filter in the top half of the last.
const WORDS: usize = (SLOTS + 4).div_ceil(8);
const ALL_SLOTS: u32 = (1 << SLOTS) - 1;

#[repr(C, align(64))]
pub(super) struct Bucket {
    tags: [AtomicU64; WORDS],
    pub(super) key_locks: [KeyLock; SLOTS],
    pub(super) lock: BucketLock,
}

const _: () = assert!(crate::sync::MODELLED || size_of::<Bucket>() == 64);

/// The bit of the spill filter that stands for `tag`.
#[inline]
pub(super) fn filter_bit(tag: Tag) -> u32 {
    1 << (tag % 32)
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
    #[inline]
    pub(super) fn matching(self, tag: Tag) -> Bits {
        // No tag is zero, so zeros hide the filter.
        let mut tags = self.0;
        tags.0[WORDS - 1] &= 0xFFFF_FFFF;
        Bits(tags.matching(tag))
    }

    #[inline]
    pub(super) fn vacant(self) -> Bits {
        Bits(self.0.matching(0) & ALL_SLOTS)
    }

    #[inline]
    pub(super) fn occupied(self) -> Bits {
        Bits(self.vacant().0 ^ ALL_SLOTS)
    }

    #[inline]
    pub(super) fn has_spilled(self) -> bool {
        self.filter() != 0
    }

    #[inline]
    pub(super) fn may_have_spilled(self, tag: Tag) -> bool {
        self.filter() & filter_bit(tag) != 0
    }

    #[inline]
    fn filter(self) -> u32 {
        (self.0.0[WORDS - 1] >> 32) as u32
    }
}
