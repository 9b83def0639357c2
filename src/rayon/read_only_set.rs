//! Parallel scans of a set's read-only view.

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::IntoParIter;
use crate::map;
use crate::set::ReadOnlyView;

/// References to the keys of a [`ReadOnlyView`].
///
/// ```
/// use rayon::prelude::*;
///
/// let view = iceberg_map::IcebergSet::from([1, 2]).into_read_only();
/// assert_eq!(view.par_iter().sum::<i32>(), 3);
/// ```
pub struct ReadOnlyParIter<'a, K>(map::ReadOnlyParIter<'a, K, ()>);

opaque_debug!(ReadOnlyParIter<'_, K>);

impl<'a, K: Sync> ParallelIterator for ReadOnlyParIter<'a, K> {
    type Item = &'a K;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        self.0.map(|(key, ())| key).drive_unindexed(consumer)
    }
}

impl<'a, K: Sync, S> IntoParallelIterator for &'a ReadOnlyView<K, S> {
    type Iter = ReadOnlyParIter<'a, K>;
    type Item = &'a K;

    fn into_par_iter(self) -> Self::Iter {
        ReadOnlyParIter(self.0.par_iter())
    }
}

impl<K: Send, S> IntoParallelIterator for ReadOnlyView<K, S> {
    type Iter = IntoParIter<K>;
    type Item = K;

    fn into_par_iter(self) -> Self::Iter {
        self.into_inner().into_par_iter()
    }
}
