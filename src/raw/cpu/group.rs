//! Matching one byte against 32, in registers.
//!
//! The bytes arrive as four words that were loaded atomically: a vector load
//! of memory that another thread writes would be a data race.

use std::num::NonZeroU32;

use super::backend;
use crate::sync::{AtomicU64, Relaxed};

/// A copy of 32 bytes. Byte `i` is bits `8 * (i % 8)..` of word `i / 8`.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Group(pub(in crate::raw) [u64; 4]);

impl Group {
    /// Copies up to four words; any others read as zero.
    #[inline]
    pub(in crate::raw) fn load<const WORDS: usize>(words: &[AtomicU64; WORDS]) -> Self {
        let word = |index: usize| words.get(index).map_or(0, |word| word.load(Relaxed));
        Self([word(0), word(1), word(2), word(3)])
    }

    /// Bit `i` is set where byte `i` equals `byte`.
    #[inline]
    pub(in crate::raw) fn matching(self, byte: u8) -> u32 {
        backend::matching(self.0, byte, 0)
    }

    /// The same, where a `byte` of zero stands for one.
    #[inline]
    pub(in crate::raw) fn matching_at_least_one(self, byte: u8) -> u32 {
        backend::matching(self.0, byte, 1)
    }
}

/// A bit for each pair of bytes in two groups that, as a number, lies from `low` to `extra` above.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn pairs_within(
    [Group(one), Group(other)]: [Group; 2],
    low: u16,
    extra: u8,
) -> u32 {
    backend::within(bytemuck::cast([one, other]), low, extra)
}

impl From<[u8; 32]> for Group {
    #[inline]
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytemuck::cast::<_, [u64; 4]>(bytes).map(u64::from_le))
    }
}

/// The indices of the set bits of a mask, lowest first.
#[derive(Clone, Copy, Default)]
pub(in crate::raw) struct Bits(pub(in crate::raw) u32);

impl Bits {
    #[inline]
    pub(in crate::raw) fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether a mask that is not empty has one bit.
    #[inline]
    pub(in crate::raw) fn is_single(self) -> bool {
        self.0 & self.0.wrapping_sub(1) == 0
    }

    #[inline]
    pub(in crate::raw) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline]
    pub(in crate::raw) fn remove(&mut self, index: usize) {
        self.0 &= !(1 << index);
    }

    /// The first index at or after `start`, going round the end.
    #[inline]
    pub(in crate::raw) fn first_from(self, start: usize) -> Option<usize> {
        let distance = NonZeroU32::new(self.0.rotate_right(start as u32))?.trailing_zeros();
        Some((start + distance as usize) % 32)
    }
}

impl Iterator for Bits {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let lowest = NonZeroU32::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(lowest as usize)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::raw::cpu::portable;

    /// Bytes from a small alphabet, so that matches and near misses are common.
    fn byte() -> impl Strategy<Value = u8> {
        prop_oneof![prop::sample::select(&[0, 1, 2, 0x7F, 0x80, 0x81, 0xFE, 0xFF]), any::<u8>()]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5_000,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_backend_matches_as_a_plain_loop_does(bytes in prop::array::uniform32(byte()), wanted in byte()) {
            let words = std::array::from_fn(|i| u64::from_le_bytes(bytes[8 * i..][..8].try_into().unwrap()));
            for least in [0, 1] {
                let expected = (0..32).filter(|&i| bytes[i] == wanted.max(least)).fold(0, |mask, i| mask | 1 << i);
                prop_assert_eq!(portable::matching(words, wanted, least), expected);
                prop_assert_eq!(backend::matching(words, wanted, least), expected);
            }
        }

        #[test]
        fn every_backend_finds_pairs_in_a_range_as_a_plain_loop_does(pairs in prop::array::uniform32([byte(), byte()]), low in [byte(), byte()], extra in byte()) {
            let words = std::array::from_fn(|i| u64::from_le_bytes(pairs.as_flattened()[8 * i..][..8].try_into().unwrap()));
            let low = u16::from_le_bytes(low);
            let is_within = |i: &usize| (0..=extra).any(|above| low.wrapping_add(above.into()).to_le_bytes() == pairs[*i]);
            let expected = (0..32).filter(is_within).fold(0, |mask, i| mask | 1 << i);
            prop_assert_eq!(portable::within(words, low, extra), expected);
            prop_assert_eq!(backend::within(words, low, extra), expected);
        }
    }

    #[test]
    fn the_search_for_a_bit_goes_round_the_end() {
        assert_eq!(Bits(0b1_0010).first_from(2), Some(4));
        assert_eq!(Bits(0b1_0010).first_from(5), Some(1));
        assert_eq!(Bits(0).first_from(5), None);
    }
}
