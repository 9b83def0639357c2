//! Inserting, overwriting and removing under the bucket lock alone.
//!
//! The first tier is inlined. It locks a home that has no flag, and deals with its frontyard. The
//! second goes on to the backyard under the same lock. The rest goes to the attempts in `general`:
//! a flag, a held key, help with a resize, or an insert into a home with both a vacancy and a spill.

use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::general::{Place, Taken};
use super::root::Root;
use crate::raw::cpu::prefetch_to_write;
use crate::raw::home::{Home, SuspendedHome};
use crate::raw::lock::{Access, Attempt, Loads, Turn, block};
use crate::raw::resize::{self, rehash};
use crate::raw::state::{Change, Core};
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Entry, Slot, SlotRef, Wanted, wanted};
use crate::sync::{Relaxed, reached};

impl<S: Slot<Key: Hash + Eq>> Root<S> {
    /// The first tier of an insert. Unless it `WAITS`, it leaves a held key as it is, and returns
    /// `value` as if that were the old one. The set uses this.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn insert<const WAITS: bool>(
        &self,
        hash: u64,
        key: S::Key,
        value: S::Value,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value> {
        let core = self.get_or_allocate();
        let position = S::KIND.position(hash, core.seed);
        let seen = core.read_before_write(S::KIND, position);
        if let Some((home, tags)) = seen.and_then(|(home, tags)| Some((home.lock_at_once()?, tags)))
        {
            let found = home.find_in_front(tags, position, wanted::<S>(|other| *other == key));
            if let Some(slot) = found.map(|index| home.route.front_slot(index)) {
                if slot.state().is_unused() {
                    // SAFETY: the slot has an entry of this locked home, and its key lock is unused.
                    return Some(unsafe { overwrite::<S>(slot, home, key, value) });
                }
            } else if !core.resizing.load(Relaxed) {
                // In a resize a new key must take its share of steps, so it goes the general way.
                let Some(index) = home.route.nearest(tags.vacant(), position) else {
                    let home = home.suspend();
                    // SAFETY: the suspended home is that of `position` in `core`.
                    return unsafe {
                        Self::spill::<WAITS>(core, home, position, key, value, hasher)
                    };
                };
                // If anything has spilled, the key may be in the backyard despite this vacancy.
                if !home.bucket().has_spilled() {
                    let slot = home.take_front_slot(index, position);
                    // SAFETY: the slot is an `S`, and has just been taken in this locked home.
                    unsafe { home.fill::<S>(slot, position, key, value) };
                    return None;
                }
            }
        }
        Self::insert_generally::<WAITS>(core, position, key, value, hasher)
    }

    /// The second tier of an insert, for a key that is not in its full frontyard.
    ///
    /// # Safety
    /// As for [`SuspendedHome::resume`].
    #[inline(never)]
    unsafe fn spill<const WAITS: bool>(
        core: &Core,
        suspended: SuspendedHome<'_>,
        position: Position,
        key: S::Key,
        value: S::Value,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value> {
        // SAFETY: the caller promises that `suspended` is the home of `position` in `core`.
        let home = unsafe { suspended.resume(core, S::KIND, position) };
        let placed = place_in_back(&home, position, wanted::<S>(|other| *other == key));
        let Some((slot, is_new)) =
            placed.filter(|&(slot, is_new)| is_new || slot.state().is_unused())
        else {
            drop(home);
            return Self::insert_generally::<WAITS>(core, position, key, value, hasher);
        };
        // SAFETY: the slot has just been taken, or has an entry of this home whose key lock is unused.
        unsafe { fill_or_overwrite::<S>(Place { home, slot, is_new }, position, key, value) }
    }

    #[cold]
    #[inline(never)]
    fn insert_generally<const WAITS: bool>(
        core: &Core,
        position: Position,
        key: S::Key,
        value: S::Value,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value> {
        let (mut key, mut value) = (Some(key), Some(value));
        let old = match WAITS {
            true => {
                block(|turn| Self::attempt_put(core, position, &mut key, &mut value, hasher, turn))
            }
            false => Self::put_unless_held(core, position, &mut key, &mut value, hasher),
        };
        // Drop the key before the return, or a panic in its `Drop` would leak `old`.
        drop(key);
        old
    }

    /// One attempt to insert, which passes any wait queue and gives `value` back if the key is held.
    /// Only the set may use it: that reserves no keys, so a held key is present.
    fn put_unless_held(
        core: &Core,
        position: Position,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
        hasher: &impl BuildHasher,
    ) -> Option<S::Value> {
        Self::attempt_put(core, position, key, value, hasher, Turn::Cleared)
            .unwrap_or_else(|_| value.take())
    }

    /// One attempt to insert. It takes the key only to store it, so a duplicate drops with no lock held.
    #[inline]
    pub(in crate::raw) fn attempt_insert(
        &self,
        hash: u64,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'_, Option<S::Value>> {
        let core = self.get_or_allocate();
        Self::attempt_put(core, core.position(hash), key, value, hasher, turn)
    }

    #[inline(never)]
    fn attempt_put<'a>(
        core: &'a Core,
        position: Position,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'a, Option<S::Value>> {
        let is_key = |other: &S::Key| key.as_ref() == Some(other);
        match attempt_place::<S>(core, position, is_key, hasher, Access::Write, turn) {
            Ok(place) => Self::put(place, position, key, value, turn),
            Err(busy) => Err(busy),
        }
    }

    /// The second half of [`Self::attempt_put`]. It is a separate function so that its copies of
    /// the pair, in a debug build, are not on the stack during a step of a resize.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn put<'a>(
        Place { home, slot, is_new }: Place<'a>,
        position: Position,
        key: &mut Option<S::Key>,
        value: &mut Option<S::Value>,
        turn: Turn,
    ) -> Attempt<'a, Option<S::Value>> {
        if is_new {
            // SAFETY: the slot is an `S`, and has just been taken in this locked home.
            unsafe { home.fill::<S>(slot, position, unspent(key), unspent(value)) };
            return Ok(None);
        }
        let Some(hold) = home.exclude(slot, turn) else {
            return Err(home.busy(slot.lock, Access::Write).adding(position.0));
        };
        // SAFETY: the home is locked, and the key lock is free or ours.
        let old = unsafe { slot.get::<S>().replace_value(unspent(value)) };
        // The home goes first, as releasing the key lock may run wakers, which are user code.
        drop(home);
        drop(hold);
        Ok(Some(old))
    }
}

