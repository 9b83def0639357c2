//! Holding several keys at once.
//!
//! A round waits without limit for one key, while the call holds none. It takes the rest only if
//! they are free, as their holders may want a key that the call has. If one is not, the call
//! releases everything, and begins the next round with that key.
//!
//! Each key's holders could keep it out in turn. So after a few rounds it also stands in all the
//! keys' lines at once, as a [`Gathering`], for a time that grows fourfold from round to round.

use std::array;
use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{IcebergMap, RefMut, ThisThread};
use crate::raw::{Gathering, Loads, Occupied, Turn, block_for};
use crate::sync::{Backoff, HAS_THREADS, MODELLED, Stopwatch, reached};

/// A write lock on each of `N` keys that is present, or the index of a key that was held.
type Round<'a, K, V, const N: usize> = Result<[Option<Occupied<'a, K, V, ThisThread>>; N], usize>;

/// The rounds before the first gathering, which makes other callers sleep.
const PLAIN_ROUNDS: u32 = if MODELLED { 1 } else { 4 };

/// How long the first gathering lasts, and how often that grows: to about a minute.
const FIRST_PATIENCE: Duration = Duration::from_millis(1);
const MOST_GROWTHS: u32 = 8;

const DUPLICATE: &str = "get_disjoint_mut was given the same key twice";

/// The keys of one call.
struct Wanted<'q, Q: ?Sized, const N: usize> {
    keys: [&'q Q; N],
    hashes: [u64; N],
    /// Their indices in order of hash, so that two calls seldom each hold what the other wants.
    order: [usize; N],
}

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Write-locks several keys, all at once. An absent key gives `None`, and is not reserved.
    ///
    /// Calls that name the same keys in any order cannot deadlock, provided that
    /// their threads hold no other guard.
    ///
    /// If other callers keep it out, it stands in all the keys' lines at once. A free key is then
    /// kept for it while it waits for the others, for a millisecond at first and then for longer.
    /// A thread that holds one of the keys can still take another.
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
        let mut order = array::from_fn(|index| index);
        // A user's model must repeat, which random hashes do not.
        if !MODELLED || cfg!(iceberg_map_models) {
            order.sort_unstable_by_key(|&index| hashes[index]);
        }
        let wanted = Wanted { keys, hashes, order };
        let (mut round, mut awaited) = (0u32, order.first().copied());
        loop {
            let mut outcome = self.lock_all(&wanted, awaited, Turn::Newcomer);
            round = round.saturating_add(1);
            if outcome.is_err() && round >= PLAIN_ROUNDS && HAS_THREADS {
                outcome = self.gather(&wanted, (round - PLAIN_ROUNDS).min(MOST_GROWTHS));
            }
            match outcome {
                Ok(entries) => return entries.map(|entry| Some(RefMut(entry?.into_guard()))),
                Err(held) => awaited = Some(held),
            }
        }
    }

    /// Waits for the `awaited` key, and takes each of the rest if it can at once.
    #[track_caller]
    fn lock_all<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        Wanted { keys, hashes, order }: &Wanted<'_, Q, N>,
        awaited: Option<usize>,
        turn: Turn,
    ) -> Round<'_, K, V, N> {
        let mut entries = [const { None }; N];
        if let Some(first) = awaited {
            entries[first] = self.raw.write(hashes[first], keys[first], &self.hasher);
        }
        for &index in order.iter().filter(|&&index| Some(index) != awaited) {
            let is_key = |other: &K| keys[index].equivalent(other);
            let mut wanted = None;
            let attempt = |own_turn: Turn| {
                let turn = if own_turn == Turn::Newcomer { turn } else { own_turn };
                let attempt = self.raw.attempt_lock(hashes[index], is_key, Loads::Ignore, turn);
                attempt.inspect_err(|busy| wanted = busy.address())
            };
            let Some(entry) = block_for(Duration::ZERO, attempt) else {
                // Keys that differ from each other may still be equivalent to one entry.
                let mut held = entries.iter().flatten().map(Occupied::address);
                assert!(held.all(|address| Some(address) != wanted), "{DUPLICATE}");
                reached("round failed");
                return Err(index);
            };
            entries[index] = entry;
        }
        Ok(entries)
    }

    /// Stands in every key's line until it has all the keys, or its time is up.
    #[cold]
    #[track_caller]
    fn gather<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        wanted: &Wanted<'_, Q, N>,
        growths: u32,
    ) -> Round<'_, K, V, N> {
        let mut gathering = Gathering::<N>::new(growths + 1);
        let (mut since, mut backoff) = (Stopwatch::start(), Backoff::new());
        loop {
            let is_held = |&index: &usize| {
                let is_key = |other: &K| wanted.keys[index].equivalent(other);
                let key = self.raw.approach(wanted.hashes[index], is_key);
                key.is_some_and(|key| !gathering.has_turn(index, key))
            };
            // It asks of every key, and so joins every line.
            let outcome = match (0..N).filter(is_held).max() {
                Some(held) => Err(held),
                None => {
                    self.lock_all(wanted, None, Turn::Cleared).inspect(|_| reached("keys gathered"))
                }
            };
            if outcome.is_ok() || since.has_run(FIRST_PATIENCE * (1 << (2 * growths))) {
                // Before the return, so that the keys are released if a waker panics.
                drop(gathering);
                return outcome;
            }
            backoff.wait();
        }
    }
}
