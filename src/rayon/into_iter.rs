//! Consuming a collection in parallel. Its table is split among the threads, and is not copied.

use std::hash::{BuildHasher, Hash};

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::count_parts;
use crate::raw::Part;
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod};

/// The items of a collection that has been consumed.
pub struct IntoParIter<T>(Vec<Part<T>>);

opaque_debug!(IntoParIter<T>);

impl<T: Send> ParallelIterator for IntoParIter<T> {
    type Item = T;

    fn drive_unindexed<C: UnindexedConsumer<T>>(self, consumer: C) -> C::Result {
        self.0.into_par_iter().flatten_iter().flatten_iter().drive_unindexed(consumer)
    }
}

impl<K: Send, V: Send, S> IntoParallelIterator for IcebergMap<K, V, S> {
    type Iter = IntoParIter<(K, V)>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        let parts = count_parts(self.len());
        IntoParIter(self.raw.into_parts(parts))
    }
}

impl<K: Send, S> IntoParallelIterator for IcebergSet<K, S> {
    type Iter = IntoParIter<K>;
    type Item = K;

    fn into_par_iter(self) -> Self::Iter {
        let parts = count_parts(self.len());
        IntoParIter(self.0.raw.into_key_parts(parts))
    }
}

impl<K: Pod + Hash + Eq + Send, V: Pod + Send, S: BuildHasher> IntoParallelIterator
    for OptimisticMap<K, V, S>
{
    type Iter = IntoParIter<(K, V)>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        let parts = count_parts(self.len());
        IntoParIter(self.raw.into_parts(parts))
    }
}
