//! Inserting, overwriting and removing under the bucket lock alone.

use std::hash::{BuildHasher, Hash};
use std::mem;

use equivalent::Equivalent;

use super::root::Root;
use crate::raw::home::{Change, Core, Home, Search, Site};
use crate::raw::lock::{Access, Attempt, Exclusive, Hold, Loads, Turn, block};
use crate::raw::resize;
use crate::raw::table::position::{Position, rehash};
use crate::raw::table::slot::{Entry, Slot, SlotRef};
use crate::sync::Relaxed;

impl<S: Slot<Key: Eq>> Root<S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn insert(
        &self,
        hash: u64,
        key: S::Key,
        value: S::Value,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value>
    where
        S::Key: Hash,
    {
        match self.insert_quickly(hash, key, value) {
            Ok(old) => old,
            Err((key, value)) => self.insert_slowly(hash, key, value, hasher),
        }
    }

    #[inline(never)]
    fn insert_slowly(
        &self,
        hash: u64,
        key: S::Key,
        value: S::Value,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value>
    where
        S::Key: Hash,
    {
        let (mut key, mut value) = (Some(key), Some(value));
        if let Some(old) = self.insert_plainly(hash, &mut key, &mut value) {
            return old;
        }
        let rehash = rehash(hasher);
        let old = block(|turn| self.attempt_insert(hash, &mut key, &mut value, &rehash, turn));
        // Before the return, so that `old` is dropped if this panics.
        drop(key);
        old
    }

    /// Takes the pair, and inserts or overwrites in either yard, if its home is plain.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn insert_plainly(
        &self,
        hash: u64,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
    ) -> Option<Option<S::Value>> {
        let core = self.get_or_allocate();
        let position = core.position(hash);
        let (home, tags) = core.lock_plain(position)?;
        let is_key = |other: &S::Key| key.as_ref() == Some(other);
        match home.find_by(tags, position, is_key).map(|site| home.slot(site)) {
            Some(slot) if slot.state().is_unused() => {
                // SAFETY: it is an entry of this home, and its key lock is unused.
                Some(Some(unsafe { overwrite(home, slot, unspent(key), unspent(value)) }))
            }
            None if !resize::is_help_due(&home, position) => {
                let slot = home.take_yard_slot(tags, position)?;
                // SAFETY: the slot has just been taken.
                unsafe { home.fill(slot, position, unspent(key), unspent(value)) };
                Some(None)
            }
            _ => None,
        }
    }

    /// Inserts or overwrites in the frontyard, or hands the pair back.
    ///
    /// It picks its slot before it locks, so that it seldom locks only to give up.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn insert_quickly(
        &self,
        hash: u64,
        key: S::Key,
        value: S::Value,
    ) -> Result<Option<S::Value>, Entry<S>> {
        // One way out with the pair, as a debug build keeps copies of it on the stack for each.
        'quick: {
            let Some(core) = self.get() else { break 'quick };
            let position = core.position(hash);
            let Some(sighting) = core.sight_to_write(position) else { break 'quick };
            let (route, preferred) = (sighting.route, position.preferred_slot::<S>());
            let tags = route.bucket().tags();
            let matches = tags.matching(position);
            let vacancy = || {
                let may_add = !tags.has_spilled() && !core.resizing.load(Relaxed);
                may_add.then(|| tags.vacant().first_from(preferred))?
            };
            let suspect = match matches.first_from(preferred) {
                Some(index) if route.front_slot(index).may_have(position) => Some(index),
                Some(_) if !matches.is_single() => break 'quick,
                _ => None,
            };
            let (home, index) = if let Some(index) = suspect {
                let slot = route.front_slot(index);
                let Some(home) = sighting.try_lock() else { break 'quick };
                // SAFETY: the slot had a tag, and the home is as it was then.
                if unsafe { home.has_key(slot, position, |other| *other == key) } {
                    if !slot.state().is_unused() {
                        break 'quick;
                    }
                    // SAFETY: it is an entry of this home, and its key lock is unused.
                    return Ok(Some(unsafe { overwrite(home, slot, key, value) }));
                }
                let Some(index) = matches.is_single().then(vacancy).flatten() else {
                    break 'quick;
                };
                (home, index)
            } else {
                let Some(index) = vacancy() else { break 'quick };
                let Some(home) = sighting.try_lock() else { break 'quick };
                (home, index)
            };
            let slot = home.take_front_slot(index, position);
            // SAFETY: the slot has just been taken.
            unsafe { home.fill(slot, position, key, value) };
            return Ok(None);
        }
        Err((key, value))
    }

    /// Takes the key only to store it, so that a duplicate drops with no lock held.
    pub(crate) fn attempt_insert(
        &self,
        hash: u64,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
        rehash: &impl Fn(&S::Key) -> u64,
        turn: Turn,
    ) -> Attempt<'_, Option<S::Value>> {
        let core = self.get_or_allocate();
        let position = core.position(hash);
        let (mut home, site) =
            probe_to_insert(core, position, |other| key.as_ref() == Some(other), rehash);
        let Some(slot) = site.map(|site| home.slot(site)) else {
            if home.is_awaited(turn) {
                return Err(home.busy_to_add(position, Access::Write));
            }
            // The slot first, so that the pair outlasts the bucket lock if that unwinds.
            let slot = home.take_slot(position, || core.spare_node());
            // SAFETY: the slot has just been taken.
            unsafe { home.fill(slot, position, unspent(key), unspent(value)) };
            return Ok(None);
        };
        // A key's line learns of calls only as they release its lock.
        let mut hold = None;
        if !slot.state().is_unused() {
            hold = Exclusive::take(slot.lock, &core.waiters, turn);
            if hold.is_none() {
                return Err(home.busy(slot.lock, Access::Write).adding(position.0));
            }
        }
        // SAFETY: the home is locked, and the key lock is free or ours.
        let old = unsafe { slot.get().replace_value(unspent(value)) };
        drop(home);
        drop(hold);
        Ok(Some(old))
    }
}

impl<S: Slot> Root<S> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn remove<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Entry<S>>
    where
        S::Key: Hash,
    {
        self.before_removal(hasher);
        match self.remove_quickly(hash, key) {
            Search::Found(entry) => Some(entry),
            Search::Absent => None,
            Search::Unsure => self.remove_slowly(hash, key, hasher),
        }
    }

    /// Removes from the likeliest slot of a home that has not spilled.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn remove_quickly<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
    ) -> Search<Entry<S>> {
        let Some(core) = self.get() else { return Search::Absent };
        let position = core.position(hash);
        let Some(sighting) = core.sight_to_write(position) else { return Search::Unsure };
        let tags = sighting.route.bucket().tags();
        if tags.has_spilled() {
            return Search::Unsure;
        }
        let Some(index) = tags.matching(position).first_from(position.preferred_slot::<S>()) else {
            return sighting.absent();
        };
        let slot = sighting.route.front_slot(index);
        let Some(home) = sighting.try_lock() else { return Search::Unsure };
        if !home.with_key(slot, |other| key.equivalent(other)) || !slot.state().is_unused() {
            return Search::Unsure;
        }
        // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
        let entry = unsafe { slot.get().take() };
        home.bucket().empty(index);
        core.stripes.count(Change::Removed);
        Search::Found(entry)
    }

    #[inline(never)]
    fn remove_slowly<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Entry<S>>
    where
        S::Key: Hash,
    {
        let core = self.get()?;
        resize::help_in_passing(core, hasher);
        let position = core.position(hash);
        if let Some((home, tags)) = core.lock_plain(position) {
            let site = home.find_by(tags, position, |other| key.equivalent(other))?;
            let slot = home.slot(site);
            if slot.state().is_unused() {
                // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
                let entry = unsafe { slot.get().take() };
                home.remove(site);
                return Some(entry);
            }
        }
        block(|turn| self.attempt_remove(hash, |other| key.equivalent(other), Loads::Ignore, turn))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn attempt_remove(
        &self,
        hash: u64,
        is_key: impl FnMut(&S::Key) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, Option<Entry<S>>> {
        let Some(core) = self.get().filter(|_| turn != Turn::Missed) else { return Ok(None) };
        let position = core.position(hash);
        let home = core.lock_to_write(position);
        let Some(site) = home.find(position, is_key) else { return Ok(None) };
        let slot = home.slot(site);
        let state = slot.state();
        if loads.hides(state) {
            return Ok(None);
        }
        // Anyone who waits for the key must be woken, which takes its lock.
        let mut hold = None;
        if !state.is_unused() {
            hold = Exclusive::take(slot.lock, &core.waiters, turn);
            if hold.is_none() {
                return Err(home.busy(slot.lock, Access::Write));
            }
        }
        // SAFETY: the home is locked, the key lock is free or ours, and the entry has a value.
        let entry = unsafe { slot.get().take() };
        match hold {
            None => home.remove(site),
            Some(hold) => home.vacate(site, hold, true),
        }
        Ok(Some(entry))
    }
}

/// Replaces a value, unlocks the home, and drops the caller's copy of the key.
///
/// # Safety
/// `slot` has an entry of `home`, and its key lock is unused.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
unsafe fn overwrite<S: Slot>(
    home: Home<'_, S>,
    slot: SlotRef<'_, S>,
    key: S::Key,
    value: S::Value,
) -> S::Value {
    // SAFETY: these are the caller's conditions.
    let old = unsafe { slot.get().replace_value(value) };
    drop(home);
    // Before the return, so that `old` is dropped if this panics.
    drop(key);
    old
}

#[inline]
pub(in crate::raw) fn unspent<T>(argument: &mut Option<T>) -> T {
    argument.take().expect("an attempt is not repeated once it has finished")
}

/// Looks for a key under its home's lock. If it is absent, the table has
/// had the help that is due from an insert.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn probe_to_insert<'a, S: Slot>(
    core: &'a Core<S>,
    position: Position,
    mut is_key: impl FnMut(&S::Key) -> bool,
    rehash: &impl Fn(&S::Key) -> u64,
) -> (Home<'a, S>, Option<Site<'a, S>>) {
    let mut may_help = true;
    loop {
        let home = core.lock_to_write(position);
        let site = home.find(position, &mut is_key);
        let is_due = || match site {
            Some(_) => resize::is_due_in_passing(core),
            None => resize::is_help_due(&home, position),
        };
        if !(mem::take(&mut may_help) && is_due()) {
            return (home, site);
        }
        drop(home);
        match site {
            // An overwrite needs no memory, so it goes on if a step cannot have any.
            Some(_) => _ = resize::help(core, rehash),
            None => resize::grow_a_little(core, rehash),
        }
    }
}
