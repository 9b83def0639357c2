//! Write locks that can add or remove their entry.

use std::hash::{BuildHasher, Hash};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::time::Duration;

use super::{Guard, RawMap, WriteGuard};
use crate::raw::calls::acquire::IfHeld;
use crate::raw::calls::general::Place;
use crate::raw::calls::write::{attempt_place, unspent};
use crate::raw::home::{Held, Home, Search, Site};
use crate::raw::lock::{
    AnyThread, Attempt, Exclusive, Hold, KeyLock, Owner, Recorded, ThisThread, Turn, block,
    block_for, until,
};
use crate::raw::state::{Change, Core};
use crate::raw::table::pair::Pair;
use crate::raw::table::position::{Position, Span};

/// A slot with a key in it, under a write lock or a reservation.
struct LockedKey<'a, K, V, O: Owner> {
    core: &'a Core,
    slot: NonNull<Pair<K, V>>,
    position: Position,
    lock: Recorded<Exclusive<'a>, O>,
}

// SAFETY: a `LockedKey` can do only what `&RawMap` can, and any thread may release a lock that is
// in no thread's record.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for LockedKey<'_, K, V, AnyThread> {}
// SAFETY: `&self` gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync, O: Owner> Sync for LockedKey<'_, K, V, O> {}

/// A locked home, and the site of an entry there.
type Found<'a> = (Home<'a>, Site<'a>);

/// Locks the home of the entry that `lock` guards. That is the home of `position` unless it has
/// moved. The entry is then forwarded from a later home, or from any if its `Hash` is inconsistent.
fn find_home<'a>(core: &'a Core, lock: &KeyLock, position: Position) -> Found<'a> {
    let home = core.lock_home(position);
    if let Some(site) = home.site_of(lock) {
        return (home, site);
    }
    drop(home);
    let onward = Span { first: position, ..Span::ALL };
    let found = core.find_lock(lock, onward).or_else(|| core.find_lock(lock, Span::ALL));
    found.expect("a locked entry is in the map")
}

impl<'a, K, V, O: Owner> LockedKey<'a, K, V, O> {
    #[inline]
    fn cells(&self) -> &Pair<K, V> {
        // SAFETY: the lock keeps the key in its slot.
        unsafe { self.slot.as_ref() }
    }

    #[inline]
    fn key(&self) -> &K {
        // SAFETY: the key is present, and changes only when `self` is consumed.
        unsafe { self.cells().key.reading().0.as_ref() }
    }

    /// Takes the key out of the map. The slot has no value.
    fn remove_key(self, counted: bool) -> K {
        let found = self.find_home();
        self.remove_key_from(found, counted)
    }

    fn find_home(&self) -> Found<'a> {
        find_home(self.core, self.lock.hold.lock(), self.position)
    }

    /// Takes the key out of the map, given its locked home and its site. The slot has no value.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn remove_key_from(self, (home, site): Found<'a>, counted: bool) -> K {
        // SAFETY: the bucket lock and the key lock are held, so nobody else is reading the key.
        let key = unsafe { self.cells().key.take() };
        home.vacate(site, self.lock.unrecord(), counted);
        key
    }
}

/// A write lock on an entry.
pub(crate) struct Occupied<'a, K, V, O: Owner>(LockedKey<'a, K, V, O>);

