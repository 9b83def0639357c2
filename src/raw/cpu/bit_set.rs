//! A set of small numbers, as the bits of a word.

use std::hint::assert_unchecked;
use std::num::{NonZeroU32, NonZeroU64};

/// Some of the numbers below `LIMIT`, which is at most 64. It yields them lowest first, and
/// tells the compiler their bound, which spares its users a bounds check.
#[derive(Clone, Copy, Default)]
pub(in crate::raw) struct BitSet<const LIMIT: usize>(u64);

impl<const LIMIT: usize> BitSet<LIMIT> {
    pub const NONE: Self = Self(0);

    /// The numbers below the limit whose bits are set. Every bit enters a set here, which
    /// [`Self::first_from`] relies on.
    #[inline]
    pub fn of(bits: impl Into<u64>) -> Self {
        Self(bits.into() & u64::MAX >> (64 - LIMIT))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether a set that is not empty has one number.
    #[inline]
    pub fn is_single(self) -> bool {
        self.0 & self.0.wrapping_sub(1) == 0
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline]
    pub fn contains(self, number: usize) -> bool {
        self.0 >> number & 1 != 0
    }

    #[inline]
    pub fn insert(&mut self, number: usize) {
        *self = Self::of(self.0 | 1 << number);
    }

    #[inline]
    pub fn remove(&mut self, number: usize) {
        self.0 &= !(1 << number);
    }

    /// The first number at or after `start`, going round the end.
    #[inline]
    pub fn first_from(self, start: usize) -> Option<usize> {
        // A set that fits in 32 bits takes fewer instructions as a `u32`.
        let number = if LIMIT <= 32 {
            let rotated = NonZeroU32::new((self.0 as u32).rotate_right(start as u32))?;
            (start + rotated.trailing_zeros() as usize) % 32
        } else {
            let rotated = NonZeroU64::new(self.0.rotate_right(start as u32))?;
            (start + rotated.trailing_zeros() as usize) % 64
        };
        // SAFETY: that bit is set, and `of` lets in none from the limit on.
        unsafe { assert_unchecked(number < LIMIT) };
        Some(number)
    }
}

impl<const LIMIT: usize> Iterator for BitSet<LIMIT> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let lowest = self.first_from(0)?;
        self.0 &= self.0 - 1;
        Some(lowest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_for_a_number_goes_round_the_end_and_finds_none_beyond_the_limit() {
        let (narrow, wide) =
            (BitSet::<28>::of(0b1_0010u32 | 1 << 30), BitSet::<64>::of(1u64 << 40 | 2));
        assert_eq!([2, 5].map(|start| narrow.first_from(start)), [Some(4), Some(1)]);
        assert_eq!([2, 41].map(|start| wide.first_from(start)), [Some(40), Some(1)]);
        assert_eq!(BitSet::<28>::NONE.first_from(5), None);
    }
}
