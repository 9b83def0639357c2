//! Carter and Wegman's universal family.

use super::digest::{Digest, Point};
use super::macros::{constructors, hash_through_digest, hasher_docs, opaque_fmt};
use super::mersenne89::{PRIME, multiply_add};
use super::random::Random;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hasher};

/// The low 64 bits of `A * key + B` modulo the prime 2<sup>89</sup> − 1, for random `A` ≠ 0 and `B`.
///
/// Two distinct [word keys](super#which-keys) agree on any given `l` output bits, adjacent or not,
/// with probability at most 1/2<sup>l</sup>; long keys add ε.
///
/// That is enough for chaining and perfect hashing, but not for linear probing: evenly spaced keys
/// have evenly spaced hashes, which an unlucky `A` crowds. A few known hashes give away `A` and `B`:
/// see the [limits of every family](super#what-they-do-not-defend-against).
///
/// ```
/// use iceberg_map::hash::CarterWegman;
/// use std::collections::HashMap;
///
/// let mut owners = HashMap::with_hasher(CarterWegman::new());
/// owners.insert(u64::MAX, "nobody");
/// assert_eq!(owners[&u64::MAX], "nobody");
/// ```
#[derive(Clone)]
pub struct CarterWegman {
    point: Point,
    multiplier: u128,
    offset: u128,
}

impl CarterWegman {
    constructors!("CarterWegman");

    fn draw(random: &mut Random) -> Self {
        Self {
            point: Point::draw(random),
            multiplier: random.residue(1, PRIME),
            offset: random.residue(0, PRIME),
        }
    }

    #[inline]
    fn hash_word(&self, word: u64) -> u64 {
        multiply_add(self.multiplier, word, self.offset) as u64
    }
}

impl Default for CarterWegman {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for CarterWegman {
    opaque_fmt!("CarterWegman");
}

impl BuildHasher for CarterWegman {
    type Hasher = CarterWegmanHasher;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        CarterWegmanHasher { family: self.clone(), digest: self.point.start() }
    }
}

#[doc = hasher_docs!("CarterWegman")]
#[derive(Clone)]
pub struct CarterWegmanHasher {
    family: CarterWegman,
    digest: Digest,
}

impl Hasher for CarterWegmanHasher {
    hash_through_digest!();
}

impl Debug for CarterWegmanHasher {
    opaque_fmt!("CarterWegmanHasher");
}
