//! Where a key lies in the map's hash space.

use std::ops::Range;

use crate::sync::MODELLED;

/// A user's hash, mixed with the map's seed.
///
/// A table of `n` homes cuts the positions into `n` equal runs, in order. So
/// a position means the same in every table, and a home's entries go to
/// neighbouring homes when the table changes size. The top bits choose the
/// home, the low byte is the tag, and the next byte chooses the preferred slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(pub(in crate::raw) u64);

/// The low byte of a position, or 1 if that is zero: zero marks an empty slot.
pub(in crate::raw) type Tag = u8;

/// The tags for which `tag & mask == bits`. The mask is a run of at most five top bits, so a class covers
/// whole, adjacent bits of a home's spill filter.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::raw) struct TagClass {
    pub(super) mask: u8,
    pub(super) bits: u8,
}

impl TagClass {
    pub const ANY: Self = Self { mask: 0, bits: 0 };

    /// Splits the tags into classes by their top `width` bits, at most five. The first class has `tag`.
    #[inline]
    pub fn all(width: u32, tag: Tag) -> impl Iterator<Item = Self> {
        let mask = !(0xFF >> width);
        let top = move |number: u16| (number << (8 - width)) as u8;
        (0..1 << width).map(move |number| Self { mask, bits: (top(number) ^ tag) & mask })
    }

    #[inline]
    pub fn has(self, tag: Tag) -> bool {
        tag & self.mask == self.bits
    }
}

impl Position {
    pub(in crate::raw) const FIRST: Self = Self(0);
    pub(in crate::raw) const LAST: Self = Self(u64::MAX);

    /// A multiplier for [`Self::mix`] that is large, odd, and looks random for any `seed`, zero too.
    pub(in crate::raw) const fn multiplier_of(seed: u64) -> u64 {
        // These are the steps of SplitMix64.
        let bits = seed.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        (bits ^ bits >> 31) | 1 << 63 | 1
    }

    /// Spreads even an identity hash of strided keys over all 64 bits. `seed` is a multiplier from
    /// [`Self::multiplier_of`]. For a key, call `Kind::position`, which also allows for hash prefixes.
    #[inline]
    pub(in crate::raw) fn mix(hash: u64, seed: u64) -> Self {
        if MODELLED {
            // This repository's models place each key. A user's model must
            // repeat with a randomly keyed hasher, so it ignores the hash.
            return Self(if cfg!(iceberg_map_models) { hash } else { 0 });
        }
        const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
        let product = u128::from(hash) * u128::from(seed);
        Self(((product >> 64) as u64 ^ product as u64).wrapping_mul(ODD))
    }

    /// Builds a whole position from a hash [prefix](Self::prefix) and a tag alone. A map that stores
    /// prefixes builds every key's position so, and can then move an entry with no call to `Hash`.
    #[inline]
    pub(in crate::raw) fn from_prefix(prefix: u32, tag: Tag) -> Self {
        // In a vast table the keys of a home have nearly the same prefix, so the tag varies these bytes.
        let (slot, spare) = (prefix as u8 ^ tag, prefix as u8 ^ tag.rotate_left(3));
        Self(u64::from(prefix) << 32 | u64::from(u32::from_le_bytes([tag, slot, spare, 0])))
    }

    /// The hash prefix: the top 32 bits, which with the tag are enough to choose a home and a slot.
    #[inline]
    pub(in crate::raw) fn prefix(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub(in crate::raw) fn home(self, homes: usize) -> usize {
        ((u128::from(self.0) * homes as u128) >> 64) as usize
    }

    /// The first position of `home` in a table of `homes`. It wraps to zero past the last.
    #[inline]
    pub(in crate::raw) fn first_of(home: usize, homes: usize) -> Self {
        Self(((home as u128) << 64).div_ceil(homes as u128) as u64)
    }

    #[inline]
    pub(in crate::raw) fn tag(self) -> Tag {
        self.tag_fourfold() as Tag
    }

    /// The tag, repeated in all four bytes. A table lookup takes fewer instructions than computing it.
    #[inline]
    pub(in crate::raw) fn tag_fourfold(self) -> u32 {
        const FOURFOLD: &[u32; 256] = &{
            let (mut table, mut byte) = ([0x0101_0101; 256], 1);
            while byte < 256 {
                table[byte] *= byte as u32;
                byte += 1;
            }
            table
        };
        FOURFOLD[usize::from(self.0 as u8)]
    }

    /// The byte that chooses the preferred slot. `OptimisticMap` stores it in its unused key locks.
    #[inline]
    pub(in crate::raw) fn second_tag(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// Eight bits that are as good as random among a home's keys, as for picking who helps a growth.
    #[inline]
    pub(in crate::raw) fn spare_bits(self) -> usize {
        usize::from((self.0 >> 16) as u8)
    }

    pub(in crate::raw) fn next(self) -> Option<Self> {
        self.0.checked_add(1).map(Self)
    }
}

/// A run of positions, with both ends included.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) struct Span {
    pub first: Position,
    pub last: Position,
}

impl Span {
    pub const ALL: Self = Self { first: Position::FIRST, last: Position::LAST };

    /// The positions of a run of homes, which is not empty, in a table of `homes`.
    pub fn of_homes(run: Range<usize>, homes: usize) -> Self {
        let end = Position::first_of(run.end, homes);
        Self { first: Position::first_of(run.start, homes), last: Position(end.0.wrapping_sub(1)) }
    }

    /// The positions that belong to `home` in a table of `homes`.
    pub fn of_home(home: usize, homes: usize) -> Self {
        Self::of_homes(home..home + 1, homes)
    }

    pub fn contains(self, position: Position) -> bool {
        self.first <= position && position <= self.last
    }

    /// What is left of this span beyond `position`.
    pub fn after(self, position: Position) -> Option<Self> {
        position.next().filter(|first| *first <= self.last).map(|first| Self { first, ..self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_of_homes_tile_the_positions() {
        for homes in [1, 2, 3, 7, 768, 1000] {
            let mut expected = Some(Position::FIRST);
            for home in 0..homes {
                let span = Span::of_home(home, homes);
                assert!(Some(span.first) == expected);
                assert_eq!((span.first.home(homes), span.last.home(homes)), (home, home));
                expected = span.last.next();
            }
            assert!(expected.is_none());
        }
    }

    #[test]
    fn each_tag_is_in_one_class() {
        for width in 0..=5 {
            let classes = Vec::from_iter(TagClass::all(width, 0xA7));
            assert!((0..=255).all(|tag| classes.iter().filter(|it| it.has(tag)).count() == 1));
        }
    }
}
