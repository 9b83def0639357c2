//! Inserting, overwriting and removing under the bucket lock alone.

use super::RawMap;
use crate::raw::core::Core;
use crate::raw::home::{Home, Site};
use crate::raw::lock::{Access, Attempt, Exclusive, Hold, Turn};
use crate::raw::position::Position;
use crate::raw::slot::{Pair, Place};
use crate::raw::stripes::Change;
use crate::sync::Relaxed;

/// A locked home, and where it has the key.
pub(super) type Probe<'a, K, V> = (Home<'a, Pair<K, V>>, Option<Site<'a, Pair<K, V>>>);

impl<K: Eq, V> RawMap<K, V> {
    /// Inserts or overwrites in the frontyard, or hands the pair back.
    #[inline(always)]
    pub(crate) fn insert_quickly(&self, hash: u64, key: K, value: V) -> Result<Option<V>, (K, V)> {
        let Some(core) = self.root.get() else { return Err((key, value)) };
        let position = core.position(hash);
        let Some(home) = core.try_lock_home(position) else { return Err((key, value)) };
        let tags = home.tags();
        if let Some(slot) = home.find_in_front(tags, position, &mut |other| *other == key) {
            let place = home.route.front_place(slot);
            if !place.lock.state().is_unused() {
                return Err((key, value));
            }
            // SAFETY: the home is locked and the key lock is free.
            let old = unsafe { overwrite(place, value) };
            drop(home);
            // Before the return, so that `old` is dropped if this panics.
            drop(key);
            return Ok(Some(old));
        }
        if tags.has_spilled() || core.resizing.load(Relaxed) {
            return Err((key, value));
        }
        let Some(slot) = home.take_front_slot(tags, position) else { return Err((key, value)) };
        // SAFETY: the slot was just taken.
        unsafe { fill(&home, home.route.front_place(slot), key, value) };
        Ok(None)
    }

    /// Takes the key only to store it, so that a duplicate drops with no lock held.
    pub(crate) fn attempt_insert(
        &self,
        hash: u64,
        key: &mut Option<K>,
        value: &mut Option<V>,
        rehash: &impl Fn(&K) -> u64,
        turn: Turn,
    ) -> Attempt<'_, Option<V>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let (mut home, site) =
            core.probe_to_insert(position, |other| key.as_ref() == Some(other), rehash);
        let Some(place) = site.map(|site| home.place(site)) else {
            let (key, value) = (unspent(key), unspent(value));
            let room = home.take_room(position, || core.spare_node());
            // SAFETY: the room was just taken.
            unsafe { fill(&home, room, key, value) };
            return Ok(None);
        };
        if !place.lock.state().admits(Access::Write, turn.has_priority(Access::Write)) {
            return Err(home.busy(place.lock, Access::Write));
        }
        // SAFETY: the home is locked and the key lock is free.
        Ok(Some(unsafe { overwrite(place, unspent(value)) }))
    }
}

impl<K, V> RawMap<K, V> {
    #[inline(always)]
    pub(crate) fn attempt_remove(
        &self,
        hash: u64,
        is_key: impl FnMut(&K) -> bool,
        turn: Turn,
    ) -> Attempt<'_, Option<(K, V)>> {
        let Some(core) = self.root.get() else { return Ok(None) };
        let position = core.position(hash);
        let home = core.try_lock_home(position).unwrap_or_else(|| core.lock_home(position));
        let Some(site) = home.find(position, is_key) else { return Ok(None) };
        let place = home.place(site);
        let state = place.lock.state();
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
        let (key, value) =
            unsafe { (place.slot.as_ref().key.take(), place.slot.as_ref().value.take()) };
        vacate(home, site, hold, true);
        Ok(Some((key, value)))
    }
}

impl<K, V> Core<Pair<K, V>> {
    /// Looks for a key under its home's lock. If it is absent, the table has
    /// had the help that is due from an insert.
    #[inline]
    pub(super) fn probe_to_insert(
        &self,
        position: Position,
        mut is_key: impl FnMut(&K) -> bool,
        rehash: &impl Fn(&K) -> u64,
    ) -> Probe<'_, K, V> {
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

#[inline]
pub(super) fn unspent<T>(argument: &mut Option<T>) -> T {
    argument.take().expect("an attempt is not repeated once it has finished")
}

/// # Safety
/// `place` is room that `home` has just taken.
#[inline(always)]
unsafe fn fill<K, V>(home: &Home<'_, Pair<K, V>>, place: Place<'_, Pair<K, V>>, key: K, value: V) {
    // SAFETY: the slot is empty, and nobody can validate a lock on it until the home is unlocked.
    unsafe {
        place.slot.as_ref().key.put(key);
        place.slot.as_ref().value.put(value);
    }
    home.core.stripes.count(Change::Inserted);
}

/// # Safety
/// `place` holds an entry, its home is locked, and its key lock was then seen to be free.
#[inline(always)]
unsafe fn overwrite<K, V>(place: Place<'_, Pair<K, V>>, value: V) -> V {
    // SAFETY: by the handshake, nobody else uses the value until the home is unlocked.
    unsafe {
        let old = place.slot.as_ref().value.take();
        place.slot.as_ref().value.put(value);
        old
    }
}

/// Ends the removal of an entry whose key has been taken out. A reservation was never `counted`.
#[inline(always)]
pub(super) fn vacate<'a, K, V>(
    mut home: Home<'a, Pair<K, V>>,
    site: Site<'a, Pair<K, V>>,
    hold: Option<Exclusive<'a>>,
    counted: bool,
) {
    let vacated = hold.map(Exclusive::vacate);
    match site {
        Site::Front(slot) if !home.tags().has_spilled() => home.bucket().empty(slot),
        _ => home.give_up(site),
    }
    if counted {
        home.core.stripes.count(Change::Removed);
    }
    drop(home);
    drop(vacated);
}
