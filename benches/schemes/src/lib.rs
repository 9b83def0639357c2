//! The classic hashing schemes, written to be read and counted rather than to be fast.
//!
//! Each is a single-threaded [`Scheme`] from `u64` to `u64`. [`theory`] says what they should cost,
//! [`measure`] counts what they do cost, and [`experiments`] sets the two side by side.

pub mod catalogue;
pub mod experiments;
pub mod measure;
pub mod theory;

mod chaining;
mod cuckoo;
mod direct;
mod dynamic_fks;
mod fks;
mod frontyard;
mod iceberg;
mod jump_probing;
mod linear_probing;
mod robin_hood;
mod trace;

pub use chaining::Chaining;
pub use cuckoo::{Cuckoo, CuckooLayout};
pub use direct::DirectAddressing;
pub use dynamic_fks::DynamicFks;
pub use fks::Fks;
pub use frontyard::Frontyard;
pub use iceberg::{Geometry, IcebergModel};
pub use jump_probing::{Jump, JumpProbing};
pub use linear_probing::LinearProbing;
pub use robin_hood::RobinHood;
pub use trace::Trace;

use benches::keys::Random;
use iceberg_map::hash::Wee;
use rand::{RngExt, SeedableRng};
use std::fmt;
use std::hash::BuildHasher;

/// A table that can report the work that it does.
pub trait Scheme {
    /// Stores a value, and returns the one that it replaces. A refusal loses no entry.
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom>;

    /// Finds a value, and notes in `trace` what was read on the way.
    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64>;

    /// Takes a value out.
    fn remove(&mut self, key: u64) -> Option<u64>;

    /// How many times inserts have moved an entry that was already stored.
    fn moves(&self) -> u64 {
        0
    }
}

/// The table has no place for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NoRoom;

impl fmt::Display for NoRoom {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the table has no place for this key")
    }
}

impl std::error::Error for NoRoom {}

#[derive(Clone, Copy)]
struct Entry {
    key: u64,
    value: u64,
}

impl Entry {
    fn overwrite(&mut self, value: u64) -> u64 {
        std::mem::replace(&mut self.value, value)
    }
}

/// Where `hasher` sends `key`, among `places`.
fn place(hasher: &impl BuildHasher, key: u64, places: usize) -> usize {
    (hasher.hash_one(key) % places as u64) as usize
}

/// Unrelated stand-ins for the truly random functions that the analyses assume.
fn random_functions(count: usize, seed: u64) -> Vec<Wee> {
    let mut random = Random::seed_from_u64(seed);
    (0..count).map(|_| Wee::with_seed(random.random())).collect()
}
