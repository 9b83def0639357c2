//! Inserting, overwriting and removing under the bucket lock alone.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::root::Root;
use crate::raw::home::{Change, Core, Home, Search, Site};
use crate::raw::lock::{Access, Attempt, Exclusive, Hold, Loads, Turn, block};
use crate::raw::resize;
use crate::raw::table::position::{Position, rehash};
use crate::raw::table::slot::{Entry, Slot, SlotRef};
use crate::sync::Relaxed;

/// The old value, or the pair if it could not go in.
type Inserted<S> = Result<Option<<S as Slot>::Value>, Entry<S>>;

impl<S: Slot<Key: Eq>> Root<S> {
    #[inline(always)]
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
        let rehash = rehash(hasher);
        let old = block(|turn| self.attempt_insert(hash, &mut key, &mut value, &rehash, turn));
        // Before the return, so that `old` is dropped if this panics.
        drop(key);
        old
    }

    /// Inserts or overwrites, or hands the pair back if that takes a wait or a step of a resize.
    ///
    /// The likeliest slot is dealt with here, and the rest of the home out of line.
    #[inline(always)]
    pub(crate) fn insert_quickly(&self, hash: u64, key: S::Key, value: S::Value) -> Inserted<S> {
        let Some(core) = self.get() else { return Err((key, value)) };
        let position = core.position(hash);
        let Some(sighting) = core.sight_to_write(position) else { return Err((key, value)) };
        let (route, preferred) = (sighting.route, position.preferred_slot::<S>());
        let tags = route.bucket().tags();
        let Some(home) = sighting.try_lock() else { return Err((key, value)) };
        if let Some(index) = tags.matching(position).first_from(preferred) {
            let slot = route.front_slot(index);
            if home.has_key(slot, position, &mut |other| *other == key) {
                return overwrite(slot, key, value, home);
            }
        } else if !tags.may_have_spilled(position) && !core.resizing.load(Relaxed) {
            if let Some(index) = tags.vacant().first_from(preferred) {
                home.bucket().fill(index, position.tag());
                // SAFETY: the slot was vacant, and has just been taken.
                unsafe { home.fill(route.front_slot(index), position, key, value) };
                return Ok(None);
            }
        }
        insert_anywhere(position, key, value, home.in_registers())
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
            home.add(position, unspent(key), unspent(value));
            return Ok(None);
        };
        if !slot.state().admits(Access::Write, turn) {
            return Err(home.busy(slot.lock, Access::Write).adding(position.0));
        }
        // SAFETY: the home is locked and the key lock is free.
        Ok(Some(unsafe { slot.get().replace_value(unspent(value)) }))
    }
}

impl<S: Slot> Root<S> {
    /// Adds an entry whose key is absent, with no user code and no growth.
    pub(crate) fn add_absent(&self, hash: u64, (key, value): Entry<S>) {
        let core = self.get_or_allocate();
        let position = core.position(hash);
        core.lock_home(position).add(position, key, value);
    }

    #[inline(always)]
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

