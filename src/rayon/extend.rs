//! Filling a collection from a parallel iterator.

use std::hash::{BuildHasher, Hash};

use rayon::prelude::*;

use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod};

/// How many items a thread collects for one batch.
const CHUNK: usize = 256;

/// Feeds `items` to `insert_batch` in chunks, on all threads.
fn in_chunks<T: Send>(
    items: impl ParallelIterator<Item = T>,
    insert_batch: impl Fn(std::vec::Drain<'_, T>) + Sync,
) {
    let add = |mut chunk: Vec<T>, item: T| {
        chunk.push(item);
        if chunk.len() == CHUNK {
            insert_batch(chunk.drain(..));
        }
        chunk
    };
    items.fold(Vec::new, add).for_each(|mut rest| insert_batch(rest.drain(..)));
}

/// Implements `par_extend` and `collect` through a collection's `insert_batch`. `$map` is the path
/// from the collection to its map: `.0` for the set, and empty for a map.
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