impl<S: Slot<Key: Hash>> Root<S> {
    /// The first tier of a removal.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn remove<Q: Equivalent<S::Key> + ?Sized>(
        &self,
        hash: u64,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Entry<S>> {
        self.before_removal(hasher);
        let core = self.get()?;
        let position = S::KIND.position(hash, core.seed);
        let Some((seen, tags)) = core.read_before_write(S::KIND, position) else {
            return Self::remove_generally(core, position, key, hasher);
        };
        // A miss writes nothing, and so ends no bias.
        if tags.matching(position).is_empty()
            && !tags.may_have_spilled(position)
            && seen.is_unchanged()
        {
            return None;
        }
        if let Some(home) = seen.lock_at_once() {
            match home.find_in_front(tags, position, wanted::<S>(|other| key.equivalent(other))) {
                Some(index) if home.route.front_slot(index).state().is_unused() => {
                    // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
                    let entry = unsafe { home.route.front_slot(index).get::<S>().take() };
                    home.bucket().empty(index);
                    core.stripes.count(Change::Removed);
                    if home.bucket().has_spilled() {
                        // SAFETY: the suspended home is that of `position` in `core`.
                        unsafe { Self::refill(core, home.suspend(), position, index) };
                    }
                    return Some(entry);
                }
                Some(_) => {}
                None => {
                    // SAFETY: the suspended home is that of `position` in `core`.
                    return unsafe {
                        Self::remove_from_back(core, home.suspend(), position, key, hasher)
                    };
                }
            }
        }
        Self::remove_generally(core, position, key, hasher)
    }

    /// The second tier of a removal that has emptied a slot of the frontyard.
    ///
    /// # Safety
    /// As for [`SuspendedHome::resume`].
    #[inline(never)]
    unsafe fn refill(core: &Core, suspended: SuspendedHome<'_>, position: Position, index: usize) {
        // SAFETY: the caller promises that `suspended` is the home of `position` in `core`.
        unsafe { suspended.resume(core, S::KIND, position) }.refill(index);
    }

