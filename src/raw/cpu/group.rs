//! Matching one byte against 32, which are kept in atomic words.

use super::backend;
use crate::sync::{Acquire, AtomicU64, MODELLED, Relaxed, Release};

/// Up to 32 bytes. Byte `i` is bits `8 * (i % 8)..` of word `i / 8`.
#[repr(C, align(16))]
pub(in crate::raw) struct AtomicGroup<const WORDS: usize>(pub(in crate::raw) [AtomicU64; WORDS]);

impl<const WORDS: usize> AtomicGroup<WORDS> {
    const HAS_ASSEMBLY: bool = backend::HAS_ASSEMBLY && !MODELLED && WORDS == 4;

    pub fn new() -> Self {
        Self(std::array::from_fn(|_| AtomicU64::new(0)))
    }

    /// A copy in which any missing words are zero. If a thread is writing, it may mix old bytes and new.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn load_bytes(&self) -> Group {
        if Self::HAS_ASSEMBLY {
            // SAFETY: `HAS_ASSEMBLY` implies four words, and the group is aligned to 16.
            return Group(unsafe { backend::load_bytes(self.0.as_ptr().cast()) });
        }
        self.load_words()
    }

    /// A copy in which no word is torn, and any missing words are zero.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn load_words(&self) -> Group {
        if Self::HAS_ASSEMBLY {
            // SAFETY: `HAS_ASSEMBLY` implies that the group has four words.
            return Group(unsafe { backend::load_words(self.0.as_ptr().cast()) });
        }
        let word = |index: usize| self.0.get(index).map_or(0, |word| word.load(Relaxed));
        Group([word(0), word(1), word(2), word(3)])
    }

    /// Sets a byte. If another thread writes the same word meanwhile, either write may be lost.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn store_byte(&self, index: usize, byte: u8) {
        let index = index % (8 * WORDS);
        if Self::HAS_ASSEMBLY {
            // SAFETY: `index` has been reduced to a byte within the group's words.
            return unsafe { backend::store_byte(self.0.as_ptr().cast(), index, byte) };
        }
        let (word, shift) = (&self.0[index / 8], index % 8 * 8);
        word.store(word.load(Relaxed) & !(0xFF << shift) | u64::from(byte) << shift, Relaxed);
    }

    /// Sets a pair of bytes if it is zero, with acquire ordering, and returns whether it was.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn fill_pair(&self, index: usize, pair: u16) -> bool {
        let index = index % (4 * WORDS);
        if Self::HAS_ASSEMBLY {
            // SAFETY: `index` has been reduced to a pair within the group's words.
            return unsafe { backend::fill_pair(self.0.as_ptr().cast(), index, pair) };
        }
        let shift = index % 4 * 16;
        let fill =
            |word: u64| (word >> shift & 0xFFFF == 0).then_some(word | u64::from(pair) << shift);
        self.0[index / 4].fetch_update(Acquire, Relaxed, fill).is_ok()
    }

    /// Zeroes a pair of bytes, with release ordering. Other threads may change the other pairs meanwhile.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn clear_pair(&self, index: usize) {
        let index = index % (4 * WORDS);
        if Self::HAS_ASSEMBLY {
            // SAFETY: `index` has been reduced to a pair within the group's words.
            return unsafe { backend::clear_pair(self.0.as_ptr().cast(), index) };
        }
        self.0[index / 4].fetch_and(!(0xFFFF << (index % 4 * 16)), Release);
    }

    pub fn clear(&self) {
        self.0.iter().for_each(|word| word.store(0, Relaxed));
    }
}

/// A copy of an [`AtomicGroup`].
#[derive(Clone, Copy)]
pub(in crate::raw) struct Group(pub(in crate::raw) [u64; 4]);

impl Group {
    /// Bit `i` is set where byte `i` equals the byte that `fourfold` has four times over.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn matching(self, fourfold: u32) -> u32 {
        backend::matching(self.0, fourfold)
    }
}

/// A bit for each pair of bytes in two groups that, as a `u16`, lies in `low..=low + extra`, wrapping.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn pairs_within(
    [Group(one), Group(other)]: [Group; 2],
    low: u16,
    extra: u8,
) -> u32 {
    backend::within(bytemuck::cast([one, other]), low, extra)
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
            let expected = (0..32).filter(|&i| bytes[i] == wanted).fold(0, |mask, i| mask | 1 << i);
            prop_assert_eq!(portable::matching(words, u32::from_ne_bytes([wanted; 4])), expected);
            prop_assert_eq!(backend::matching(words, u32::from_ne_bytes([wanted; 4])), expected);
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
}
