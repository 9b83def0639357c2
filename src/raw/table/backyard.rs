//! The backyard: where a full home puts an entry, in the emptier of two buckets.
//!
//! The two choices depend on the home, so a home finds all its entries without
//! hashing. A bucket has no lock of its own. Each slot has a two-byte *lane*,
//! holding a tag and the number of its home, which a home takes by
//! compare-and-swap. From then on that home's lock and version cover the slot.

use super::geometry::{LANES, SHARD_HOMES, back_buckets};
use super::position::Tag;
use crate::raw::cpu::{Bits, Group};
use crate::raw::lock::KeyLock;
use crate::sync::{Acquire, AtomicU64, Relaxed, Release};

const WORDS: usize = LANES.div_ceil(4);

/// One bit for the first byte of each lane.
const TAG_BYTES: u32 = 0x5555_5555 >> (32 - 2 * LANES);

const _: () = assert!(SHARD_HOMES <= 256, "a home's number fits in a byte");

#[repr(C, align(64))]
pub(in crate::raw) struct BackBucket {
    lanes: [AtomicU64; WORDS],
    pub(in crate::raw) key_locks: [KeyLock; LANES],
}

/// The two backyard buckets of `home`, out of `buckets`, which is at least two.
///
/// Homes that share a first choice differ in their second, which lets load
/// spread through the whole yard.
#[inline(always)]
pub(in crate::raw) fn choices(home: usize, buckets: usize) -> [usize; 2] {
    const IN_FULL_SHARD: usize = back_buckets(SHARD_HOMES);
    const FOR_FULL_SHARD: &[[u8; 2]; SHARD_HOMES] = &{
        let (mut table, mut home) = ([[0; 2]; SHARD_HOMES], 0);
        while home < SHARD_HOMES {
            table[home] = work_out_choices(home as u32, IN_FULL_SHARD as u32);
            home += 1;
        }
        table
    };
    let [first, second] = if buckets == IN_FULL_SHARD {
        FOR_FULL_SHARD[home % SHARD_HOMES]
    } else {
        work_out_choices(home as u32, buckets as u32)
    };
    [first.into(), second.into()]
}

#[inline]
const fn work_out_choices(home: u32, buckets: u32) -> [u8; 2] {
    let first = home % buckets;
    let second = first + 1 + home / buckets * 7 % (buckets - 1);
    [first as u8, if second < buckets { second } else { second - buckets } as u8]
}

/// The two buckets of `home` in `yard`, with their numbers, unless the yard is empty.
#[inline(always)]
pub(in crate::raw) fn pair_of(
    home: usize,
    yard: &[BackBucket],
) -> Option<[(usize, &BackBucket); 2]> {
    if yard.is_empty() {
        return None;
    }
    let [first, second] = choices(home, yard.len());
    Some([(first, &yard[first]), (second, &yard[second])])
}

impl BackBucket {
    pub(in crate::raw) fn new() -> Self {
        Self {
            lanes: std::array::from_fn(|_| AtomicU64::new(0)),
            key_locks: std::array::from_fn(|_| KeyLock::new()),
        }
    }

    #[inline]
    pub(in crate::raw) fn lanes(&self) -> Lanes {
        Lanes(Group::load(&self.lanes))
    }

    /// The tag of a lane that the caller's home has.
    #[inline]
    pub(in crate::raw) fn tag(&self, lane: usize) -> Tag {
        (self.lanes[lane / 4 % WORDS].load(Relaxed) >> (lane % 4 * 16)) as Tag
    }

    /// The lane whose key lock is at `address`, if that is in this bucket.
    #[inline]
    pub(in crate::raw) fn lane_of(&self, address: usize) -> Option<usize> {
        let lane = address.wrapping_sub(self.key_locks[0].address()) / size_of::<KeyLock>();
        (lane < LANES).then_some(lane)
    }

    /// Takes an empty lane, unless another home gets there first.
    #[inline]
    pub(in crate::raw) fn try_take(&self, lane: usize, home: usize, tag: Tag) -> bool {
        let (word, shift) = (&self.lanes[lane / 4], lane % 4 * 16);
        let label = u64::from(tag) | (home as u64) << 8;
        let take = |lanes: u64| (lanes >> shift & 0xFF == 0).then_some(lanes | label << shift);
        // Acquire, with the release below: the last home is done with the slot.
        word.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    #[inline]
    pub(in crate::raw) fn give_up(&self, lane: usize) {
        self.lanes[lane / 4].fetch_and(!(0xFFFF << (lane % 4 * 16)), Release);
    }

    pub(in crate::raw) fn clear(&self) {
        self.lanes.iter().for_each(|word| word.store(0, Relaxed));
    }
}

/// A copy of a bucket's lanes.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Lanes(Group);

impl Lanes {
    #[inline]
    pub(in crate::raw) fn matching(self, home: usize, tag: Tag) -> LaneSet {
        LaneSet::of(self.0.matching(tag) & self.0.matching(home as u8) >> 1)
    }

    #[inline]
    pub(in crate::raw) fn of_home(self, home: usize) -> LaneSet {
        LaneSet::of(!self.0.matching(0) & self.0.matching(home as u8) >> 1)
    }

    #[inline]
    pub(in crate::raw) fn vacant(self) -> LaneSet {
        LaneSet::of(self.0.matching(0))
    }
}

/// Some lanes of a bucket, as a bit for the tag byte of each.
#[derive(Clone, Copy, Default)]
pub(in crate::raw) struct LaneSet(Bits);

impl LaneSet {
    #[inline]
    fn of(bytes: u32) -> Self {
        Self(Bits(bytes & TAG_BYTES))
    }

    #[inline]
    pub(in crate::raw) fn len(self) -> usize {
        self.0.len()
    }

    /// The first lane at or after `start`, going round the end.
    #[inline]
    pub(in crate::raw) fn first_from(self, start: usize) -> Option<usize> {
        Some(self.0.first_from(2 * start)? / 2)
    }
}

impl Iterator for LaneSet {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        Some(self.0.next()? / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_home_has_two_different_buckets() {
        for homes in 2..=SHARD_HOMES {
            let buckets = back_buckets(homes);
            for [first, second] in (0..homes).map(|home| choices(home, buckets)) {
                assert!(first != second && first < buckets && second < buckets);
            }
        }
    }

    #[test]
    fn a_lane_answers_only_to_its_home_and_tag() {
        let bucket = BackBucket::new();
        assert!(bucket.try_take(3, 0, 9) && bucket.try_take(15, 9, 9) && !bucket.try_take(3, 5, 5));
        let found = |home: usize, tag: Tag| bucket.lanes().matching(home, tag).collect::<Vec<_>>();
        assert_eq!((found(0, 9), found(9, 9), found(9, 1)), (vec![3], vec![15], vec![]));
        assert_eq!(bucket.lanes().of_home(0).collect::<Vec<_>>(), [3]);
        bucket.give_up(3);
        assert_eq!(bucket.lanes().vacant().len(), LANES - 1);
    }
}
