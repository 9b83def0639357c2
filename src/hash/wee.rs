//! The wee family, which needs only a few registers.

use super::digest::little_endian;
use super::macros::{constructors, hasher_docs, opaque_fmt};
use super::random::Random;
use std::fmt::Debug;
use std::hash::{BuildHasher, Hasher};

const ROUNDS: usize = 4;

/// The wee hash of *Introduction to Algorithms*, fourth edition, with four rounds.
///
/// Let `f(x)` swap the halves of `2x² + (A + 2t)x` modulo 2<sup>64</sup>, for a random odd `A` and
/// an input of `t` bits. From a random `q`, each word `x` gives `q = f(f(f(f(x + q))))`.
/// A [`Hasher`] cannot know a key's length in advance, so each write is one such input, with its own
/// `t`, and starts from the `q` that the last one left. An empty write changes nothing.
///
/// `f` is one-to-one, so distinct [word keys](super#which-keys) of one width never share all 64
/// bits. Nothing is proved of fewer bits or of long keys, though both collide at the rate of a
/// random function in this crate's tests. Whoever learns `A` can run it backwards: see the
/// [limits of every family](super#what-they-do-not-defend-against).
///
/// ```
/// use iceberg_map::hash::Wee;
/// use std::collections::HashMap;
///
/// let mut users = HashMap::with_hasher(Wee::new());
/// users.insert(1_u128 << 100, "ada");
/// assert_eq!(users[&(1 << 100)], "ada");
/// ```
#[derive(Clone)]
pub struct Wee {
    multiplier: u64,
    start: u64,
}

impl Wee {
    constructors!("Wee");

    fn draw(random: &mut Random) -> Self {
        Self { multiplier: random.word() | 1, start: random.word() }
    }
}

impl Default for Wee {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Wee {
    opaque_fmt!("Wee");
}

impl BuildHasher for Wee {
    type Hasher = WeeHasher;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        WeeHasher { multiplier: self.multiplier, state: self.start }
    }
}

#[doc = hasher_docs!("Wee")]
#[derive(Clone)]
pub struct WeeHasher {
    multiplier: u64,
    state: u64,
}

impl WeeHasher {
    #[inline]
    fn absorb(&mut self, word: u64, input_bits: u64) {
        let multiplier = self.multiplier.wrapping_add(input_bits.wrapping_mul(2));
        let mut x = self.state.wrapping_add(word);
        for _ in 0..ROUNDS {
            x = x.wrapping_mul(x.wrapping_mul(2).wrapping_add(multiplier)).rotate_left(32);
        }
        self.state = x;
    }
}

// std routes every integer here, as its bytes in native order.
impl Hasher for WeeHasher {
    #[inline]
    fn finish(&self) -> u64 {
        self.state
    }

    #[inline]
    fn write(&mut self, mut bytes: &[u8]) {
        let input_bits = (bytes.len() as u64).wrapping_mul(8);
        while let Some((word, rest)) = bytes.split_first_chunk() {
            self.absorb(u64::from_le_bytes(*word), input_bits);
            bytes = rest;
        }
        if !bytes.is_empty() {
            self.absorb(little_endian(bytes), input_bits);
        }
    }
}

impl Debug for WeeHasher {
    opaque_fmt!("WeeHasher");
}