    /// Removes a key, unless that takes a wait. It is split as an insert is.
    #[inline(always)]
    fn remove_quickly<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
    ) -> Search<Entry<S>> {
        let Some(core) = self.get() else { return Search::Absent };
        let position = core.position(hash);
        let Some(sighting) = core.sight_to_write(position) else { return Search::Unsure };
        let tags = sighting.route.bucket().tags();
        let likeliest = tags.matching(position).first_from(position.preferred_slot::<S>());
        if likeliest.is_none() && !tags.may_have_spilled(position) {
            return sighting.absent();
        }
        let Some(home) = sighting.try_lock() else { return Search::Unsure };
        if let Some(index) = likeliest.filter(|_| !tags.has_spilled()) {
            let slot = sighting.route.front_slot(index);
            if home.with_key(slot, |other| key.equivalent(other)) && slot.state().is_unused() {
                // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
                let entry = unsafe { slot.get().take() };
                home.bucket().empty(index);
                core.stripes.count(Change::Removed);
                return Search::Found(entry);
            }
        }
        remove_from_anywhere(position, key, home.in_registers())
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
        self.help_in_passing(hasher);
        block(|turn| self.attempt_remove(hash, |other| key.equivalent(other), Loads::Ignore, turn))
    }

    #[inline(always)]
    pub(crate) fn attempt_remove(
        &self,
        hash: u64,
        is_key: impl FnMut(&S::Key) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, Option<Entry<S>>> {
        let Some(core) = self.get().filter(|_| turn != Turn::Missed) else { return Ok(None) };
        let position = core.position(hash);
        let mut home = core.lock_to_write(position);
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

// A home comes last among these arguments, so that a panic unlocks it before it drops the others.

/// Gives the entry at `slot` a new value, unless somebody is using it.
#[inline(always)]
fn overwrite<S: Slot>(
    slot: SlotRef<'_, S>,
    key: S::Key,
    value: S::Value,
    home: Home<'_, S>,
) -> Inserted<S> {
    if !slot.state().is_unused() {
        return Err((key, value));
    }
    // SAFETY: the home is locked and the key lock is free.
    let old = unsafe { slot.get().replace_value(value) };
    drop(home);
    // Before the return, so that `old` is dropped if this panics.
    drop(key);
    Ok(Some(old))
}

/// Carries on with a quick insert, in all three levels.
#[inline(never)]
fn insert_anywhere<S: Slot<Key: Eq>>(
    position: Position,
    key: S::Key,
    value: S::Value,
    mut home: Home<'_, S>,
) -> Inserted<S> {
    home.prefetch_backyard_if_full(position);
    match home.find(position, |other| *other == key) {
        Some(site) => overwrite(home.slot(site), key, value, home),
        None if resize::is_help_due(&home, position) => Err((key, value)),
        None => {
            home.add(position, key, value);
            Ok(None)
        }
    }
}

/// Carries on with a quick removal, in all three levels.
#[inline(never)]
fn remove_from_anywhere<S: Slot, Q: Equivalent<S::Key> + ?Sized>(
    position: Position,
    key: &Q,
    mut home: Home<'_, S>,
) -> Search<Entry<S>> {
    home.prefetch_backyard_if_full(position);
    let Some(site) = home.find(position, |other| key.equivalent(other)) else {
        return Search::Absent;
    };
    let slot = home.slot(site);
    if !slot.state().is_unused() {
        return Search::Unsure;
    }
    // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
    let entry = unsafe { slot.get().take() };
    home.remove(site);
    Search::Found(entry)
}

#[inline]
pub(in crate::raw) fn unspent<T>(argument: &mut Option<T>) -> T {
    argument.take().expect("an attempt is not repeated once it has finished")
}

/// Looks for a key under its home's lock. If it is absent, the table has
/// had the help that is due from an insert.
#[inline(always)]
pub(in crate::raw) fn probe_to_insert<'a, S: Slot>(
    core: &'a Core<S>,
    position: Position,
    mut is_key: impl FnMut(&S::Key) -> bool,
    rehash: &impl Fn(&S::Key) -> u64,
) -> (Home<'a, S>, Option<Site<'a, S>>) {
    let home = core.lock_to_write(position);
    let site = home.find(position, &mut is_key);
    let is_due = match site {
        Some(_) => resize::is_due_in_passing(core),
        None => resize::is_help_due(&home, position),
    };
    if !is_due {
        return (home, site);
    }
    drop(home);
    help_and_probe(core, position, is_key, rehash)
}

#[cold]
fn help_and_probe<'a, S: Slot>(
    core: &'a Core<S>,
    position: Position,
    is_key: impl FnMut(&S::Key) -> bool,
    rehash: &impl Fn(&S::Key) -> u64,
) -> (Home<'a, S>, Option<Site<'a, S>>) {
    resize::grow_a_little(core, rehash);
    let home = core.lock_home(position);
    let site = home.find(position, is_key);
    (home, site)
}
