//! Finding a key and taking its lock.
//!
//! The usual way takes no bucket lock: it follows the handshake in `lock` for
//! each slot whose tag matches. Where a key lock is held, the caller spins for a
//! moment, and leaves the bucket lock to others. If it stays held, the key is compared
//! under the bucket lock instead, so that nobody waits for another key with the same tag.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use equivalent::Equivalent;

use crate::raw::home::{Core, Held, Reader, Search, Sighting};
use crate::raw::lock::{Attempt, Flag, Hold, Loads, Turn, block};
use crate::raw::resize;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::{Spin, reached};

/// Takes a hold `H` on a slot, and keeps it if the slot has the key.
pub(in crate::raw) struct Locker<H, F> {
    position: Position,
    is_key: F,
    spin: Spin,
    _hold: PhantomData<H>,
}

impl<H, F> Locker<H, F> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn new(position: Position, is_key: F) -> Self {
        Self { position, is_key, spin: Spin::new(0), _hold: PhantomData }
    }

    /// A locker for a call that would wait for its key, and so spins for a lock that is held.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn patient(position: Position, is_key: F) -> Self {
        Self { position, is_key, spin: Spin::new(2), _hold: PhantomData }
    }
}

impl<'a, S: Slot, H: Hold<'a>, F: FnMut(&S::Key) -> bool> Reader<'a, S> for Locker<H, F> {
    type Found = Held<S, H>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn examine(&mut self, home: &Sighting<'a, S>, slot: SlotRef<'a, S>) -> Search<Held<S, H>> {
        let Some(hold) = home.hold::<H>(slot) else { return Search::Unsure };
        // SAFETY: the handshake has shown that the slot holds an entry, whose key lock is held.
        // It is in a yard, as only readers that take no lock are shown a list.
        if !unsafe {
            home.route.stub_allows(slot, self.position) && slot.get().with_key(&mut self.is_key)
        } {
            return Search::Absent;
        }
        // Nothing here panics, and with no clean-up to plan the hold stays in registers.
        let hold = ManuallyDrop::new(hold);
        if hold.is_counted_read() {
            home.note_counted_read(self.position);
        }
        let hold = ManuallyDrop::into_inner(hold);
        Search::Found(Held { slot: slot.pointer, hold, position: self.position })
    }

    #[inline]
    fn backs_off(&mut self, home: &Sighting<'a, S>, slot: SlotRef<'a, S>) -> bool {
        // Only the bucket lock lets a writer into a biased home.
        if home.seen.has(Flag::Biased) || !home.still_stands() {
            return false;
        }
        // In a table this small, calls on other keys fight for the same cache lines too.
        if home.route.table.homes < 4 {
            self.spin.keep_last();
        }
        slot.lock.back_off(H::ACCESS, &mut self.spin)
    }
}

/// Locks a key, waiting if it must.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn hold<'a, S: Slot<Key: Hash>, H: Hold<'a>, Q: Equivalent<S::Key> + ?Sized>(
    core: &'a Core<S>,
    position: Position,
    key: &Q,
    hasher: &impl BuildHasher,
) -> Option<Held<S, H>> {
    let is_key = |other: &S::Key| key.equivalent(other);
    match core.search_quickly(position, &mut Locker::new(position, is_key)) {
        Search::Found(held) => Some(held),
        Search::Absent => None,
        Search::Unsure => {
            hold_slowly::<S, H, Q>(core, position, key, hasher).map(Held::in_registers)
        }
    }
}

#[inline(never)]
fn hold_slowly<'a, S: Slot<Key: Hash>, H: Hold<'a>, Q: Equivalent<S::Key> + ?Sized>(
    core: &'a Core<S>,
    position: Position,
    key: &Q,
    hasher: &impl BuildHasher,
) -> Option<Held<S, H>> {
    let is_key = |other: &S::Key| key.equivalent(other);
    match search_patiently(core, position, is_key, hasher) {
        Search::Found(held) => Some(held),
        Search::Absent => None,
        Search::Unsure => block(|turn| attempt_hold(core, position, is_key, Loads::Ignore, turn)),
    }
}

/// Searches the whole home with no bucket lock, and spins for a key lock that is held.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn search_patiently<'a, S: Slot<Key: Hash>, H: Hold<'a>>(
    core: &'a Core<S>,
    position: Position,
    is_key: impl FnMut(&S::Key) -> bool,
    hasher: &impl BuildHasher,
) -> Search<Held<S, H>> {
    resize::help_in_passing(core, hasher);
    core.search(position, &mut Locker::patient(position, is_key))
}

/// One attempt to lock a key.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn attempt_hold<'a, S: Slot, H: Hold<'a>>(
    core: &'a Core<S>,
    position: Position,
    mut is_key: impl FnMut(&S::Key) -> bool,
    loads: Loads,
    turn: Turn,
) -> Attempt<'a, Option<Held<S, H>>> {
    if turn == Turn::Missed {
        return Ok(None);
    }
    match core.search(position, &mut Locker::new(position, &mut is_key)) {
        Search::Found(held) => return Ok(Some(held)),
        Search::Absent => return Ok(None),
        Search::Unsure => {}
    }
    reached("lookup under the bucket lock");
    let mut home = core.lock_home(position);
    home.collect_strays();
    match home.find(position, is_key).map(|site| home.slot(site)) {
        Some(slot) if !loads.hides(slot.state()) => home.hold(slot, position, turn).map(Some),
        _ => Ok(None),
    }
}
