//! Parallel iterators, with the `rayon` feature.
//!
//! They promise what [`IcebergMap::iter`] does, and yield `Send` guards. They
//! wait for a key that is held, so the caller should hold no guard of its own.
//! A scan that only reads never deadlocks with calls on one key, whichever guards it keeps, and
//! nor do its reducers. Any thread may hold such guards, so once a map has had a parallel read
//! scan, every read that waits there [goes ahead](crate#who-goes-next) as if it held one.
//!
//! A worker that waits for parallel work steals other jobs meanwhile. If it holds a key, and steals
//! a job that wants that key, it waits for itself. With a guard from a blocking call that panics.
//! With one of these guards it hangs, so start no parallel work while you hold one.
//!
//! When a parallel source has one key twice, either value may win.
//!
//! ```
//! use iceberg_map::IcebergMap;
//! use rayon::prelude::*;
//!
//! let map: IcebergMap<u64, u64> = (0..1000u64).into_par_iter().map(|n| (n, n)).collect();
//! map.par_iter_mut().for_each(|mut entry| *entry *= 2);
//! assert_eq!(map.par_iter().map(|entry| *entry).sum::<u64>(), 999_000);
//! assert_eq!(map.into_par_iter().count(), 1000);
//! ```

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::from_fn;

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use crate::map::AnyThread;
use crate::raw::{CHUNK, Scanning, Tour};
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod, RefMut, SendRef, SendRefMut, set};

/// Read guards on a map's entries.
pub struct ParIter<'a, K, V, S = RandomState>(&'a IcebergMap<K, V, S>);

/// Write guards on a map's entries.
pub struct ParIterMut<'a, K, V, S = RandomState>(&'a IcebergMap<K, V, S>);

/// Read guards on a set's keys.
pub struct SetParIter<'a, K, S = RandomState>(&'a IcebergSet<K, S>);

/// Copies of an [`OptimisticMap`]'s entries.
pub struct OptimisticParIter<'a, K: Pod, V: Pod, S = RandomState>(&'a OptimisticMap<K, V, S>);

/// The items of a collection that has been consumed.
pub struct IntoParIter<T>(Vec<T>);

opaque_debug!(ParIter<'_, K, V, S>, ParIterMut<'_, K, V, S>, SetParIter<'_, K, S>, IntoParIter<T>);

opaque_debug!(OptimisticParIter<'_, K: Pod, V: Pod, S>);

/// Cuts a pass into enough parts to balance. `tour` gives one with at least so many stops.
fn parts(len: usize, tour: impl FnOnce(usize) -> Tour) -> impl ParallelIterator<Item = Tour> {
    let parts = len.min(64 * rayon::current_num_threads()).max(len / 4096).max(1);
    let tour = tour(parts);
    (0..parts).into_par_iter().map(move |part| tour.split(part, parts))
}

/// The guards that `next` yields. While a thread runs their closures, its other reads nest.
fn scan<G>(mut next: impl FnMut() -> Option<G>) -> impl Iterator<Item = G> {
    let scanning = Scanning::begin();
    from_fn(move || {
        let _alive = &scanning;
        next()
    })
}

/// Feeds `items` to `insert_batch` in chunks, on all threads.
fn in_chunks<T: Send>(
    items: impl ParallelIterator<Item = T>,
    insert_batch: impl Fn(std::vec::Drain<'_, T>) + Sync,
) {
    let gather = |mut chunk: Vec<T>, item: T| {
        chunk.push(item);
        if chunk.len() == 8 * CHUNK {
            insert_batch(chunk.drain(..));
        }
        chunk
    };
    items.fold(Vec::new, gather).for_each(|mut rest| insert_batch(rest.drain(..)));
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
        let tours = parts(self.0.len(), |stops| self.0.raw.divisible_tour(stops));
        self.0.raw.note_scan();
        let cursors = tours.map(|tour| self.0.cursor(tour));
        cursors.flat_map_iter(|mut cursor| scan(move || cursor.read())).drive_unindexed(consumer)
    }
}

impl<'a, K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Sync> ParallelIterator
    for ParIterMut<'a, K, V, S>
{
    type Item = SendRefMut<'a, K, V>;

    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        let tours = parts(self.0.len(), |stops| self.0.raw.divisible_tour(stops));
        let cursors = tours.map(|tour| self.0.cursor(tour));
        let entries = cursors.flat_map_iter(|mut cursor| scan(move || cursor.write()));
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
        let tours = parts(self.0.len(), |stops| self.0.raw.divisible_tour(stops));
        tours.flat_map_iter(|tour| self.0.iter_in(tour)).drive_unindexed(consumer)
    }
}

impl<T: Send> ParallelIterator for IntoParIter<T> {
    type Item = T;

    fn drive_unindexed<C: UnindexedConsumer<T>>(self, consumer: C) -> C::Result {
        self.0.into_par_iter().drive_unindexed(consumer)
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

impl<K: Send, V: Send, S> IntoParallelIterator for IcebergMap<K, V, S> {
    type Iter = IntoParIter<(K, V)>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        IntoParIter(self.into_iter().collect())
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

impl<K: Send, S> IntoParallelIterator for IcebergSet<K, S> {
    type Iter = IntoParIter<K>;
    type Item = K;

    fn into_par_iter(self) -> Self::Iter {
        IntoParIter(self.into_iter().collect())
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

impl<K: Pod + Hash + Eq + Send, V: Pod + Send, S: BuildHasher> IntoParallelIterator
    for OptimisticMap<K, V, S>
{
    type Iter = IntoParIter<(K, V)>;
    type Item = (K, V);

    fn into_par_iter(self) -> Self::Iter {
        IntoParIter(self.into_iter().collect())
    }
}

/// Implements `par_extend` and `collect` through a collection's `insert_batch`. `$map` is the path
/// from the collection to the map that it is.
macro_rules! parallel_filling {
    ($collection:ty, [$($map:tt)*], $item:ty, $($bounds:tt)+) => {
        impl<$($bounds)+, S: BuildHasher + Sync> ParallelExtend<$item> for &$collection {
            fn par_extend<I: IntoParallelIterator<Item = $item>>(&mut self, items: I) {
                let items = items.into_par_iter();
                let map = &(**self)$($map)*;
                let hint = map.raw.expect(items.opt_len().unwrap_or(0), &map.hasher);
                in_chunks(items, |chunk| {
                    let count = chunk.len();
                    self.insert_batch(chunk);
                    if let Some(hint) = &hint {
                        map.raw.note_arrivals(hint, count, &map.hasher);
                    }
                });
            }
        }

        impl<$($bounds)+, S: BuildHasher + Sync> ParallelExtend<$item> for $collection {
            fn par_extend<I: IntoParallelIterator<Item = $item>>(&mut self, items: I) {
                <&Self>::par_extend(&mut &*self, items);
            }
        }

        impl<$($bounds)+, S: BuildHasher + Sync + Default> FromParallelIterator<$item> for $collection {
            fn from_par_iter<I: IntoParallelIterator<Item = $item>>(items: I) -> Self {
                let mut collection = Self::default();
                collection.par_extend(items);
                collection
            }
        }
    };
}

parallel_filling!(IcebergMap<K, V, S>, [], (K, V), K: Hash + Eq + Send + Sync, V: Send + Sync);
parallel_filling!(IcebergSet<K, S>, [.0], K, K: Hash + Eq + Send + Sync);
parallel_filling!(OptimisticMap<K, V, S>, [], (K, V), K: Pod + Hash + Eq + Send + Sync, V: Pod + Send + Sync);
