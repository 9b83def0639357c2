//! The table with any keys and values in its slots, and guards that lend them out.
//!
//! It may touch every folder beside it, and is what `IcebergMap` stands on.
//!
//! A function that takes a [`Turn`] is one attempt, for `block` and its
//! siblings to repeat.

#![allow(private_bounds, reason = "callers choose a guard by its type, and cannot make one")]

mod entry;
mod frozen;
mod guard;
mod intern;
mod iter;
mod owned;
#[cfg(feature = "serde")]
mod snapshot;

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::time::Duration;

use equivalent::Equivalent;

pub(crate) use entry::{Entered, Occupied, Reserved};
pub(crate) use frozen::{Frozen, FrozenIter};
pub(crate) use guard::{ReadGuard, WriteGuard};
pub(crate) use iter::RawIter;
pub(crate) use owned::RawIntoIter;

use crate::raw::calls::acquire::Locker;
use crate::raw::calls::root::Root;
use crate::raw::home::{Core, Held, Search};
use crate::raw::lock::{
    Access, Attempt, Busy, Exclusive, Hold, KeyLock, Loads, Owner, Shared, ThisThread, Turn, block_for,
    until,
};
use crate::raw::resize::rehash;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, wanted};
use crate::sync::const_fn;

/// What a call makes of the key lock that it takes: a [`ReadGuard`] or an [`Occupied`].
trait Guard<'a, K, V>: Sized {
    type Hold: Hold<'a>;

    fn of(core: &'a Core, held: Held<Self::Hold, Pair<K, V>>) -> Self;

    /// # Safety
    /// `held` is an entry of `core`, which belongs to a `RawMap<K, V>`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn of_any(core: &'a Core, held: Held<Self::Hold>) -> Self {
        // SAFETY: this is the caller's condition.
        Self::of(core, unsafe { held.typed() })
    }
}

impl<'a, K, V, O: Owner> Guard<'a, K, V> for ReadGuard<'a, K, V, O> {
    type Hold = Shared<'a>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn of(_: &'a Core, held: Held<Shared<'a>, Pair<K, V>>) -> Self {
        Self::new(held)
    }
}

impl<'a, K, V, O: Owner> Guard<'a, K, V> for Occupied<'a, K, V, O> {
    type Hold = Exclusive<'a>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn of(core: &'a Core, held: Held<Exclusive<'a>, Pair<K, V>>) -> Self {
        Self::new(core, held)
    }
}

pub(crate) struct RawMap<K, V> {
    pub(crate) root: Root<Pair<K, V>>,
    _owns: PhantomData<(K, V)>,
}

// SAFETY: the map owns its keys and values, and the rest of it belongs to no thread.
unsafe impl<K: Send, V: Send> Send for RawMap<K, V> {}
// SAFETY: through `&self`, threads share entries, and move them in and out, under the locks.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawMap<K, V> {}

impl<K, V> RawMap<K, V> {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self { root: Root::new(), _owns: PhantomData }
        }
    }

    pub(crate) fn with_capacity(entries: usize) -> Fallible<Self> {
        Ok(Self { root: Root::with_capacity(entries)?, _owns: PhantomData })
    }

    #[inline]
    pub(crate) fn attempt_lock<'a, G: Guard<'a, K, V>>(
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
        // SAFETY: it is an entry of this map.
        Ok(held.map(|held| unsafe { G::of_any(core, held) }))
    }

    /// What an attempt to write a key would give if that were held, unless it is absent.
    pub(crate) fn approach(&self, hash: u64, is_key: impl Fn(&K) -> bool) -> Option<Busy<'_>> {
        let core = self.root.get()?;
        let position = core.position(hash);
        let home = core.lock_home(position);
        let slot = home.slot(home.find(position, &wanted::<Pair<K, V>>(is_key))?);
        (!slot.state().is_reserved()).then(|| home.busy(slot.lock, Access::Write))
    }

    /// Notes that a parallel scan is about to yield guards, which no thread will have a record of.
    #[cfg(feature = "rayon")]
    pub(crate) fn note_scan(&self) {
        self.root.get().into_iter().for_each(|core| core.waiters.note_scan());
    }
}

impl<K: Hash, V> RawMap<K, V> {
    /// Read-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn read<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<ReadGuard<'_, K, V, ThisThread>> {
        self.lock::<_, true>(hash, |other| key.equivalent(other), hasher).found()
    }

    /// Write-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn write<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Occupied<'_, K, V, ThisThread>> {
        self.lock::<_, true>(hash, |other| key.equivalent(other), hasher).found()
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
        match self.lock::<G, false>(hash, is_key, hasher) {
            Search::Unsure => {}
            outcome => return outcome.found(),
        }
        until(|turn| self.attempt_lock(hash, is_key, Loads::Ignore, turn)).await
    }

    /// The first tier of a lookup. Unless it `WAITS`, it is unsure after a spin for a held key.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn lock<'a, G: Guard<'a, K, V>, const WAITS: bool>(
        &'a self,
        hash: u64,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
    ) -> Search<G> {
        let (Some(core), kind) = (self.root.get(), Pair::<K, V>::KIND) else {
            return Search::Absent;
        };
        let position = kind.position(hash, core.seed);
        let mut locker = Locker::new(position, wanted::<Pair<K, V>>(is_key));
        // SAFETY: either is an entry of this map.
        let held = unsafe {
            match core.search_quickly(kind, position, &mut locker) {
                Search::Found(held) => held.typed(),
                Search::Absent => return Search::Absent,
                Search::Unsure => {
                    match Self::lock_further::<_, WAITS>(core, position, is_key, hasher, locker.contended) {
                        Search::Found(held) => held.typed(),
                        Search::Unsure if !WAITS => return Search::Unsure,
                        _ => return Search::Absent,
                    }
                }
            }
        };
        Search::Found(G::of(core, held))
    }

    /// The second tier, which searches the whole home.
    #[inline(never)]
    fn lock_further<'a, H: Hold<'a>, const WAITS: bool>(
        core: &'a Core,
        position: Position,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
        contended: Option<&KeyLock>,
    ) -> Search<Held<H>> {
        let key = || wanted::<Pair<K, V>>(is_key);
        // In a tiny table, calls on other keys fight for the same cache lines, so a retry is no use.
        let contended = contended.filter(|_| core.current().homes < 4);
        if contended.is_none() {
            match core.search_once(Pair::<K, V>::KIND, position, &mut Locker::new(position, key())) {
                Search::Unsure => {}
                outcome => return outcome,
            }
        }
        core.hold(position, &key(), rehash::<Pair<K, V>, _>(hasher), contended, WAITS)
    }

    /// Never waits for a key lock.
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
}
