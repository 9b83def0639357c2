//! Simple tabulation hashing.

use super::digest::{Digest, Point};
use super::macros::{constructors, hash_through_digest, hasher_docs, opaque_fmt};
use super::random::Random;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

/// The xor of one random table entry for each of the key's eight bytes.
///
/// Any three distinct [word keys](super#which-keys) have independent hashes, uniform over all 64
/// bits. Long keys do too, unless two share a digest. Linear probing takes expected constant
/// time on any set of word keys, as with a truly random function.
///
/// Four keys are not independent: the hashes of `0x0000`, `0x0001`, `0x0100` and `0x0101` always xor
/// to zero. See also the [limits of every family](super#what-they-do-not-defend-against).
///
/// The tables take 16 KiB of heap, which clones share. Prefer [`BuildHasher::hash_one`] on many
/// threads: [`BuildHasher::build_hasher`] writes to the tables' reference count.
///
/// ```
/// use iceberg_map::hash::Tabulation;
/// use std::collections::HashMap;
///
/// let mut squares = HashMap::with_hasher(Tabulation::new());
/// squares.extend((0..100_u32).map(|n| (n, n * n)));
/// assert_eq!(squares[&12], 144);
/// ```
#[derive(Clone)]
pub struct Tabulation {
    point: Point,
    tables: Arc<[[u64; 256]; 8]>,
}

impl Tabulation {
    constructors!("Tabulation");

    fn draw(random: &mut Random) -> Self {
        let point = Point::draw(random);
        // Filled on the heap, as a debug build would copy each array through the stack many times.
        let mut tables = vec![[0; 256]; 8];
        tables.as_flattened_mut().fill_with(|| random.word());
        Self { point, tables: Arc::<[_]>::from(tables).try_into().expect("there are eight tables") }
    }

    #[inline]
    fn hash_word(&self, word: u64) -> u64 {
        let lookups = self.tables.iter().zip(word.to_le_bytes());
        lookups.fold(0, |hash, (table, byte)| hash ^ table[usize::from(byte)])
    }
}

impl Default for Tabulation {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Tabulation {
    opaque_fmt!("Tabulation");
}

impl BuildHasher for Tabulation {
    type Hasher = TabulationHasher;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        TabulationHasher { family: self.clone(), digest: self.point.start() }
    }

    // Borrows the tables, where the default would clone the `Arc` for every hash.
    #[inline]
    fn hash_one<T: Hash>(&self, key: T) -> u64 {
        let mut digest = self.point.start();
        key.hash(&mut digest);
        self.hash_word(digest.finish())
    }
}

#[doc = hasher_docs!("Tabulation")]
#[derive(Clone)]
pub struct TabulationHasher {
    family: Tabulation,
    digest: Digest,
}

impl Hasher for TabulationHasher {
    hash_through_digest!();
}

impl Debug for TabulationHasher {
    opaque_fmt!("TabulationHasher");
}
