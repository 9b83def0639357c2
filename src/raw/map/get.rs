//! Locking a key that is present, in each of the ways to wait.

use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{Guard, Occupied, RawMap, ReadGuard};
use crate::raw::calls::acquire::{IfHeld, Locker};
use crate::raw::home::{Held, Search};
use crate::raw::lock::{Attempt, Hold, KeyLock, Loads, Shared, ThisThread, Turn, block_for, until};
use crate::raw::resize::rehash;
use crate::raw::state::Core;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, wanted};

impl<K: Hash, V> RawMap<K, V> {
    /// Read-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn read<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<ReadGuard<'_, K, V, ThisThread>> {
        self.lock(hash, |other| key.equivalent(other), hasher, IfHeld::Wait).found()
    }

    /// Write-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn write<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Occupied<'_, K, V, ThisThread>> {
        self.lock(hash, |other| key.equivalent(other), hasher, IfHeld::Wait).found()
    }

    /// Locks a key, or returns `None` if it is held for longer than `limit`.
    pub(crate) fn lock_for<'a, G: Guard<'a, K, V>, Q: Hash + Equivalent<K> + ?Sized>(
        &'a self,
        limit: Duration,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Option<G>> {
        self.root.help_in_passing(hasher);
        let (hash, is_key) = (hasher.hash_one(key), |other: &K| key.equivalent(other));
        block_for(limit, |turn| self.attempt_lock(hash, is_key, Loads::Ignore, turn))
    }

    /// Locks a key, suspending the task if it must.
    pub(crate) async fn lock_async<'a, G: Guard<'a, K, V>, Q: Hash + Equivalent<K> + ?Sized>(
        &'a self,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<G> {
        let (hash, is_key) = (hasher.hash_one(key), |other: &K| key.equivalent(other));
        match self.lock::<G>(hash, is_key, hasher, IfHeld::SpinInTask) {
            Search::Unsure => {}
            outcome => return outcome.found(),
        }
        until(|turn| self.attempt_lock(hash, is_key, Loads::Ignore, turn)).await
    }

    /// The first tier of a lookup. Unless it is to wait, it returns `Unsure` if the key stays held
    /// through a spin.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn lock<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
        if_held: IfHeld,
    ) -> Search<G> {
        let (Some(core), kind) = (self.root.get(), Pair::<K, V>::KIND) else {
            return Search::Absent;
        };
        let position = kind.position(hash, core.seed);
        let mut locker = Locker::new(position, wanted::<Pair<K, V>>(is_key));
        // SAFETY: both tiers yield an entry of this map, whose slots are `Pair<K, V>`.
        let held = unsafe {
            match core.search_quickly(kind, position, &mut locker) {
                Search::Found(held) => held.typed(),
                Search::Absent => return Search::Absent,
                Search::Unsure => {
                    let contended = locker.contended;
                    match Self::lock_further(core, position, is_key, hasher, contended, if_held) {
                        Search::Found(held) => held.typed(),
                        Search::Unsure if if_held != IfHeld::Wait => return Search::Unsure,
                        _ => return Search::Absent,
                    }
                }
            }
        };
        Search::Found(G::of(core, held))
    }

    /// The second tier of a lookup, which searches the frontyard and the backyard before the slow path.
    #[inline(never)]
    fn lock_further<'a, H: Hold<'a>>(
        core: &'a Core,
        position: Position,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
        contended: Option<&KeyLock>,
        if_held: IfHeld,
    ) -> Search<Held<H>> {
        let key = || wanted::<Pair<K, V>>(is_key);
        // In a tiny table, calls on other keys fight for the same cache lines, so a retry is no use.
        let contended = contended.filter(|_| core.current().homes < 4);
        if contended.is_none() {
            match core.search_once(Pair::<K, V>::KIND, position, &mut Locker::new(position, key()))
            {
                Search::Unsure => {}
                outcome => return outcome,
            }
        }
        core.hold(position, &key(), rehash::<Pair<K, V>, _>(hasher), contended, if_held)
    }

    /// Whether a key is present. It never waits for a key lock.
    #[inline]
    pub(crate) fn contains(
        &self,
        hash: u64,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
    ) -> bool {
        let (Some(core), kind) = (self.root.get(), Pair::<K, V>::KIND) else { return false };
        let position = kind.position(hash, core.seed);
        let mut locker = Locker::<Shared<'_>, _>::new(position, wanted::<Pair<K, V>>(is_key));
        match core.search_quickly(kind, position, &mut locker) {
            Search::Found(_) => true,
            Search::Absent => false,
            Search::Unsure => core.contains(
                position,
                &wanted::<Pair<K, V>>(is_key),
                rehash::<Pair<K, V>, _>(hasher),
            ),
        }
    }

    /// One attempt to lock a key.
    #[inline]
    pub(super) fn attempt_lock<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        is_key: impl Fn(&K) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<G>> {
        let Some(core) = self.root.get() else { return Ok(None) };
        let (kind, key) = (Pair::<K, V>::KIND, wanted::<Pair<K, V>>(is_key));
        let position = kind.position(hash, core.seed);
        let held = match core.search_quickly(kind, position, &mut Locker::new(position, &key)) {
            Search::Unsure => core.attempt_hold(position, &key, loads, turn)?,
            outcome => outcome.found(),
        };
        // SAFETY: `held` is an entry of this map.
        Ok(held.map(|held| unsafe { G::of_any(core, held) }))
    }
}
