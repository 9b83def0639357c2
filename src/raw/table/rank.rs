//! An order of keys on which all threads agree.

use super::position::Position;
use crate::sync::MODELLED;

/// A key's hash, and then the address of its lock, which stays put while it is held or has a line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(u64, usize);

impl Rank {
    #[inline]
    pub(crate) fn new(hash: u64, lock_address: usize) -> Self {
        // A model must repeat, which addresses and random hashes do not.
        if MODELLED { Self(Position::mix(hash, 0).0, 0) } else { Self(hash, lock_address) }
    }
}
