//! Hashing ahead and prefetching, so that a run of calls overlaps its cache misses.

use std::hash::{BuildHasher, Hash};
use std::panic::{self, AssertUnwindSafe};

use crate::raw::CHUNK;

/// Calls `look_up` with each key's index and hash, after `prefetch` has seen a chunk of hashes.
#[inline(always)]
pub(crate) fn look_ahead<K: Hash>(
    keys: &[K],
    hasher: &impl BuildHasher,
    prefetch: impl Fn(&[u64]),
    mut look_up: impl FnMut(usize, &K, u64),
) {
    let mut hashes = [0; CHUNK];
    for (number, chunk) in keys.chunks(CHUNK).enumerate() {
        hashes.iter_mut().zip(chunk).for_each(|(hash, key)| *hash = hasher.hash_one(key));
        prefetch(&hashes[..chunk.len()]);
        for (offset, (key, hash)) in chunk.iter().zip(&hashes).enumerate() {
            look_up(number * CHUNK + offset, key, *hash);
        }
    }
}

/// Calls `insert` on each entry in order, after `prefetch` has seen a chunk of hashes.
/// If the iterator or `Hash` panics, the earlier entries are still inserted.
#[inline(always)]
pub(crate) fn insert_ahead<K: Hash, V>(
    mut entries: impl Iterator<Item = (K, V)>,
    hasher: &impl BuildHasher,
    prefetch: impl Fn(&[u64]),
    insert: impl Fn(u64, K, V),
) {
    let mut chunk = Vec::with_capacity(entries.size_hint().0.min(CHUNK));
    let mut hashes = [0; CHUNK];
    loop {
        let taken = panic::catch_unwind(AssertUnwindSafe(|| {
            for (hash, entry) in hashes.iter_mut().zip(&mut entries) {
                *hash = hasher.hash_one(&entry.0);
                chunk.push(entry);
            }
        }));
        let was_last = chunk.len() < CHUNK;
        prefetch(&hashes[..chunk.len()]);
        chunk.drain(..).zip(hashes).for_each(|((key, value), hash)| insert(hash, key, value));
        taken.unwrap_or_else(|payload| panic::resume_unwind(payload));
        if was_last {
            return;
        }
    }
}
