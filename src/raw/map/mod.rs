//! The table with any keys and values in its slots, and guards that lend them out.
//!
//! This layer may use `scan` and everything below that. `IcebergMap` is built on it.
#![allow(private_bounds, reason = "callers choose a guard by its type, and cannot make one")]

mod disjoint;
mod entry;
mod frozen;
mod get;
mod guard;
mod intern;
mod into_iter;
mod iter;
mod owned_guard;
#[cfg(feature = "serde")]
mod snapshot;
mod write;

use std::marker::PhantomData;
use std::ops::Deref;

pub(crate) use entry::{Entered, Occupied, Reserved};
pub(crate) use frozen::{Frozen, FrozenIter};
pub(crate) use guard::{ReadGuard, WriteGuard};
pub(crate) use into_iter::RawIntoIter;
pub(crate) use iter::RawIter;
pub(crate) use owned_guard::{OwnedReadGuard, OwnedWriteGuard};

use crate::raw::calls::root::Root;
use crate::raw::home::Held;
use crate::raw::lock::{Exclusive, Hold, Owner, Shared};
use crate::raw::state::Core;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::pair::Pair;
use crate::sync::const_fn;

/// What a call makes of the key lock that it takes: a [`ReadGuard`] or an [`Occupied`].
trait Guard<'a, K, V>: Sized {
    type Hold: Hold<'a>;

    fn of(core: &'a Core, held: Held<Self::Hold, Pair<K, V>>) -> Self;

    /// # Safety
    /// `held` is an entry of `core`, which belongs to a `RawMap<K, V>`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn of_any(core: &'a Core, held: Held<Self::Hold>) -> Self {
        // SAFETY: the caller promises an entry of a `RawMap<K, V>`, whose slots are `Pair<K, V>`.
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
    root: Root<Pair<K, V>>,
    _owns: PhantomData<(K, V)>,
}

// SAFETY: the map owns its keys and values, and the rest of it belongs to no thread.
unsafe impl<K: Send, V: Send> Send for RawMap<K, V> {}
// SAFETY: through `&self`, threads share entries, and move them in and out, under the locks.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawMap<K, V> {}

impl<K, V> RawMap<K, V> {
    const_fn! {
        pub(crate) fn new(seed: Option<u64>) -> Self {
            Self { root: Root::new(seed), _owns: PhantomData }
        }
    }

    /// See [`Root::presize`].
    pub(crate) fn presize(&mut self, entries: usize) -> Fallible<()> {
        self.root.presize(entries)
    }

    /// Notes that a parallel scan is about to yield guards, which no thread will have a record of.
    #[cfg(feature = "rayon")]
    pub(crate) fn note_scan(&self) {
        self.root.get().into_iter().for_each(|core| core.waiters.note_scan());
    }
}

/// The calls that both maps have alike, such as `len` and `insert`, are the root's.
impl<K, V> Deref for RawMap<K, V> {
    type Target = Root<Pair<K, V>>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn deref(&self) -> &Self::Target {
        &self.root
    }
}
