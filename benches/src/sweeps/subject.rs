//! The calls that the cases share, on maps with the default hasher.

use dashmap::DashMap;
use dashmap::mapref::multiple::RefMulti;
use iceberg_map::{IcebergMap, OptimisticMap};
use serde::Serialize;

use crate::keys::Key;

pub type Dashmap = DashMap<u64, u64>;

/// What a map's iterator yields.
pub trait Pair: Sized {
    fn into_pair(self) -> (u64, u64);

    fn into_key(self) -> u64 {
        self.into_pair().0
    }
}

impl Pair for (u64, u64) {
    #[inline]
    fn into_pair(self) -> (u64, u64) {
        self
    }
}

impl Pair for iceberg_map::Ref<'_, u64, u64> {
    #[inline]
    fn into_pair(self) -> (u64, u64) {
        (*self.key(), *self)
    }
}

impl Pair for RefMulti<'_, u64, u64> {
    #[inline]
    fn into_pair(self) -> (u64, u64) {
        (*self.key(), *self)
    }
}

/// A map of ours, or dashmap. Each key holds its own [`value`](Key::value), and calls check that.
pub trait Subject: Clone + Default + Extend<(u64, u64)> + Serialize {
    fn with_room(capacity: usize) -> Self;
    fn room(&self) -> usize;
    fn count(&self) -> usize;
    fn insert_each(&self, keys: &[u64]);
    fn remove_each(&self, keys: &[u64]);
    fn expect_present(&self, key: u64);
    fn pairs(&self) -> impl Iterator<Item = (u64, u64)>;
    fn retain_keys(&self, keep: impl Fn(u64) -> bool);
    fn remove_all(&self);
    /// Evicts one entry, in the quickest way that the map has.
    fn remove_any(&self);
    fn shrink(&mut self);

    /// A map grown from empty.
    fn holding(keys: &[u64]) -> Self {
        let map = Self::default();
        map.insert_each(keys);
        map
    }

    fn keys_in_order(&self) -> Vec<u64> {
        self.pairs().map(|(key, _)| key).collect()
    }

    fn remove_first(&self) {
        let (first, _) = self.pairs().next().expect("the map has an entry");
        self.remove_each(&[first]);
    }

    /// The sum of the values' low halves, which cannot overflow.
    fn sum(&self) -> u64 {
        self.pairs().map(|(_, value)| low_half(value)).sum()
    }
}

pub fn low_half(value: u64) -> u64 {
    value & u64::from(u32::MAX)
}

/// The calls that dashmap lacks.
pub trait Ours: Subject {
    fn drain_keys(&self) -> Vec<u64>;
    fn make_room(&self, additional: usize);
}

macro_rules! subject {
    ($map:ty, |$found:ident| $value:expr, $remove_any:expr) => {
        impl Subject for $map {
            fn with_room(capacity: usize) -> Self {
                Self::with_capacity(capacity)
            }

            fn room(&self) -> usize {
                self.capacity()
            }

            fn count(&self) -> usize {
                self.len()
            }

            fn insert_each(&self, keys: &[u64]) {
                for &key in keys {
                    assert!(self.insert(key, key.value()).is_none(), "a new key was present");
                }
            }

            fn remove_each(&self, keys: &[u64]) {
                for key in keys {
                    assert!(self.remove(key) == Some((*key, key.value())), "a key was lost");
                }
            }

            fn expect_present(&self, key: u64) {
                assert!(self.get(&key).map(|$found| $value) == Some(key.value()), "a key was lost");
            }

            fn pairs(&self) -> impl Iterator<Item = (u64, u64)> {
                self.iter().map(Pair::into_pair)
            }

            fn retain_keys(&self, keep: impl Fn(u64) -> bool) {
                self.retain(|&key, _| keep(key));
            }

            fn remove_all(&self) {
                self.clear();
            }

            fn remove_any(&self) {
                let remove_any: fn(&Self) = $remove_any;
                remove_any(self);
            }

            fn shrink(&mut self) {
                self.shrink_to_fit();
            }
        }
    };
}

macro_rules! ours {
    ($($map:ty),+) => {$(
        impl Ours for $map {
            fn drain_keys(&self) -> Vec<u64> {
                self.drain().map(Pair::into_key).collect()
            }

            fn make_room(&self, additional: usize) {
                self.reserve(additional);
            }
        }
    )+};
}

subject!(IcebergMap<u64, u64>, |guard| *guard, |map| assert!(map.pop().is_some()));
subject!(OptimisticMap<u64, u64>, |value| value, |map| assert!(map.pop().is_some()));
subject!(Dashmap, |guard| *guard, Subject::remove_first);
ours!(IcebergMap<u64, u64>, OptimisticMap<u64, u64>);
