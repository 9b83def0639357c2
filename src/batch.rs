//! Hashing ahead and prefetching, so that a run of calls overlaps its cache misses.

use std::panic::{self, AssertUnwindSafe};

/// How many calls ahead a lookup is prefetched.
const LOOKAHEAD: usize = 16;

/// Entries that are prefetched together before any is inserted.
pub(crate) const CHUNK: usize = 32;

/// Calls `look_up` with each key's index and hash, some time after `prepare` gave that hash.
#[inline(always)]
pub(crate) fn look_ahead<K>(
    keys: &[K],
    prepare: impl Fn(&K) -> u64,
    mut look_up: impl FnMut(usize, &K, u64),
) {
    let mut hashes = [0; LOOKAHEAD];
    for (hash, key) in hashes.iter_mut().zip(keys) {
        *hash = prepare(key);
    }
    for (index, key) in keys.iter().enumerate() {
        let hash = hashes[index % LOOKAHEAD];
        if let Some(later) = keys.get(index + LOOKAHEAD) {
            hashes[index % LOOKAHEAD] = prepare(later);
        }
        look_up(index, key, hash);
    }
}

/// Calls `insert` on each entry in order, some time after `prepare` gave its hash.
/// If the iterator or `prepare` panics, the earlier entries are still inserted.
#[inline(always)]
pub(crate) fn insert_ahead<K, V>(
    mut entries: impl Iterator<Item = (K, V)>,
    prepare: impl Fn(&K) -> u64,
    insert: impl Fn(u64, K, V),
) {
    let mut chunk = Vec::with_capacity(entries.size_hint().0.min(CHUNK));
    loop {
        let taken = panic::catch_unwind(AssertUnwindSafe(|| {
            entries
                .by_ref()
                .take(CHUNK)
                .for_each(|(key, value)| chunk.push((prepare(&key), key, value)));
        }));
        let was_last = chunk.len() < CHUNK;
        chunk.drain(..).for_each(|(hash, key, value)| insert(hash, key, value));
        taken.unwrap_or_else(|payload| panic::resume_unwind(payload));
        if was_last {
            return;
        }
    }
}

/// How much to reserve for `incoming` entries, some of which may be present.
///
/// Reserving moves the whole map in one call, so a batch that is smaller than
/// the map lets it grow in the usual steps.
pub(crate) fn worth_reserving(incoming: usize, len: impl FnOnce() -> usize) -> usize {
    if incoming <= CHUNK {
        return 0;
    }
    incoming.saturating_sub(len())
}