    /// The second tier of a removal whose key is not in the frontyard. A home with no flag has no list,
    /// so a key that is not in the backyard is absent.
    ///
    /// # Safety
    /// As for [`SuspendedHome::resume`].
    #[inline(never)]
    unsafe fn remove_from_back<Q: Equivalent<S::Key> + ?Sized>(
        core: &Core,
        suspended: SuspendedHome<'_>,
        position: Position,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Entry<S>> {
        // SAFETY: the caller promises that `suspended` is the home of `position` in `core`.
        let home = unsafe { suspended.resume(core, S::KIND, position) };
        let backyard = home.route.backyard()?;
        backyard.prefetch(position, prefetch_to_write);
        let lanes = backyard.lanes();
        let lane = home.find_in_back(
            &backyard,
            lanes,
            position,
            wanted::<S>(|other| key.equivalent(other)),
        )?;
        if lane.slot(S::KIND).state().is_unused() {
            // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
            let entry = unsafe { lane.slot(S::KIND).get::<S>().take() };
            home.leave_lane(lane, position.tag(), lanes);
            core.stripes.count(Change::Removed);
            return Some(entry);
        }
        drop(home);
        Self::remove_generally(core, position, key, hasher)
    }

    #[cold]
    #[inline(never)]
    fn remove_generally<Q: Equivalent<S::Key> + ?Sized>(
        core: &Core,
        position: Position,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Entry<S>> {
        let (is_key, mut taken) = (wanted::<S>(|other| key.equivalent(other)), Taken::<S>(None));
        core.remove(position, &is_key, rehash::<S, _>(hasher), &mut taken);
        taken.0
    }

    /// One attempt to remove.
    #[inline]
    pub(in crate::raw) fn attempt_remove(
        &self,
        hash: u64,
        is_key: impl Fn(&S::Key) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, Option<Entry<S>>> {
        let Some(core) = self.get() else { return Ok(None) };
        let mut taken = Taken::<S>(None);
        core.attempt_remove(core.position(hash), &wanted::<S>(is_key), &mut taken, loads, turn)?;
        Ok(taken.0)
    }
}

/// The slot of a key that is not in the full frontyard of a home with no flag, and whether that has
/// just been taken. `None` means that the backyard has no room, or that the table is due to grow.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn place_in_back<'a>(
    home: &Home<'a>,
    position: Position,
    key: impl Wanted,
) -> Option<(SlotRef<'a>, bool)> {
    let backyard = home.route.backyard()?;
    backyard.prefetch(position, prefetch_to_write);
    let lanes = backyard.lanes();
    if let Some(lane) = home.find_in_back(&backyard, lanes, position, key) {
        return Some((lane.slot(home.route.kind), false));
    } else if resize::finds_table_full(home, position) {
        return None;
    }
    reached("spilled in the second tier");
    Some((home.take_back_slot(&backyard, lanes, position)?, true))
}

/// One attempt to find a key's slot or take one, for a caller that is not itself inlined. It tries
/// both tiers, and then the slow path, which is the method of the same name in `general`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn attempt_place<'a, S: Slot<Key: Hash>>(
    core: &'a Core,
    position: Position,
    is_key: impl Fn(&S::Key) -> bool,
    hasher: &impl BuildHasher,
    access: Access,
    turn: Turn,
) -> Attempt<'a, Place<'a>> {
    let (key, seen) = (wanted::<S>(is_key), core.read_before_write(S::KIND, position));
    let at_once = seen.filter(|_| !core.resizing.load(Relaxed)).and_then(|(home, tags)| {
        let home = home.lock_at_once()?;
        let (slot, is_new) = match (
            home.find_in_front(tags, position, &key),
            home.route.nearest(tags.vacant(), position),
        ) {
            (Some(index), _) => (home.route.front_slot(index), false),
            (None, Some(_)) if tags.has_spilled() => return None,
            (None, Some(index)) => (home.take_front_slot(index, position), true),
            (None, None) => place_in_back(&home, position, &key)?,
        };
        Some(Place { home, slot, is_new })
    });
    match at_once {
        Some(place) => Ok(place),
        None => core.attempt_place(position, &key, rehash::<S, _>(hasher), access, turn),
    }
}

/// Stores a pair in its place, and returns any old value. It is a separate function, as in a debug
/// build its caller's frame would keep a copy of the pair for each branch.
///
/// # Safety
/// The slot is an `S`. It has just been taken, or its key lock is unused.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
unsafe fn fill_or_overwrite<S: Slot>(
    Place { home, slot, is_new }: Place<'_>,
    position: Position,
    key: S::Key,
    value: S::Value,
) -> Option<S::Value> {
    // SAFETY: the caller promises an `S` that has just been taken, or whose key lock is unused.
    unsafe {
        if !is_new {
            return Some(overwrite::<S>(slot, home, key, value));
        }
        home.fill::<S>(slot, position, key, value);
    }
    None
}

/// Replaces a value, unlocks the home, and drops the caller's copy of the key.
///
/// # Safety
/// `slot` is an `S` with an entry of `home`, and its key lock is unused.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
unsafe fn overwrite<S: Slot>(
    slot: SlotRef<'_>,
    home: Home<'_>,
    key: S::Key,
    value: S::Value,
) -> S::Value {
    // SAFETY: the home is locked, and the caller promises an `S` with an entry that nobody holds.
    let old = unsafe { slot.get::<S>().replace_value(value) };
    drop(home);
    // Drop the key before the return, or a panic in its `Drop` would leak `old`.
    drop(key);
    old
}

#[inline]
pub(in crate::raw) fn unspent<T>(argument: &mut Option<T>) -> T {
    argument.take().expect("an attempt is not repeated once it has finished")
}
