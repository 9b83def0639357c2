//! [`Map`] and [`Counts`] for leapfrog, the peer of `OptimisticMap`.
//!
//! It reserves the two largest values, and any key whose hash is zero. Those values belong to the
//! keys 0 and 1, which are not among those measured, and such a hash has a chance of one in 2^64.
//!
//! In version 0.3.3, a resize that several threads share can lose entries or crash: about once in
//! some thousands of small maps grown on two threads, and within seconds under their churn. Churn
//! loses keys on one thread too, in about one run in ten at 2,000 keys.

use ::leapfrog::LeapMap;

use super::{Counts, Map};
use crate::keys::Key;

pub type Leapfrog = LeapMap<u64, u64, <u64 as Key>::Hasher>;

impl Map<u64> for Leapfrog {
    type Counts = Self;

    fn new() -> Self {
        <Self as Map<u64>>::with_capacity(0)
    }

    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, Default::default())
    }

    #[inline(always)]
    fn get(&self, key: &u64) -> Option<u64> {
        LeapMap::get(self, key)?.value()
    }

    #[inline(always)]
    fn insert(&self, key: u64, value: u64) -> Option<u64> {
        LeapMap::insert(self, key, value)
    }

    #[inline(always)]
    fn remove(&self, key: &u64) -> Option<u64> {
        LeapMap::remove(self, key)
    }

    fn count(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn update(&self, key: &u64) -> bool {
        self.get_mut(key).and_then(|mut cell| cell.update(|value| *value += 1)).is_some()
    }

    fn for_each_value(&self, visit: impl FnMut(u64)) {
        self.iter().filter_map(|mut cell| cell.value()).for_each(visit);
    }
}

impl Counts<u64> for Leapfrog {
    fn empty() -> Self {
        Map::new()
    }

    #[inline(always)]
    fn add_one(&self, key: u64) {
        while !Map::update(self, &key) && self.try_insert(key, 1).is_some() {}
    }

    fn total(&self) -> u64 {
        let mut total = 0;
        self.for_each_value(|count| total += count);
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_adds_a_key_once_and_then_updates_it() {
        let counts = Leapfrog::empty();
        (0..300).for_each(|word| counts.add_one(u64::nth(word % 100)));
        assert_eq!((counts.count(), counts.total()), (100, 300));
        assert_eq!(Map::get(&counts, &u64::nth(7)), Some(3));
    }
}
