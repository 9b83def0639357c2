//! Interning: adding a key that is made only once it is known to be absent.
//!
//! There is no key to reserve until the user's closure has run, so the caller claims the key's hash
//! instead. The set relies on this: to its `insert`, a key that is held is present.

use std::hash::{BuildHasher, Hash};

use super::{Guard, RawMap, ReadGuard};
use crate::raw::calls::general::Place;
use crate::raw::calls::write::{attempt_place, unspent};
use crate::raw::home::Held;
use crate::raw::lock::{Access, Attempt, Hold, Loads, Shared, ThisThread, Turn, block};
use crate::raw::table::pair::Pair;
use crate::sync::{Backoff, reached};

const WRONG_KEY: &str =
    "the closure made a key that is not equivalent to the one asked for, or hashes differently";

impl<K: Hash + Eq, V> RawMap<K, V> {
    /// Read-locks the key of `query`, which a lookup has just missed. If it is still absent, this
    /// first adds the entry that `make` gives, which also says whether its key matches the query.
    ///
    /// Arguments are dropped before the return, as a panic in a `Drop` during it would leak the guard.
    #[inline(never)]
    pub(crate) fn intern<Q, E>(
        &self,
        (hash, query): (u64, Q),
        is_key: impl Fn(&Q, &K) -> bool + Copy,
        make: impl FnOnce(Q) -> Result<((K, V), bool), E>,
        hasher: &impl BuildHasher,
    ) -> Result<ReadGuard<'_, K, V, ThisThread>, E> {
        let look =
            |loads, turn| self.attempt_lock(hash, |other| is_key(&query, other), loads, turn);
        let mut loads = Loads::Await;
        let claim = loop {
            let claim = self.root.claim(hash);
            let found = match look(loads, Turn::Newcomer).ok() {
                Some(None) => break claim,
                Some(found) => {
                    drop(claim);
                    found
                }
                // A wait has already ended with the key gone. Only the claim can keep this call's place.
                None if loads == Loads::Ignore => {
                    reached("claim kept to wait");
                    let Some(found) = block(|turn| look(loads, turn)) else { break claim };
                    drop(claim);
                    Some(found)
                }
                None => {
                    // The key's holder may want this hash for another key.
                    drop(claim);
                    reached("claim given up to wait");
                    block(|turn| look(loads, turn))
                }
            };
            if let Some(guard) = found {
                drop((query, make));
                return Ok(guard);
            }
            // Loads that keep failing could keep this call out. Adding the entry waits in the key's
            // queue.
            loads = Loads::Ignore;
        };
        let (entry, is_match) = make(query)?;
        assert!(is_match && hasher.hash_one(&entry.0) == hash, "{WRONG_KEY}");
        let mut entry = Some(entry);
        let guard = block(|turn| self.attempt_read_or_add(hash, &mut entry, hasher, turn));
        drop(claim);
        drop(entry);
        Ok(guard)
    }

    /// Read-locks a key, and first takes `entry` and adds it if the key is absent.
    fn attempt_read_or_add(
        &self,
        hash: u64,
        entry: &mut Option<(K, V)>,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'_, ReadGuard<'_, K, V, ThisThread>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let is_key = |other: &K| entry.as_ref().is_some_and(|(key, _)| key == other);
        let Place { home, slot, is_new } =
            attempt_place::<Pair<K, V>>(core, position, is_key, hasher, Access::Read, turn)?;
        // SAFETY: the closure is given only entries of this map.
        let guard = |held| unsafe { ReadGuard::of_any(core, held) };
        if !is_new {
            return home
                .hold(slot, position, turn)
                .map(guard)
                .map_err(|busy| busy.adding(position.0));
        }
        let (key, value) = unspent(entry);
        // SAFETY: the slot is a `Pair<K, V>`, and has just been taken in this locked home.
        unsafe { home.fill::<Pair<K, V>>(slot, position, key, value) };
        // The slot was empty, so any holder of its lock has a passing hold (see `lock`), which soon
        // ends.
        let mut backoff = Backoff::new();
        let hold = loop {
            match Shared::take(slot.lock, &core.waiters, Turn::Cleared) {
                Some(hold) => break hold,
                None => backoff.wait(),
            }
        };
        drop(home);
        Ok(guard(Held { slot: slot.pointer, hold, position }))
    }
}
