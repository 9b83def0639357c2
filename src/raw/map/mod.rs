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
mod shrinker;
#[cfg(feature = "serde")]
mod snapshot;

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use equivalent::Equivalent;

pub(crate) use entry::{Entered, Occupied, Reserved};
pub(crate) use frozen::{Frozen, FrozenIter};
pub(crate) use guard::{ReadGuard, WriteGuard};
pub(crate) use iter::RawIter;
pub(crate) use owned::RawIntoIter;
pub(crate) use shrinker::{Shrink, Shrinker};

use crate::raw::calls::acquire::{self, Locker};
use crate::raw::calls::root::Root;
use crate::raw::home::{Core, Held, Search};
use crate::raw::lock::{
    Access, Attempt, Busy, Exclusive, Hold, Loads, Owner, Shared, ThisThread, Turn,
};
use crate::raw::resize;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Position;
use crate::sync::const_fn;

/// What a call makes of the key lock that it takes: a [`ReadGuard`] or an [`Occupied`].
trait Guard<'a, K, V> {
    type Hold: Hold<'a>;

    fn of(core: &'a Core<Pair<K, V>>, held: Held<Pair<K, V>, Self::Hold>) -> Self;
}

impl<'a, K, V, O: Owner> Guard<'a, K, V> for ReadGuard<'a, K, V, O> {
    type Hold = Shared<'a>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn of(_: &'a Core<Pair<K, V>>, held: Held<Pair<K, V>, Shared<'a>>) -> Self {
        Self::new(held)
    }
}

impl<'a, K, V, O: Owner> Guard<'a, K, V> for Occupied<'a, K, V, O> {
    type Hold = Exclusive<'a>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn of(core: &'a Core<Pair<K, V>>, held: Held<Pair<K, V>, Exclusive<'a>>) -> Self {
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

    /// Read-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn read<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<ReadGuard<'_, K, V, ThisThread>>
    where
        K: Hash,
    {
        let core = self.root.get()?;
        Some(ReadGuard::new(acquire::hold(core, core.position(hash), key, hasher)?))
    }

    /// Write-locks a key, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn write<Q: Equivalent<K> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Occupied<'_, K, V, ThisThread>>
    where
        K: Hash,
    {
        let core = self.root.get()?;
        Some(Occupied::new(core, acquire::hold(core, core.position(hash), key, hasher)?))
    }

    /// Locks a key that is present, if that takes no bucket lock and no more than a spin.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn lock_at_once<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        is_key: impl Fn(&K) -> bool + Copy,
        hasher: &impl BuildHasher,
    ) -> Search<G>
    where
        K: Hash,
    {
        let Some(core) = self.root.get() else { return Search::Absent };
        let position = core.position(hash);
        match core.search_quickly(position, &mut Locker::new(position, is_key)) {
            Search::Found(held) => Search::Found(G::of(core, held)),
            Search::Absent => Search::Absent,
            Search::Unsure => match Self::search_slowly(core, position, is_key, hasher) {
                Search::Found(held) => Search::Found(G::of(core, Held::in_registers(held))),
                Search::Absent => Search::Absent,
                Search::Unsure => Search::Unsure,
            },
        }
    }

    #[inline(never)]
    fn search_slowly<'a, H: Hold<'a>>(
        core: &'a Core<Pair<K, V>>,
        position: Position,
        is_key: impl Fn(&K) -> bool,
        hasher: &impl BuildHasher,
    ) -> Search<Held<Pair<K, V>, H>>
    where
        K: Hash,
    {
        acquire::search_patiently(core, position, is_key, hasher)
    }

    #[inline]
    pub(crate) fn attempt_lock<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        is_key: impl FnMut(&K) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<G>> {
        let Some(core) = self.root.get() else { return Ok(None) };
        let held = acquire::attempt_hold(core, core.position(hash), is_key, loads, turn)?;
        Ok(held.map(|held| G::of(core, held)))
    }

    /// What an attempt to write a key would give if that were held, unless it is absent.
    pub(crate) fn approach(&self, hash: u64, is_key: impl FnMut(&K) -> bool) -> Option<Busy<'_>> {
        let core = self.root.get()?;
        let position = core.position(hash);
        let home = core.lock_home(position);
        let slot = home.slot(home.find(position, is_key)?);
        (!slot.state().is_reserved()).then(|| home.busy(slot.lock, Access::Write))
    }

    /// Notes that a parallel scan is about to yield guards, which no thread will have a record of.
    #[cfg(feature = "rayon")]
    pub(crate) fn note_scan(&self) {
        self.root.get().into_iter().for_each(|core| core.waiters.note_scan());
    }

    /// Never waits for a key lock: a key that is held is compared under its bucket lock.
    #[inline]
    pub(crate) fn contains(
        &self,
        hash: u64,
        mut is_key: impl FnMut(&K) -> bool,
        hasher: &impl BuildHasher,
    ) -> bool
    where
        K: Hash,
    {
        let Some(core) = self.root.get() else { return false };
        let position = core.position(hash);
        let mut locker = Locker::<Shared<'_>, _>::new(position, &mut is_key);
        let mut outcome = core.search_quickly(position, &mut locker);
        if let Search::Unsure = outcome {
            resize::help_in_passing(core, hasher);
            outcome = core.search(position, &mut locker);
        }
        if let Search::Unsure = outcome {
            let home = core.lock_home(position);
            return home
                .find(position, is_key)
                .is_some_and(|site| !home.slot(site).state().is_reserved());
        }
        matches!(outcome, Search::Found(_))
    }
}
