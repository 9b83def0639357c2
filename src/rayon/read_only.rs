//! Parallel scans of a read-only view.

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::IntoParIter;
use crate::ReadOnlyView;
use crate::raw::Frozen;

/// The homes in the smallest piece of work: a few hundred entries.
const HOMES_PER_JOB: usize = 8;

/// References to the entries of a [`ReadOnlyView`].
///
/// ```
/// use rayon::prelude::*;
///
/// let view = iceberg_map::IcebergMap::from([("a", 1), ("b", 2)]).into_read_only();
/// assert_eq!(view.par_iter().map(|(_, value)| value).sum::<i32>(), 3);
/// ```
pub struct ReadOnlyParIter<'a, K, V>(&'a Frozen<K, V>);

opaque_debug!(ReadOnlyParIter<'_, K, V>);

impl<'a, K: Sync, V: Sync> ParallelIterator for ReadOnlyParIter<'a, K, V> {
    type Item = (&'a K, &'a V);

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        let firsts = (0..self.0.homes()).into_par_iter().step_by(HOMES_PER_JOB);
        let entries = firsts.flat_map_iter(|first| self.0.entries(first..first + HOMES_PER_JOB));
        entries.drive_unindexed(consumer)
    }
}

impl<'a, K: Sync, V: Sync, S> IntoParallelIterator for &'a ReadOnlyView<K, V, S> {
    type Iter = ReadOnlyParIter<'a, K, V>;
    type Item = (&'a K, &'a V);

    fn into_par_iter(self) -> Self::Iter {
        ReadOnlyParIter(&self.frozen)
    }
}

impl<K: Send, V: Send, S> IntoParallelIterator for ReadOnlyView<K, V, S> {
    type Iter = IntoParIter<(K, V)>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        self.into_inner().into_par_iter()
    }
}
