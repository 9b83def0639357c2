//! Inserting, overwriting and removing under the bucket lock alone.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::core::Core;
use super::home::{Home, Site};
use super::lock::{Access, Attempt, Exclusive, Flag, Hold, Turn, block};
use super::lookup::{Search, Sighting};
use super::position::{Position, rehash};
use super::root::Root;
use super::slot::{Entry, Place, Slot};
use super::stripes::Change;
use crate::sync::Relaxed;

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

    /// Inserts or overwrites in the frontyard, or hands the pair back.
    ///
    /// It picks its slot before it locks, so that it seldom locks only to give up.
    #[inline(always)]
    pub(crate) fn insert_quickly(
        &self,
        hash: u64,
        key: S::Key,
        value: S::Value,
    ) -> Result<Option<S::Value>, Entry<S>> {
        let Some(core) = self.get() else { return Err((key, value)) };
        let position = core.position(hash);
        let Some(sighting) = core.sight_to_write(position) else { return Err((key, value)) };
        let (route, preferred) = (sighting.route, position.preferred_slot::<S>());
        let tags = route.bucket().tags();
        let matches = tags.matching(position);
        let vacancy = || {
            let may_add = !tags.may_have_spilled(position) && !core.resizing.load(Relaxed);
            may_add.then(|| tags.vacant().first_from(preferred))?
        };
        let suspect = match matches.first_from(preferred) {
            Some(slot) if route.front_place(slot).may_have(position) => Some(slot),
            Some(_) if !matches.is_single() => return Err((key, value)),
            _ => None,
        };
        let (home, slot) = if let Some(slot) = suspect {
            let place = route.front_place(slot);
            let Some(home) = sighting.try_lock() else { return Err((key, value)) };
            if home.has_key(place, &mut |other| *other == key) {
                if !place.state().is_unused() {
                    return Err((key, value));
                }
                // SAFETY: the home is locked and the key lock is free.
                let old = unsafe { place.slot.as_ref().replace_value(value) };
                drop(home);
                // Before the return, so that `old` is dropped if this panics.
                drop(key);
                return Ok(Some(old));
            }
            let Some(slot) = matches.is_single().then(vacancy).flatten() else {
                return Err((key, value));
            };
            (home, slot)
        } else {
            let Some(slot) = vacancy() else { return Err((key, value)) };
            let Some(home) = sighting.try_lock() else { return Err((key, value)) };
            (home, slot)
        };
        home.bucket().fill(slot, position.tag());
        // SAFETY: the slot was vacant, and has just been taken.
        unsafe { home.fill(route.front_place(slot), position, key, value) };
        Ok(None)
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
            core.probe_to_insert(position, |other| key.as_ref() == Some(other), rehash);
        let Some(place) = site.map(|site| home.place(site)) else {
            home.add(position, unspent(key), unspent(value));
            return Ok(None);
        };
        if !place.state().admits(Access::Write, turn.has_priority(Access::Write)) {
            return Err(home.busy(place.lock, Access::Write));
        }
        // SAFETY: the home is locked and the key lock is free.
        Ok(Some(unsafe { place.slot.as_ref().replace_value(unspent(value)) }))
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
    ) -> Option<Entry<S>> {
        match self.remove_quickly(hash, key) {
            Search::Found(entry) => Some(entry),
            Search::Absent => None,
            Search::Unsure => self.remove_slowly(hash, key),
        }
    }

    /// Removes from the likeliest slot of a home that has not spilled.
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
        if tags.has_spilled() {
            return Search::Unsure;
        }
        let Some(slot) = tags.matching(position).first_from(position.preferred_slot::<S>()) else {
            return sighting.absent();
        };
        let place = sighting.route.front_place(slot);
        let Some(home) = sighting.try_lock() else { return Search::Unsure };
        if !home.has_key(place, &mut |other| key.equivalent(other)) || !place.state().is_unused() {
            return Search::Unsure;
        }
        // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
        let entry = unsafe { place.slot.as_ref().take() };
        home.bucket().empty(slot);
        core.stripes.count(Change::Removed);
        Search::Found(entry)
    }

    #[inline(never)]
    fn remove_slowly<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
    ) -> Option<Entry<S>> {
        block(|turn| self.attempt_remove(hash, |other| key.equivalent(other), turn))
    }

    #[inline(always)]
    pub(crate) fn attempt_remove(
        &self,
        hash: u64,
        is_key: impl FnMut(&S::Key) -> bool,
        turn: Turn,
    ) -> Attempt<'_, Option<Entry<S>>> {
        let Some(core) = self.get() else { return Ok(None) };
        let position = core.position(hash);
        let home = core.try_lock_home(position).unwrap_or_else(|| core.lock_home(position));
        let Some(site) = home.find(position, is_key) else { return Ok(None) };
        let place = home.place(site);
        let state = place.state();
        if state.is_reserved() {
            return Ok(None);
        }
        // Anyone who waits for the key must be woken, which takes its lock.
        let mut hold = None;
        if !state.is_unused() {
            hold = Exclusive::take(place.lock, &core.waiters, turn.has_priority(Access::Write));
            if hold.is_none() {
                return Err(home.busy(place.lock, Access::Write));
            }
        }
        // SAFETY: the home is locked, the key lock is free or ours, and the entry has a value.
        let entry = unsafe { place.slot.as_ref().take() };
        home.vacate(site, hold, true);
        Ok(Some(entry))
    }
}

