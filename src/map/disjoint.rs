//! Holding several keys at once.
//!
//! Keys have no order to lock them in, as hashes tie and entries move. So the
//! call waits for one key while it holds none, and only tries the rest. If one
//! is held, it releases everything and waits for that one instead.
//!
//! Readers of two keys could keep it going round for ever. So from the second
//! round on it also waits for the rest, for a time that doubles in each round.

use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{IcebergMap, RefMut, ThisThread};
use crate::raw::{Occupied, Turn, block_for};
use crate::sync::Backoff;

/// A write lock on a key, if it is present.
type Locked<'a, K, V> = Option<Occupied<'a, K, V, ThisThread>>;

const FIRST_PATIENCE: Duration = Duration::from_micros(200);
const MOST_PATIENCE: Duration = Duration::from_secs(60);

const DUPLICATE: &str = "get_disjoint_mut was given the same key twice";

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Write-locks several keys, all at once. An absent key gives `None`, and is not reserved.
    ///
    /// Calls that name the same keys in any order cannot deadlock, provided that
    /// their threads hold no other guard.
    ///
    /// # Panics
    /// If two of the keys are equal, or this thread holds one of them.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let accounts = IcebergMap::from([("ann", 10), ("bo", 0)]);
    /// if let [Some(mut from), Some(mut to)] = accounts.get_disjoint_mut(["ann", "bo"]) {
    ///     *from -= 3;
    ///     *to += 3;
    /// }
    /// assert_eq!(*accounts.get("bo").unwrap(), 3);
    /// ```
    #[track_caller]
    pub fn get_disjoint_mut<Q, const N: usize>(
        &self,
        keys: [&Q; N],
    ) -> [Option<RefMut<'_, K, V>>; N]
    where
        Q: Hash + Eq + Equivalent<K> + ?Sized,
    {
        assert!((0..N).all(|index| !keys[..index].contains(&keys[index])), "{DUPLICATE}");
        let hashes = keys.map(|key| self.hasher.hash_one(key));
        let (mut awaited, mut patience, mut backoff) = (0, Duration::ZERO, Backoff::new());
        loop {
            match self.lock_all(keys, hashes, awaited, patience) {
                Ok(entries) => return entries.map(|entry| Some(RefMut(entry?.into_guard()))),
                Err(held) => awaited = held,
            }
            patience = (patience * 2).clamp(FIRST_PATIENCE, MOST_PATIENCE);
            // Two such calls could otherwise keep backing off in step.
            backoff.wait();
        }
    }

    /// Waits for one key and tries the others, or returns the index of one that is held.
    #[track_caller]
    fn lock_all<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        keys: [&Q; N],
        hashes: [u64; N],
        awaited: usize,
        patience: Duration,
    ) -> Result<[Locked<'_, K, V>; N], usize> {
        let mut entries = [const { None }; N];
        if N > 0 {
            entries[awaited] = self.raw.write(hashes[awaited], keys[awaited], &self.hasher);
        }
        for index in (0..N).filter(|&index| index != awaited) {
            let attempt = |turn| {
                self.raw.attempt_write(hashes[index], |other| keys[index].equivalent(other), turn)
            };
            match attempt(Turn::Newcomer).map_err(|busy| busy.address()) {
                Ok(entry) => entries[index] = entry,
                Err(held) => {
                    // Keys that differ from each other may still be equivalent to one entry.
                    assert!(
                        entries.iter().flatten().all(|entry| Some(entry.address()) != held),
                        "{DUPLICATE}"
                    );
                    let waited = block_for(patience, attempt);
                    entries[index] = waited.ok_or(index)?;
                }
            }
        }
        Ok(entries)
    }
}
