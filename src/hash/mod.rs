//! Hash families with stated guarantees, each a [`BuildHasher`] for any map.
//!
//! ```
//! use iceberg_map::hash::Tabulation;
//! use std::collections::HashMap;
//!
//! let mut hits = HashMap::with_hasher(Tabulation::new());
//! *hits.entry(("/index.html", 200_u16)).or_insert(0) += 1;
//! assert_eq!(hits[&("/index.html", 200)], 1);
//! ```
//!
//! | Family | Guarantee for distinct word keys | Output bits |
//! |---|---|---|
//! | [`MultiplyShift`] | two collide with probability at most 2/2<sup>l</sup> | any `l` adjacent bits |
//! | [`CarterWegman`] | two collide with probability at most 1/2<sup>l</sup> | any `l` bits |
//! | [`Polynomial<K>`] | any `K` hash independently | all 64 |
//! | [`Tabulation`] | any 3 hash independently, and linear probing takes expected constant time | all 64 |
//! | [`Wee`] | two of one width never collide; nothing more is proved | all 64 together |
//!
//! The first four therefore cover both the low bits, by which std's map indexes, and the top
//! seven, by which it tags.
//!
//! # Which keys
//! A **word key** is one whose [`Hash`] writes exactly one integer of at most 64 bits: such an
//! integer, a `char`, a `bool`, or a newtype of one. The guarantees hold for these as stated.
//!
//! Every other key is a **long key**: strings, slices, tuples, 128-bit integers. The first four
//! families digest it to a word, with a polynomial modulo 2<sup>61</sup> − 1 at a random point.
//! Two distinct keys, one or both long, give the same word with probability at most
//! **ε = n/2<sup>60</sup>**. Here `n` is the cost of the dearer key: 2 for each integer of up to
//! 64 bits, 4 for a 128-bit one, and `1 + len / 7` for each run of bytes. Add ε to a collision
//! bound. A claim that `k` keys are independent fails with probability at most `k(k − 1)/2` times ε.
//!
//! Keys count as distinct when their `Hash` makes different sequences of writes. The digest marks
//! where each write ends, so padding and shifted boundaries cause no collision, and one key's writes
//! may be a prefix of another's. It does not mark the type of an integer of up to 64 bits, which
//! counts as its bits extended with zeros. No hasher can separate keys that `Hash` does not.
//!
//! # What they do not defend against
//! - **An adversary who watches.** Probabilities are over the choice of parameters, for keys chosen
//!   without sight of hashes, iteration order or timing. Any of those can give the parameters away.
//!   Keep std's [`RandomState`] for keys from an untrusted peer. Nothing here is cryptographic.
//! - **A known seed.** The proofs assume uniformly random parameters. `new` stands in for those with
//!   output of a fresh `RandomState`; `with_seed` stretches 64 bits with a fast, predictable generator.
//! - **Storage.** Hashes may differ between platforms, and between versions of Rust or of this crate.
//!
//! [`BuildHasher`]: std::hash::BuildHasher
//! [`Hash`]: std::hash::Hash
//! [`RandomState`]: std::hash::RandomState

#![forbid(unsafe_code)]

mod carter_wegman;
mod digest;
mod macros;
mod mersenne89;
mod multiply_shift;
mod polynomial;
mod random;
mod tabulation;
mod wee;

pub use carter_wegman::{CarterWegman, CarterWegmanHasher};
pub use multiply_shift::{MultiplyShift, MultiplyShiftHasher};
pub use polynomial::{Polynomial, PolynomialHasher};
pub use tabulation::{Tabulation, TabulationHasher};
pub use wee::{Wee, WeeHasher};
