//! The frontyard: one bucket for each home, described by one cache line.
//!
//! ```text
//! | 28 tags | 32-bit spill filter | 28 key locks | lock and version |
//! ```
//! The slots themselves lie in the shard's slot array. The filter has a bit set for the tag of each of
//! this home's entries in the backyard or the overflow, so most misses read this cache line alone.
//! Eight tags share a bit, and a bit may outlast its entries, so only a clear bit is certain.

use super::geometry::SLOTS;
use super::position::{Position, Tag, TagClass};
use crate::raw::cpu::{AtomicGroup, BitSet, Group};
use crate::raw::lock::{BucketLock, KeyLock};
use crate::sync::Relaxed;

/// Words for the tags, and for the filter in the top half of the last.
const WORDS: usize = (SLOTS + 4).div_ceil(8);

#[repr(C, align(64))]
pub(in crate::raw) struct Bucket {
    tags: AtomicGroup<WORDS>,
    pub key_locks: [KeyLock; SLOTS],
    pub lock: BucketLock,
}

const _: () = assert!(crate::sync::MODELLED || size_of::<Bucket>() == 64);

/// The spill filter's bit for `tag`. 0 and 1 share a bit, so a position's raw low byte will do too.
#[inline]
pub(in crate::raw) fn filter_bit(tag: Tag) -> u32 {
    1 << (tag / 8)
}

/// The functions that write are for the holder of the bucket lock.
impl Bucket {
    pub fn new() -> Self {
        Self {
            tags: AtomicGroup::new(),
            key_locks: std::array::from_fn(|_| KeyLock::new()),
            lock: BucketLock::new(),
        }
    }

    #[inline]
    pub fn tags(&self) -> Tags {
        Tags(self.tags.load_bytes())
    }

    #[inline]
    pub fn has_spilled(&self) -> bool {
        self.tags.0[WORDS - 1].load(Relaxed) >> 32 != 0
    }

    /// Whether the home had no entry in any level, and had not moved, at some instant of the call.
    #[inline]
    pub fn is_empty(&self) -> bool {
        let seen = self.lock.version();
        !self.tags().may_have_any(TagClass::ANY) && self.lock.is_still(seen)
    }

    /// The tag of one slot, or zero if that is vacant.
    #[inline]
    pub fn tag(&self, index: usize) -> Tag {
        (self.tags.0[index / 8 % WORDS].load(Relaxed) >> (index % 8 * 8)) as Tag
    }

    /// Sets one slot's tag, under the bucket lock.
    #[inline]
    pub fn fill(&self, index: usize, tag: Tag) {
        self.tags.store_byte(index, tag);
    }

    /// Sets each tag that is not zero in `tags`. Those slots must be vacant, as the bits are ORed in.
    #[inline]
    pub fn fill_all(&self, tags: &[Tag; SLOTS]) {
        for (index, tags) in tags.chunks(8).enumerate() {
            let mut bytes = [0; 8];
            bytes[..tags.len()].copy_from_slice(tags);
            self.edit(index, |word| word | u64::from_le_bytes(bytes));
        }
    }

    /// Marks one slot as vacant, under the bucket lock.
    #[inline]
    pub fn empty(&self, index: usize) {
        self.tags.store_byte(index, 0);
    }

    #[inline]
    pub fn add_to_filter(&self, tag: Tag) {
        self.edit(WORDS - 1, |word| word | 1 << (32 + tag / 8));
    }

    #[inline]
    pub fn take_from_filter(&self, tag: Tag) {
        self.edit(WORDS - 1, |word| word & !(1 << (32 + tag / 8)));
    }

    #[inline]
    pub fn set_filter(&self, filter: u32) {
        self.edit(WORDS - 1, |word| word & 0xFFFF_FFFF | u64::from(filter) << 32);
    }

    /// Zeroes every tag and the spill filter, under the bucket lock.
    #[inline]
    pub fn clear(&self) {
        self.tags.clear();
    }

    /// The slot whose key lock is at `address`, if that is in this bucket.
    #[inline]
    pub fn index_of(&self, address: usize) -> Option<usize> {
        let index = address.wrapping_sub(self.key_locks[0].address()) / size_of::<KeyLock>();
        (index < SLOTS).then_some(index)
    }

    #[inline]
    fn edit(&self, word: usize, change: impl FnOnce(u64) -> u64) {
        let word = &self.tags.0[word];
        word.store(change(word.load(Relaxed)), Relaxed);
    }
}

/// A copy of a bucket's tags and filter.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Tags(Group);

impl Tags {
    /// The slots that have the tag of `position`.
    #[inline]
    pub fn matching(self, position: Position) -> SlotSet {
        SlotSet::of(self.0.matching(position.tag_fourfold()))
    }

    #[inline]
    pub fn vacant(self) -> SlotSet {
        SlotSet::of(self.0.matching(0))
    }

    #[inline]
    pub fn occupied(self) -> SlotSet {
        SlotSet::of(!self.0.matching(0))
    }

    /// The occupied slots whose tags are of `class`.
    #[inline]
    pub fn of_class(self, class: TagClass) -> SlotSet {
        if class == TagClass::ANY {
            return self.occupied();
        }
        let masked = Group(self.0.0.map(|word| word & u64::from_ne_bytes([class.mask; 8])));
        SlotSet::of(masked.matching(u32::from_ne_bytes([class.bits; 4])) & !self.0.matching(0))
    }

    /// False only if the home has no entry of `class`, in any level.
    #[inline]
    pub fn may_have_any(self, class: TagClass) -> bool {
        if class == TagClass::ANY {
            return self.0.0.iter().fold(0, |all, word| all | word) != 0;
        }
        self.may_have_spilled_any(class) || !self.of_class(class).is_empty()
    }

    #[inline]
    pub fn may_have_spilled_any(self, class: TagClass) -> bool {
        let (first, last) = (filter_bit(class.bits), filter_bit(class.bits | !class.mask));
        // The mask has every bit from `first` to `last`.
        self.filter() & (last | (last - first)) != 0
    }

    #[inline]
    pub fn has_spilled(self) -> bool {
        self.filter() != 0
    }

    #[inline]
    pub fn may_have_spilled(self, position: Position) -> bool {
        self.filter() & filter_bit(position.0 as Tag) != 0
    }

    #[inline]
    fn filter(self) -> u32 {
        (self.0.0[WORDS - 1] >> 32) as u32
    }
}

/// Some slots of a frontyard bucket, by index.
pub(in crate::raw) type SlotSet = BitSet<SLOTS>;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tag_is_found_in_its_slot_and_in_the_filter_and_nowhere_else() {
        for position in (0..=255).map(Position) {
            let (bucket, index) = (Bucket::new(), position.0 as usize % SLOTS);
            bucket.fill(index, position.tag());
            assert!(!bucket.tags().may_have_spilled(position));
            bucket.add_to_filter(position.tag());
            assert!(bucket.tags().may_have_spilled(position));
            bucket.set_filter(u32::from_le_bytes([position.tag(); 4]));
            assert_eq!(Vec::from_iter(bucket.tags().matching(position)), [index]);
            assert_eq!(Vec::from_iter(bucket.tags().occupied()), [index]);
            bucket.set_filter(0);
            assert_eq!(bucket.tags().vacant().len(), SLOTS - 1);
        }
    }
}
