//! Holding several keys at once.
//!
//! A round waits without limit for one key, while the call holds none. It takes the rest only if
//! they are free, as their holders may want a key that the call has. If one is not, the call
//! releases everything, and begins the next round with that key.
//!
//! Each key's holders could keep the call out in turn. So after a few rounds it also joins all the keys'
//! wait queues at once, as a [`Gathering`], for a time that grows fourfold from round to round.

use std::array;
use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{Occupied, RawMap};
use crate::raw::lock::{Access, Busy, Gathering, Loads, ThisThread, Turn, block_for};
use crate::raw::table::pair::Pair;
use crate::raw::table::slot::wanted;
use crate::sync::{Backoff, HAS_THREADS, MODELLED, Stopwatch, reached};

/// A write lock on each of `N` keys that is present, or the index of a key that was held.
type Round<'a, K, V, const N: usize> = Result<[Option<Occupied<'a, K, V, ThisThread>>; N], usize>;

/// The rounds before the first gathering, which makes other callers sleep.
const ROUNDS_BEFORE_GATHERING: u32 = if MODELLED { 1 } else { 4 };

/// How long the first gathering lasts, and how many times that grows fourfold: to about a minute.
const FIRST_PATIENCE: Duration = Duration::from_millis(1);
const MOST_GROWTHS: u32 = 8;

const DUPLICATE: &str = "get_disjoint_mut was given the same key twice";

/// The keys of one call.
struct Keys<'q, Q: ?Sized, S, const N: usize> {
    hasher: &'q S,
    keys: [&'q Q; N],
    hashes: [u64; N],
    /// The keys' indices in order of hash, so that two calls seldom each hold what the other wants.
    order: [usize; N],
}

impl<K: Hash, V> RawMap<K, V> {
    /// Write-locks each of the keys that is present, all at once.
    #[track_caller]
    pub(crate) fn write_disjoint<Q: Hash + Eq + Equivalent<K> + ?Sized, const N: usize>(
        &self,
        keys: [&Q; N],
        hasher: &impl BuildHasher,
    ) -> [Option<Occupied<'_, K, V, ThisThread>>; N] {
        assert!((0..N).all(|index| !keys[..index].contains(&keys[index])), "{DUPLICATE}");
        let hashes = keys.map(|key| hasher.hash_one(key));
        let mut order = array::from_fn(|index| index);
        // A user's loom model must lock in the same order in every run, and random hashes would not.
        if !MODELLED || cfg!(iceberg_map_models) {
            order.sort_unstable_by_key(|&index| hashes[index]);
        }
        let wanted = Keys { hasher, keys, hashes, order };
        let (mut round, mut awaited) = (0u32, order.first().copied());
        loop {
            let mut outcome = self.lock_all(&wanted, awaited, Turn::Newcomer);
            round = round.saturating_add(1);
            if outcome.is_err() && round >= ROUNDS_BEFORE_GATHERING && HAS_THREADS {
                outcome = self.gather(&wanted, (round - ROUNDS_BEFORE_GATHERING).min(MOST_GROWTHS));
            }
            match outcome {
                Ok(entries) => return entries,
                Err(held) => awaited = Some(held),
            }
        }
    }

    /// Waits for the `awaited` key, and takes each of the rest if it can at once.
    #[track_caller]
    fn lock_all<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        Keys { hasher, keys, hashes, order }: &Keys<'_, Q, impl BuildHasher, N>,
        awaited: Option<usize>,
        turn: Turn,
    ) -> Round<'_, K, V, N> {
        let mut entries = [const { None }; N];
        if let Some(first) = awaited {
            entries[first] = self.write(hashes[first], keys[first], *hasher);
        }
        for &index in order.iter().filter(|&&index| Some(index) != awaited) {
            let is_key = |other: &K| keys[index].equivalent(other);
            let mut busy_lock = None;
            let attempt = |own_turn: Turn| {
                let turn = if own_turn == Turn::Newcomer { turn } else { own_turn };
                let attempt = self.attempt_lock(hashes[index], is_key, Loads::Ignore, turn);
                attempt.inspect_err(|busy| busy_lock = busy.address())
            };
            let Some(entry) = block_for(Duration::ZERO, attempt) else {
                // Keys that differ from each other may still be equivalent to one entry.
                let mut held = entries.iter().flatten().map(Occupied::address);
                assert!(held.all(|address| Some(address) != busy_lock), "{DUPLICATE}");
                reached("round failed");
                return Err(index);
            };
            entries[index] = entry;
        }
        Ok(entries)
    }

    /// Stays in every key's wait queue until the call has all the keys, or its time is up.
    #[cold]
    #[track_caller]
    fn gather<Q: Equivalent<K> + ?Sized, const N: usize>(
        &self,
        wanted: &Keys<'_, Q, impl BuildHasher, N>,
        growths: u32,
    ) -> Round<'_, K, V, N> {
        let mut gathering = Gathering::<N>::new(growths + 1);
        let (mut since, mut backoff) = (Stopwatch::start(), Backoff::new());
        loop {
            let is_held = |&index: &usize| {
                let is_key = |other: &K| wanted.keys[index].equivalent(other);
                let key = self.approach(wanted.hashes[index], is_key);
                key.is_some_and(|key| !gathering.has_turn(index, key))
            };
            // `max` does not stop at the first held key, so this joins every key's queue.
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

    /// Locks a key's home and returns a `Busy` with which to join its wait queue, whether or not
    /// the key is held. `None` if the key is absent or only reserved.
    fn approach(&self, hash: u64, is_key: impl Fn(&K) -> bool) -> Option<Busy<'_>> {
        let core = self.root.get()?;
        let position = core.position(hash);
        let home = core.lock_home(position);
        let slot = home.slot(home.find(position, &wanted::<Pair<K, V>>(is_key))?);
        (!slot.state().is_reserved()).then(|| home.busy(slot.lock, Access::Write))
    }
}
