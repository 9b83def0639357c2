//! The pipeline of every batch: it hashes each key once, and prefetches a few keys ahead.
//!
//! A core overlaps the cache misses of only the next few calls in a loop. Fetching ahead has no such limit.

use std::hash::{BuildHasher, Hash};
use std::mem;
use std::panic::{self, AssertUnwindSafe};

use crate::raw::{Frozen, Root, Slot};

/// How many items lie between the one that is fetched and the one whose call runs.
const AHEAD: usize = 16;

/// While a table fits the cache, a batch checks once in this many items whether it has outgrown it.
const ITEMS_PER_LOOK: usize = 256;

/// A table that a batch can fetch ahead in.
pub(crate) trait Prefetch {
    fn fits_in_cache(&self) -> bool;
    fn prefetch(&self, hash: u64);
}

impl<S: Slot> Prefetch for Root<S> {
    #[inline]
    fn fits_in_cache(&self) -> bool {
        self.fits_in_cache()
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn prefetch(&self, hash: u64) {
        self.prefetch(hash);
    }
}

impl<K, V> Prefetch for Frozen<K, V> {
    #[inline]
    fn fits_in_cache(&self) -> bool {
        self.fits_in_cache()
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn prefetch(&self, hash: u64) {
        self.prefetch(hash);
    }
}

/// Gives `call` each item and its hash, in order. If `items` or `hash` panics, the earlier items
/// still get their calls. `call` is used in two loops, so it is inlined only if the caller marks it.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn pipeline<T>(
    table: &impl Prefetch,
    mut items: impl Iterator<Item = T>,
    hash: impl Fn(&T) -> u64,
    mut call: impl FnMut(u64, T),
) {
    // The window is on the heap, as items may be huge. If it cannot be allocated, nothing is prefetched.
    let mut window = Vec::new();
    while table.fits_in_cache() || window.try_reserve_exact(AHEAD).is_err() {
        for _ in 0..ITEMS_PER_LOOK {
            let Some(item) = items.next() else { return };
            call(hash(&item), item);
        }
    }
    run_ahead(table, &mut items, &hash, &mut call, window);
}

/// The part of [`pipeline`] that passes each item through a ring of [`AHEAD`], for which `window` has room.
/// It is a function of its own, so that a debug build keeps its copies of an item off the stack of a small map.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn run_ahead<T>(
    table: &impl Prefetch,
    items: &mut impl Iterator<Item = T>,
    hash: &impl Fn(&T) -> u64,
    call: &mut impl FnMut(u64, T),
    mut window: Vec<Option<(u64, T)>>,
) {
    window.resize_with(AHEAD, || None);
    let window = &mut window[..AHEAD];
    // Once `items` has ended or panicked, one more round empties the ring.
    let (mut turn, mut turns_after_end, mut failure) = (0, 0, None);
    while turns_after_end < AHEAD {
        let mut fetched = None;
        if turns_after_end == 0 {
            let fetch = || {
                fetched = items.next().map(|item| (hash(&item), item));
                fetched.as_ref().inspect(|(hash, _)| table.prefetch(*hash));
            };
            if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(fetch)) {
                failure = Some(payload);
            }
        }
        turns_after_end += usize::from(fetched.is_none());
        turn = (turn + 1) % AHEAD;
        if let Some((hash, item)) = mem::replace(&mut window[turn], fetched) {
            call(hash, item);
        }
    }
    if let Some(payload) = failure {
        panic::resume_unwind(payload);
    }
}

/// How many items `extend` inserts before it asks again whether its size hint justifies more room.
const RUN: usize = 4096;

/// Yields up to `left` of `items`, and counts `left` down. It stays above zero if `items` runs out.
pub(crate) struct Chunk<'a, I> {
    items: &'a mut I,
    left: &'a mut usize,
}

impl<I: Iterator> Iterator for Chunk<'_, I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        let left = self.left.checked_sub(1)?;
        self.items.next().inspect(|_| *self.left = left)
    }
}

/// Passes `items` to `insert_batch` in chunks. It reserves room for their size hint in stages, as
/// their keys prove to be new, since many items may share a few keys.
pub(crate) fn extend<S: Slot<Key: Hash>, I: Iterator>(
    root: &Root<S>,
    mut items: I,
    hasher: &impl BuildHasher,
    insert_batch: impl Fn(Chunk<'_, I>),
) {
    let hint = root.expect(items.size_hint().0, hasher);
    loop {
        let mut left = RUN;
        insert_batch(Chunk { items: &mut items, left: &mut left });
        if left > 0 {
            return;
        }
        hint.iter().for_each(|hint| root.note_arrivals(hint, RUN, hasher));
    }
}
