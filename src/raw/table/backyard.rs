//! The backyard: where a full home puts an entry, in the emptier of two buckets.
//!
//! The two choices depend on the home, so a home finds all its entries without
//! hashing. A bucket has no lock of its own. Each slot has a two-byte *lane*,
//! holding a tag and the number of its home, which a home takes by
//! compare-and-swap. From then on that home's lock and version cover the slot.

use super::geometry::{LANES, SHARD_HOMES, back_buckets};
use super::position::{Tag, TagClass};
use crate::raw::cpu::{AtomicGroup, BitSet, Group, pairs_within};
use crate::raw::lock::KeyLock;
use crate::sync::Relaxed;

const WORDS: usize = LANES.div_ceil(4);

/// A home numbers the lanes of its first bucket from zero, and those of its second from here.
pub(in crate::raw) const SECOND_CHOICE: usize = 16;

const ALL_LANES: u32 = ((1 << LANES) - 1) * (1 | 1 << SECOND_CHOICE);

/// The number of set bits in each byte.
const ONES: &[u8; 256] = &{
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = byte.count_ones() as u8;
        byte += 1;
    }
    table
};

const _: () = assert!(SHARD_HOMES <= 256, "a home's number fits in a byte");

#[repr(C, align(64))]
pub(in crate::raw) struct BackBucket {
    lanes: AtomicGroup<WORDS>,
    pub key_locks: [KeyLock; LANES],
}

/// The two backyard buckets of `home`, out of `buckets`, which is at least two.
///
/// Homes that share a first choice differ in their second, which lets load
/// spread through the shard's whole backyard.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn choices(home: usize, buckets: usize) -> [u8; 2] {
    const IN_FULL_SHARD: usize = back_buckets(SHARD_HOMES);
    const FOR_FULL_SHARD: &[[u8; 2]; SHARD_HOMES] = &{
        let (mut table, mut home) = ([[0; 2]; SHARD_HOMES], 0);
        while home < SHARD_HOMES {
            table[home] = work_out_choices(home as u32, IN_FULL_SHARD as u32);
            home += 1;
        }
        table
    };
    if buckets == IN_FULL_SHARD {
        FOR_FULL_SHARD[home % SHARD_HOMES]
    } else {
        work_out_choices(home as u32, buckets as u32)
    }
}

#[inline]
const fn work_out_choices(home: u32, buckets: u32) -> [u8; 2] {
    let first = home % buckets;
    let second = first + 1 + home / buckets * 7 % (buckets - 1);
    [first as u8, if second < buckets { second } else { second - buckets } as u8]
}

impl BackBucket {
    pub fn new() -> Self {
        Self { lanes: AtomicGroup::new(), key_locks: std::array::from_fn(|_| KeyLock::new()) }
    }

    /// The tag of a lane that the caller's home has.
    #[inline]
    pub fn tag(&self, lane: usize) -> Tag {
        (self.lanes.0[lane / 4 % WORDS].load(Relaxed) >> (lane % 4 * 16)) as Tag
    }

    /// The lane whose key lock is at `address`, if that is in this bucket.
    #[inline]
    pub fn lane_of(&self, address: usize) -> Option<usize> {
        let lane = address.wrapping_sub(self.key_locks[0].address()) / size_of::<KeyLock>();
        (lane < LANES).then_some(lane)
    }

    /// Takes an empty lane, unless another home gets there first.
    #[inline]
    pub fn try_take(&self, lane: usize, home: usize, tag: Tag) -> bool {
        // Acquires what `give_up` releases, so the lane's previous home is done with the slot.
        self.lanes.fill_pair(lane, u16::from(tag) | (home as u16) << 8)
    }

    #[inline]
    pub fn give_up(&self, lane: usize) {
        self.lanes.clear_pair(lane);
    }

    pub fn clear(&self) {
        self.lanes.clear();
    }
}

