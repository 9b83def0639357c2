//! Hashing ahead and prefetching, so that a run of calls overlaps its cache misses.

use std::hash::{BuildHasher, Hash};
use std::panic::{self, AssertUnwindSafe};

use crate::raw::{CHUNK, Root, Slot};

/// Calls `look_up` with each key's index and hash. Unless the table is in the cache, it prefetches a chunk first.
/// It has a loop for each case, so callers mark their closure to be inlined.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn look_ahead<S: Slot<Key: Hash>>(
    root: &Root<S>,
    keys: &[S::Key],
    hasher: &impl BuildHasher,
    mut look_up: impl FnMut(usize, &S::Key, u64),
) {
    if root.fits_in_cache() {
        for (index, key) in keys.iter().enumerate() {
            look_up(index, key, hasher.hash_one(key));
        }
        return;
    }
    let mut hashes = [0; CHUNK];
    for (number, chunk) in keys.chunks(CHUNK).enumerate() {
        hashes.iter_mut().zip(chunk).for_each(|(hash, key)| *hash = hasher.hash_one(key));
        root.prefetch_lookups(&hashes[..chunk.len()]);
        for (offset, (key, hash)) in chunk.iter().zip(&hashes).enumerate() {
            look_up(number * CHUNK + offset, key, *hash);
        }
    }
}

/// Calls `insert` on each entry in order, with the same prefetching.
/// If the iterator or `Hash` panics, the earlier entries are still inserted.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn insert_ahead<S: Slot<Key: Hash>>(
    root: &Root<S>,
    mut entries: impl Iterator<Item = (S::Key, S::Value)>,
    hasher: &impl BuildHasher,
    insert: impl Fn(u64, S::Key, S::Value),
) {
    while root.fits_in_cache() {
        for _ in 0..CHUNK {
            let Some(entry) = entries.next() else { return };
            insert(hasher.hash_one(&entry.0), entry.0, entry.1);
        }
    }
    insert_in_chunks(root, entries, hasher, insert);
}

/// The part of [`insert_ahead`] for a table that is too large for the cache.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn insert_in_chunks<S: Slot<Key: Hash>>(
    root: &Root<S>,
    mut entries: impl Iterator<Item = (S::Key, S::Value)>,
    hasher: &impl BuildHasher,
    insert: impl Fn(u64, S::Key, S::Value),
) {
    let mut chunk = Vec::with_capacity(entries.size_hint().1.map_or(CHUNK, |most| most.min(CHUNK)));
    let mut hashes = [0; CHUNK];
    loop {
        let taken = panic::catch_unwind(AssertUnwindSafe(|| {
            for (hash, entry) in hashes.iter_mut().zip(&mut entries) {
                *hash = hasher.hash_one(&entry.0);
                chunk.push(entry);
            }
        }));
        let was_last = chunk.len() < CHUNK;
        root.prefetch_inserts(&hashes[..chunk.len()]);
        for ((key, value), hash) in chunk.drain(..).zip(hashes) {
            insert(hash, key, value);
        }
        taken.unwrap_or_else(|payload| panic::resume_unwind(payload));
        if was_last {
            return;
        }
    }
}

/// The items that `extend` inserts between two looks at its size hint.
const RUN: usize = 128 * CHUNK;

/// Yields up to `left` of `items`, which it leaves above zero if they run out.
pub(crate) struct Run<'a, I> {
    items: &'a mut I,
    left: &'a mut usize,
}

impl<I: Iterator> Iterator for Run<'_, I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        let left = self.left.checked_sub(1)?;
        self.items.next().inspect(|_| *self.left = left)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, self.items.size_hint().1)
    }
}

/// Passes `items` to `insert_batch` in runs, and makes the room that their size hint has earned.
pub(crate) fn extend<S: Slot<Key: Hash>, I: Iterator>(
    root: &Root<S>,
    mut items: I,
    hasher: &impl BuildHasher,
    insert_batch: impl Fn(Run<'_, I>),
) {
    let hint = root.expect(items.size_hint().0, hasher);
    loop {
        let mut left = RUN;
        insert_batch(Run { items: &mut items, left: &mut left });
        if left > 0 {
            return;
        }
        hint.iter().for_each(|hint| root.note_arrivals(hint, RUN, hasher));
    }
}
