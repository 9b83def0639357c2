//! The multiply-shift family.

use super::digest::{Digest, Point};
use super::macros::{constructors, hash_through_digest, hasher_docs, opaque_fmt};
use super::random::Random;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hasher};

/// The top 64 bits of `A * key` modulo 2<sup>128</sup>, for a random odd `A`.
///
/// Two distinct [word keys](super#which-keys) agree on any given `l` adjacent output bits with
/// probability at most 2/2<sup>l</sup>; long keys add ε. The multiplier is twice as wide as the key
/// so that this holds at the low end too: each run of output bits is the top of a narrower product
/// that still holds the whole key.
///
/// The bound is on pairs, averaged over `A`. An unlucky `A` crowds evenly spaced keys, which linear
/// probing feels most, and the integer 0 always hashes to 0. One known hash gives away much of `A`:
/// see the [limits of every family](super#what-they-do-not-defend-against).
///
/// ```
/// use iceberg_map::hash::MultiplyShift;
/// use std::collections::HashMap;
///
/// let mut pages = HashMap::with_hasher(MultiplyShift::new());
/// pages.insert(0x7000_u64, "stack");
/// assert_eq!(pages[&0x7000], "stack");
/// ```
#[derive(Clone)]
pub struct MultiplyShift {
    point: Point,
    multiplier: u128,
}

impl MultiplyShift {
    constructors!("MultiplyShift");

    fn draw(random: &mut Random) -> Self {
        Self { point: Point::draw(random), multiplier: random.double_word() | 1 }
    }

    #[inline]
    fn hash_word(&self, word: u64) -> u64 {
        (self.multiplier.wrapping_mul(word.into()) >> 64) as u64
    }
}

impl Default for MultiplyShift {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for MultiplyShift {
    opaque_fmt!("MultiplyShift");
}

impl BuildHasher for MultiplyShift {
    type Hasher = MultiplyShiftHasher;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        MultiplyShiftHasher { family: self.clone(), digest: self.point.start() }
    }
}

#[doc = hasher_docs!("MultiplyShift")]
#[derive(Clone)]
pub struct MultiplyShiftHasher {
    family: MultiplyShift,
    digest: Digest,
}

impl Hasher for MultiplyShiftHasher {
    hash_through_digest!();
}

impl Debug for MultiplyShiftHasher {
    opaque_fmt!("MultiplyShiftHasher");
}