impl<'a, S: Slot> Sighting<'a, S> {
    /// Locks a home that is as it was seen, unless it is biased or pinned.
    #[inline(always)]
    pub(super) fn try_lock(&self) -> Option<Home<'a, S>> {
        let Self { core, route, seen } = *self;
        if seen.has(Flag::Biased) || seen.has(Flag::Pinned) {
            return None;
        }
        let guard = route.bucket().lock.try_lock_as(seen, &core.epoch)?;
        core.is_valid(&route).then_some(Home { core, route, guard })
    }
}

impl<S: Slot> Core<S> {
    #[inline(always)]
    pub(super) fn sight_to_write(&self, position: Position) -> Option<Sighting<'_, S>> {
        let route = self.direct_route(position)?;
        route.prefetch_to_write(position);
        Some(Sighting::of(self, route))
    }

    /// Looks for a key under its home's lock. If it is absent, the table has
    /// had the help that is due from an insert.
    #[inline]
    pub(super) fn probe_to_insert(
        &self,
        position: Position,
        mut is_key: impl FnMut(&S::Key) -> bool,
        rehash: &impl Fn(&S::Key) -> u64,
    ) -> (Home<'_, S>, Option<Site<'_, S>>) {
        let mut helped = false;
        loop {
            let home = self.try_lock_home(position).unwrap_or_else(|| self.lock_home(position));
            let site = home.find(position, &mut is_key);
            if site.is_some() || helped || !home.should_help(position) {
                return (home, site);
            }
            drop(home);
            self.grow_a_little(rehash);
            helped = true;
        }
    }
}

impl<'a, S: Slot> Home<'a, S> {
    /// Adds an entry whose key is absent.
    #[inline]
    pub(super) fn add(&mut self, position: Position, key: S::Key, value: S::Value) {
        let core = self.core;
        let room = self.take_room(position, || core.spare_node());
        // SAFETY: the room was just taken.
        unsafe { self.fill(room, position, key, value) };
    }

    /// # Safety
    /// `place` is room that this home has just taken.
    #[inline(always)]
    unsafe fn fill(&self, place: Place<'a, S>, position: Position, key: S::Key, value: S::Value) {
        // SAFETY: the slot is empty, and nobody can validate a lock on it until the home is unlocked.
        unsafe { place.slot.as_ref().put(key, value) };
        place.mark(position);
        self.core.stripes.count(Change::Inserted);
    }

    /// Ends the removal of an entry whose key has been taken out. A reservation was never `counted`.
    #[inline(always)]
    pub(super) fn vacate(mut self, site: Site<'a, S>, hold: Option<Exclusive<'a>>, counted: bool) {
        let vacated = hold.map(Exclusive::vacate);
        match site {
            Site::Front(slot) if !self.tags().has_spilled() => self.bucket().empty(slot),
            _ => self.give_up(site),
        }
        if counted {
            self.core.stripes.count(Change::Removed);
        }
        drop(self);
        drop(vacated);
    }
}

#[inline]
pub(super) fn unspent<T>(argument: &mut Option<T>) -> T {
    argument.take().expect("an attempt is not repeated once it has finished")
}