/// A copy of the lanes of one home's two buckets.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Lanes {
    groups: [Group; 2],
    /// The home's number, shifted to the high byte as its lanes store it.
    home: u16,
}

impl Lanes {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of(home: usize, [first, second]: [&BackBucket; 2]) -> Self {
        Self {
            // Whole words are loaded: other homes change their lanes, and a torn one could pass for ours.
            groups: [first.lanes.load_words(), second.lanes.load_words()],
            home: (home as u16) << 8,
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn matching(self, tag: Tag) -> LaneSet {
        self.within(self.home | u16::from(tag), 0)
    }

    /// The home's lanes whose tags are of `class`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of_class(self, class: TagClass) -> LaneSet {
        let (first, last) = (class.bits.max(1), class.bits | !class.mask);
        self.within(self.home | u16::from(first), last - first)
    }

    /// Whether another of the home's lanes may need the spill filter's bit for `tag`, which one lane has.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn share_filter_bit(self, tag: Tag) -> bool {
        // In home 0 the range starts at 1, as a lane of 0 is vacant. It then takes in one tag too many.
        !self.within((self.home | u16::from(tag & !7)).max(1), 7).is_single()
    }

    /// All the lanes that the home has taken.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn own(self) -> LaneSet {
        self.of_class(TagClass::ANY)
    }

    /// The vacant lane nearest to `preferred` in the emptier bucket.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn best_vacancy(self, preferred: usize) -> Option<usize> {
        let vacant = self.within(0, 0).bits() as u32;
        // Baseline x86-64 has no `popcnt`, hence the table.
        let [a, b, c, d] = vacant.to_le_bytes().map(|byte| ONES[usize::from(byte)]);
        let choice = if c + d > a + b { SECOND_CHOICE } else { 0 };
        let twice_over = LaneSet::of((vacant >> choice & 0xFFFF) * 0x1_0001);
        Some(choice + twice_over.first_from(preferred)? % SECOND_CHOICE)
    }

    /// The lanes whose two-byte value is from `low` to `low + extra`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn within(self, low: u16, extra: u8) -> LaneSet {
        LaneSet::of(pairs_within(self.groups, low, extra) & ALL_LANES)
    }
}

/// Some of the lanes of a home's two buckets, by number.
pub(in crate::raw) type LaneSet = BitSet<32>;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_home_has_two_different_buckets() {
        for homes in 2..=SHARD_HOMES {
            let buckets = back_buckets(homes);
            for [first, second] in (0..homes).map(|home| choices(home, buckets)) {
                assert!(first != second && usize::from(first.max(second)) < buckets);
            }
        }
    }

    #[test]
    fn a_lane_answers_only_to_its_home_and_tag() {
        let [one, other] = [BackBucket::new(), BackBucket::new()];
        assert!(one.try_take(3, 0, 9) && other.try_take(15, 9, 9) && !one.try_take(3, 5, 5));
        let lanes = |home: usize| Lanes::of(home, [&one, &other]);
        let found = |home: usize, tag: Tag| Vec::from_iter(lanes(home).matching(tag));
        assert_eq!((found(0, 9), found(9, 9), found(9, 1)), (vec![3], vec![31], vec![]));
        assert_eq!(Vec::from_iter(lanes(0).own()), [3]);
        one.give_up(3);
        assert_eq!(lanes(0).own().len(), 0);
    }

    #[test]
    fn a_new_entry_goes_to_the_emptier_bucket_until_both_are_full() {
        let buckets = [BackBucket::new(), BackBucket::new()];
        let vacancy = || Lanes::of(7, buckets.each_ref()).best_vacancy(12);
        for taken in 0..2 * LANES {
            let number = vacancy().unwrap();
            assert_eq!(number, taken % 2 * SECOND_CHOICE + (12 + taken / 2) % LANES);
            assert!(buckets[number / SECOND_CHOICE].try_take(number % SECOND_CHOICE, 7, 1));
        }
        assert_eq!(vacancy(), None);
    }
}
