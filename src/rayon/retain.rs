//! `retain`, on all threads.

use std::hash::{BuildHasher, Hash};

use rayon::prelude::*;

use super::parts;
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod};

impl<K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> IcebergMap<K, V, S> {
    /// Does what [`retain`](Self::retain) does, in parallel. It waits for each key that is held,
    /// so the caller should hold none.
    ///
    /// ```
    /// let map: iceberg_map::IcebergMap<u32, u32> = (0..1000).map(|n| (n, n)).collect();
    /// map.par_retain(|_, value| *value < 10);
    /// assert_eq!(map.len(), 10);
    /// ```
    pub fn par_retain(&self, keep: impl Fn(&K, &mut V) -> bool + Sync) {
        parts(&self.raw).for_each(|part| self.retain_in(part, &keep));
        self.raw.after_removals(&self.hasher);
    }
}

impl<K: Hash + Eq + Send + Sync, S: BuildHasher + Sync> IcebergSet<K, S> {
    /// See [`IcebergMap::par_retain`].
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1, 2]);
    /// set.par_retain(|key| key % 2 == 0);
    /// assert!(set.contains(&2) && set.len() == 1);
    /// ```
    pub fn par_retain(&self, keep: impl Fn(&K) -> bool + Sync) {
        self.0.par_retain(|key, ()| keep(key));
    }
}

impl<K: Pod + Hash + Eq + Send + Sync, V: Pod + Send + Sync, S: BuildHasher + Sync>
    OptimisticMap<K, V, S>
{
    /// Does what [`retain`](Self::retain) does, in parallel.
    ///
    /// ```
    /// let map = iceberg_map::OptimisticMap::from([(1, 10), (2, 20)]);
    /// map.par_retain(|_, value| *value > 10);
    /// assert_eq!(Vec::from_iter(map), [(2, 20)]);
    /// ```
    pub fn par_retain(&self, keep: impl Fn(&K, &V) -> bool + Sync) {
        let retain = |part| self.iter_in(part).extract_if(|key, value| !keep(key, value));
        parts(&self.raw).for_each(|part| retain(part).for_each(drop));
    }
}