impl<'a, K, V, O: Owner> Occupied<'a, K, V, O> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn new(core: &'a Core, held: Held<Exclusive<'a>, Pair<K, V>>) -> Self {
        Self(LockedKey {
            core,
            slot: held.slot,
            position: held.position,
            lock: Recorded::new(held.hold),
        })
    }

    #[inline]
    pub(crate) fn pair(&self) -> (&K, &V) {
        // SAFETY: the write lock keeps the value present, and other threads away from it.
        (self.0.key(), unsafe { self.0.cells().value.reading().0.as_ref() })
    }

    #[inline]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut V) {
        // SAFETY: the write lock gives sole access to the value, and `&mut self` excludes this
        // guard's other borrows.
        (self.0.key(), unsafe { self.0.cells().value.writing().0.as_mut() })
    }

    #[inline]
    pub(crate) fn into_guard(self) -> WriteGuard<'a, K, V, O> {
        // SAFETY: the slot holds an entry, and `lock` is its key lock.
        unsafe { WriteGuard::new(self.0.slot, self.0.lock) }
    }

    /// Gives up the entry, and keeps its lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn into_hold(self) -> Exclusive<'a> {
        self.0.lock.unrecord()
    }

    /// The address of the key lock, which no other entry shares.
    pub(super) fn address(&self) -> usize {
        self.0.lock.hold.lock().address()
    }

    pub(crate) fn remove(self) -> (K, V) {
        let found = self.0.find_home();
        self.remove_from(found)
    }

    /// Removes the entry if `condition` holds, and otherwise unlocks it.
    #[inline]
    pub(crate) fn remove_if(
        mut self,
        condition: impl FnOnce(&K, &mut V) -> bool,
    ) -> Option<(K, V)> {
        let (key, value) = self.pair_mut();
        condition(key, value).then(|| self.remove())
    }

    /// Removes the entry if `find` knows the home and site of its key lock, and otherwise gives it back.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn remove_with(
        self,
        find: impl FnOnce(&KeyLock) -> Option<Found<'a>>,
    ) -> Result<(K, V), Self> {
        match find(self.0.lock.hold.lock()) {
            Some(found) => Ok(self.remove_from(found)),
            None => Err(self),
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn remove_from(self, found: Found<'a>) -> (K, V) {
        // SAFETY: the write lock is held, and the entry is removed before it is released.
        let value = unsafe { self.0.cells().value.take() };
        (self.0.remove_key_from(found, true), value)
    }

    /// Passes the value through `change`. If that panics, the entry is removed.
    pub(crate) fn replace_with(self, change: impl FnOnce(&K, V) -> V) {
        // SAFETY: the write lock is held, and `KeyWithoutValue` either refills the entry or removes it.
        let value = unsafe { self.0.cells().value.take() };
        let bare_key = KeyWithoutValue::<_, _, _, true>(ManuallyDrop::new(self.0));
        let value = change(bare_key.0.key(), value);
        drop(bare_key.refill(value));
    }
}

/// A locked key without a value. Dropping this removes the key. `COUNTED` says that `len` includes it.
struct KeyWithoutValue<'a, K, V, O: Owner, const COUNTED: bool>(
    ManuallyDrop<LockedKey<'a, K, V, O>>,
);

impl<'a, K, V, O: Owner, const COUNTED: bool> KeyWithoutValue<'a, K, V, O, COUNTED> {
    #[inline]
    fn disarm(self) -> LockedKey<'a, K, V, O> {
        // SAFETY: `self` is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }

    #[inline]
    fn refill(self, value: V) -> LockedKey<'a, K, V, O> {
        let locked = self.disarm();
        // SAFETY: the lock is held, and the value's cell is empty.
        unsafe { locked.cells().value.put(value) };
        locked
    }
}

impl<K, V, O: Owner, const COUNTED: bool> Drop for KeyWithoutValue<'_, K, V, O, COUNTED> {
    fn drop(&mut self) {
        // SAFETY: this is `drop`, so the field is taken once and not used again.
        unsafe { ManuallyDrop::take(&mut self.0) }.remove_key(COUNTED);
    }
}

/// A reservation of a key. If it is forgotten, its lock still says that there is no value.
pub(crate) struct Reserved<'a, K, V, O: Owner>(KeyWithoutValue<'a, K, V, O, false>);

impl<'a, K, V, O: Owner> Reserved<'a, K, V, O> {
    #[inline]
    pub(crate) fn key(&self) -> &K {
        self.0.0.key()
    }

    pub(crate) fn into_key(self) -> K {
        self.0.disarm().remove_key(false)
    }

