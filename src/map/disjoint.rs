//! Holding several keys at once.
//!
//! The call waits without limit for one key, while it holds none. It takes the rest in order of
//! their [`Rank`], and gives each only some *patience*, as its holder may want a key that the call
//! has. If that runs out, it releases everything and begins a new round with that key.
//!
//! Patience starts at nothing and doubles, or each key's readers could keep the call out in turn.
//! But two calls that wait for each other would stall for all of theirs, and double it. One of them
//! must want a lower rank than it holds, so such a wait gets a fraction of its patience and doubles nothing.

use std::array;
use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{IcebergMap, RefMut, ThisThread};
use crate::raw::{Loads, Occupied, Rank, Turn, block_for};
use crate::sync::{Backoff, reached};

/// A write lock on a key, if it is present.
type Locked<'a, K, V> = Option<Occupied<'a, K, V, ThisThread>>;

const FIRST_PATIENCE: Duration = Duration::from_micros(200);
const MOST_PATIENCE: Duration = Duration::from_secs(60);

/// How many times shorter a wait is if it goes against the order of ranks.
const HASTE: u32 = 16;

const DUPLICATE: &str = "get_disjoint_mut was given the same key twice";

/// What a call carries from round to round.
struct Plan<const N: usize> {
    hashes: [u64; N],
    ranks: [Rank; N],
    /// The key that ended the last round.
    awaited: Option<usize>,
    patience: Duration,
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Write-locks several keys, all at once. An absent key gives `None`, and is not reserved.
    ///
    /// Calls that name the same keys in any order cannot deadlock, provided that
    /// their threads hold no other guard.
    ///
    /// It stands in one key's line at a time. So threads that each hold one of its keys while they
    /// take another, some in each order and with no let-up, can keep it out. They then stall too,
    /// for a time that doubles up to a minute. Have such readers take the keys in one order.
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
        let ranks = hashes.map(|hash| Rank::new(hash, 0));
        let mut plan = Plan { hashes, ranks, awaited: None, patience: Duration::ZERO };
        let mut backoff = Backoff::new();
        loop {
            match self.lock_all(keys, &mut plan) {
                Ok(entries) => return entries.map(|entry| Some(RefMut(entry?.into_guard()))),
                Err(held) => plan.awaited = Some(held),
            }
            // Two such calls could otherwise keep backing off in step.
            backoff.wait();
        }
    }

    /// One round. It fails with the index of a key that stayed held.
    #[track_caller]
    fn lock_all<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        keys: [&Q; N],
        Plan { hashes, ranks, awaited, patience }: &mut Plan<N>,
    ) -> Result<[Locked<'_, K, V>; N], usize> {
        let mut entries = [const { None }; N];
        let mut order: [usize; N] = array::from_fn(|index| index);
        order.sort_unstable_by_key(|&index| ranks[index]);
        let Some(first) = awaited.or(order.first().copied()) else { return Ok(entries) };
        entries[first] = self.raw.write(hashes[first], keys[first], &self.hasher);
        for index in order.into_iter().filter(|&index| index != first) {
            let attempt = |turn| {
                self.raw.attempt_lock(
                    hashes[index],
                    |other| keys[index].equivalent(other),
                    Loads::Ignore,
                    turn,
                )
            };
            let wanted = match attempt(Turn::Newcomer).map_err(|busy| busy.address()) {
                Ok(entry) => {
                    entries[index] = entry;
                    continue;
                }
                Err(wanted) => wanted,
            };
            ranks[index] = Rank::new(hashes[index], wanted.unwrap_or(0));
            let mut is_in_order = true;
            for (held, entry) in entries.iter().enumerate() {
                let Some(address) = entry.as_ref().map(Occupied::address) else { continue };
                // Keys that differ from each other may still be equivalent to one entry.
                assert!(Some(address) != wanted, "{DUPLICATE}");
                ranks[held] = Rank::new(hashes[held], address);
                is_in_order &= ranks[held] <= ranks[index];
            }
            let limit = if is_in_order {
                *patience
            } else {
                reached("wait against the order");
                *patience / HASTE
            };
            let waited = block_for(limit, attempt);
            if waited.is_none() && is_in_order {
                *patience = (*patience * 2).clamp(FIRST_PATIENCE, MOST_PATIENCE);
            }
            entries[index] = waited.ok_or(index)?;
        }
        Ok(entries)
    }
}
