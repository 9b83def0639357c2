//! Parallel scans of a collection that is in use.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::from_fn;

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::parts;
use crate::map::AnyThread;
use crate::raw::Scanning;
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod, RefMut, SendRef, SendRefMut, set};

/// Read guards on a map's entries.
pub struct ParIter<'a, K, V, S = RandomState>(&'a IcebergMap<K, V, S>);

/// Write guards on a map's entries.
pub struct ParIterMut<'a, K, V, S = RandomState>(&'a IcebergMap<K, V, S>);

/// Read guards on a set's keys.
pub struct SetParIter<'a, K, S = RandomState>(&'a IcebergSet<K, S>);

/// Copies of an [`OptimisticMap`]'s entries.
pub struct OptimisticParIter<'a, K: Pod, V: Pod, S = RandomState>(&'a OptimisticMap<K, V, S>);

opaque_debug!(ParIter<'_, K, V, S>, ParIterMut<'_, K, V, S>, SetParIter<'_, K, S>);

opaque_debug!(OptimisticParIter<'_, K: Pod, V: Pod, S>);

/// The guards that `next` yields. They are in no thread's record, so while this iterator lives its
/// thread is marked as one that may hold guards, and its reads do not queue behind writers for ever.
fn with_nested_reads<G>(mut next: impl FnMut() -> Option<G>) -> impl Iterator<Item = G> {
    let scanning = Scanning::begin();
    from_fn(move || {
        let _alive = &scanning;
        next()
    })
}

impl<K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> IcebergMap<K, V, S> {
    /// Yields a write guard on each entry, in parallel. Unlike rayon's own, it takes `&self`.
    /// See the [module](crate::rayon) for an example.
    pub fn par_iter_mut(&self) -> ParIterMut<'_, K, V, S> {
        ParIterMut(self)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> ParallelIterator
    for ParIter<'a, K, V, S>
{
    type Item = SendRef<'a, K, V>;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        let scans = parts(&self.0.raw);
        self.0.raw.note_scan();
        let cursors = scans.map(|scan| self.0.cursor(scan));
        cursors
            .flat_map_iter(|mut cursor| with_nested_reads(move || cursor.read()))
            .drive_unindexed(consumer)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> ParallelIterator
    for ParIterMut<'a, K, V, S>
{
    type Item = SendRefMut<'a, K, V>;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        let scans = parts(&self.0.raw);
        let cursors = scans.map(|scan| self.0.cursor(scan));
        let entries = cursors.flat_map_iter(|mut cursor| with_nested_reads(move || cursor.write()));
        entries.map(|entry| RefMut(entry.into_guard())).drive_unindexed(consumer)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, S: BuildHasher + Sync> ParallelIterator
    for SetParIter<'a, K, S>
{
    type Item = set::Ref<'a, K, AnyThread>;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        ParIter(&self.0.0).map(set::Ref).drive_unindexed(consumer)
    }
}

impl<K: Pod + Hash + Eq + Send + Sync, V: Pod + Send + Sync, S: BuildHasher + Sync> ParallelIterator
    for OptimisticParIter<'_, K, V, S>
{
    type Item = (K, V);

    fn drive_unindexed<C: UnindexedConsumer<(K, V)>>(self, consumer: C) -> C::Result {
        let scans = parts(&self.0.raw);
        scans.flat_map_iter(|scan| self.0.iter_in(scan)).drive_unindexed(consumer)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> IntoParallelIterator
    for &'a IcebergMap<K, V, S>
{
    type Iter = ParIter<'a, K, V, S>;
    type Item = SendRef<'a, K, V>;

    fn into_par_iter(self) -> Self::Iter {
        ParIter(self)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> IntoParallelIterator
    for &'a mut IcebergMap<K, V, S>
{
    type Iter = ParIterMut<'a, K, V, S>;
    type Item = SendRefMut<'a, K, V>;

    fn into_par_iter(self) -> Self::Iter {
        ParIterMut(self)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, S: BuildHasher + Sync> IntoParallelIterator
    for &'a IcebergSet<K, S>
{
    type Iter = SetParIter<'a, K, S>;
    type Item = set::Ref<'a, K, AnyThread>;

    fn into_par_iter(self) -> Self::Iter {
        SetParIter(self)
    }
}

impl<'a, K: Pod + Hash + Eq + Send + Sync, V: Pod + Send + Sync, S: BuildHasher + Sync>
    IntoParallelIterator for &'a OptimisticMap<K, V, S>
{
    type Iter = OptimisticParIter<'a, K, V, S>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        OptimisticParIter(self)
    }
}