    #[inline]
    pub(crate) fn fulfil(self, value: V) -> Occupied<'a, K, V, O> {
        let locked = self.0.refill(value);
        locked.core.stripes.count(Change::Inserted);
        locked.lock.hold.fulfil();
        Occupied(locked)
    }
}

/// A lock `G` on a key that was present, or a reservation of one that was not.
pub(crate) enum Entered<'a, G, K, V, O: Owner> {
    Present(G),
    Reserved(Reserved<'a, K, V, O>),
}

impl<K: Hash + Eq, V> RawMap<K, V> {
    /// Locks a key or reserves it, waiting if it must.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn enter<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        key: K,
        hasher: &impl BuildHasher,
    ) -> Entered<'a, G, K, V, ThisThread> {
        if let Search::Found(guard) = self.lock(hash, |other| *other == key, hasher, IfHeld::Spin) {
            // Drop the key before the return, or a panic in its `Drop` would leak the guard.
            drop(key);
            return Entered::Present(guard);
        }
        self.enter_slowly(hash, key, hasher)
    }

    /// Does what [`Self::enter`] does, under the bucket lock, for a key that is likely to be absent.
    #[inline(never)]
    pub(crate) fn enter_slowly<'a, G: Guard<'a, K, V>>(
        &'a self,
        hash: u64,
        key: K,
        hasher: &impl BuildHasher,
    ) -> Entered<'a, G, K, V, ThisThread> {
        let mut key = Some(key);
        let entered = block(|turn| self.attempt_enter(hash, &mut key, hasher, turn));
        drop(key);
        entered
    }

    /// Does what [`Self::enter`] does, suspending the task if it must.
    pub(crate) async fn enter_async<'a, G: Guard<'a, K, V>>(
        &'a self,
        key: K,
        hasher: &impl BuildHasher,
    ) -> Entered<'a, G, K, V, AnyThread> {
        let hash = hasher.hash_one(&key);
        if let Search::Found(guard) =
            self.lock(hash, |other| *other == key, hasher, IfHeld::SpinInTask)
        {
            drop(key);
            return Entered::Present(guard);
        }
        let mut key = Some(key);
        let entered = until(|turn| self.attempt_enter(hash, &mut key, hasher, turn)).await;
        drop(key);
        entered
    }

    /// Does what [`Self::enter`] does, or returns `None` if the key is held for longer than `limit`.
    pub(crate) fn enter_for<'a, G: Guard<'a, K, V>>(
        &'a self,
        limit: Duration,
        key: K,
        hasher: &impl BuildHasher,
    ) -> Option<Entered<'a, G, K, V, ThisThread>> {
        let (hash, mut key) = (hasher.hash_one(&key), Some(key));
        let entered = block_for(limit, |turn| self.attempt_enter(hash, &mut key, hasher, turn));
        drop(key);
        entered
    }

    /// One attempt to lock a key or reserve it. It takes `key` only to reserve it.
    #[inline(never)]
    fn attempt_enter<'a, G: Guard<'a, K, V>, O: Owner>(
        &'a self,
        hash: u64,
        key: &mut Option<K>,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'a, Entered<'a, G, K, V, O>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let is_key = |other: &K| key.as_ref() == Some(other);
        let Place { home, slot, is_new } =
            attempt_place::<Pair<K, V>>(core, position, is_key, hasher, G::Hold::ACCESS, turn)?;
        if !is_new {
            let held = home.hold(slot, position, turn).map_err(|busy| busy.adding(position.0))?;
            // SAFETY: `held` is an entry of this map.
            return Ok(Entered::Present(unsafe { G::of_any(core, held) }));
        }
        let key = unspent(key);
        let hold = Exclusive::reserve(slot.lock, &core.waiters);
        // SAFETY: the slot is empty, and its bucket lock and its key lock are held.
        unsafe { slot.get::<Pair<K, V>>().key.put(key) };
        drop(home);
        let locked =
            LockedKey { core, slot: slot.pointer.cast(), position, lock: Recorded::new(hold) };
        Ok(Entered::Reserved(Reserved(KeyWithoutValue(ManuallyDrop::new(locked)))))
    }
}
