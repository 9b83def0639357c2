//! The k-independent family of polynomials.

use super::digest::{Digest, Point};
use super::macros::{constructors, hash_through_digest, hasher_docs, opaque_fmt};
use super::mersenne89::{PRIME, multiply_add};
use super::random::Random;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hasher};

/// The low 64 bits of a random polynomial with `K` coefficients, modulo the prime 2<sup>89</sup> − 1.
///
/// Any `K` distinct [word keys](super#which-keys) have independent hashes, each within statistical
/// distance 2<sup>−89</sup> of a uniform `u64`. Long keys do too, unless two share a digest.
/// `K = 5` gives linear probing expected constant time on any set of word keys; `K = 2` does not.
/// The time to hash grows with `K`.
///
/// Nothing is promised of `K + 1` keys, and little more than `K` known hashes give away the
/// polynomial: see the [limits of every family](super#what-they-do-not-defend-against).
///
/// A `K` below 2 would give every key one hash, and does not build:
///
/// ```compile_fail,E0080
/// let constant = iceberg_map::hash::Polynomial::<1>::new();
/// ```
///
/// # Example
///
/// ```
/// use iceberg_map::hash::Polynomial;
/// use std::collections::HashMap;
///
/// let mut grid = HashMap::with_hasher(Polynomial::<5>::new());
/// grid.insert((3, -4), "buoy");
/// assert_eq!(grid[&(3, -4)], "buoy");
/// ```
#[derive(Clone)]
pub struct Polynomial<const K: usize> {
    point: Point,
    /// From the highest power down.
    coefficients: [u128; K],
}

impl<const K: usize> Polynomial<K> {
    constructors!("Polynomial::<5>");

    fn draw(random: &mut Random) -> Self {
        const { assert!(K >= 2, "`Polynomial<K>` needs K >= 2, or every key has the same hash") };
        Self {
            point: Point::draw(random),
            coefficients: std::array::from_fn(|_| random.residue(0, PRIME)),
        }
    }

    #[inline]
    fn hash_word(&self, word: u64) -> u64 {
        let horner_step = |sum, &coefficient| multiply_add(sum, word, coefficient);
        self.coefficients[1..].iter().fold(self.coefficients[0], horner_step) as u64
    }
}

impl<const K: usize> Default for Polynomial<K> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const K: usize> Debug for Polynomial<K> {
    opaque_fmt!("Polynomial");
}

impl<const K: usize> BuildHasher for Polynomial<K> {
    type Hasher = PolynomialHasher<K>;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        PolynomialHasher { family: self.clone(), digest: self.point.start() }
    }
}

#[doc = hasher_docs!("Polynomial", "::<5>")]
#[derive(Clone)]
pub struct PolynomialHasher<const K: usize> {
    family: Polynomial<K>,
    digest: Digest,
}

impl<const K: usize> Hasher for PolynomialHasher<K> {
    hash_through_digest!();
}

impl<const K: usize> Debug for PolynomialHasher<K> {
    opaque_fmt!("PolynomialHasher");
}
