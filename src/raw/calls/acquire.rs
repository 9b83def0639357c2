//! Finding a key and taking its lock.
//!
//! The fast path takes no bucket lock: it follows the handshake in `lock` for each slot whose tag
//! matches. Where a key lock is held, the caller spins for a moment, and leaves the bucket lock to
//! others. If it stays held, the key is compared under the bucket lock instead, so that nobody
//! waits for another key with the same tag.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use crate::raw::home::{Held, OptimisticRead, Reader, Search};
use crate::raw::lock::{Attempt, Flag, Hold, KeyLock, Loads, Shared, Turn, block};
use crate::raw::resize::{self, Rehash};
use crate::raw::state::Core;
use crate::raw::table::position::Position;
use crate::raw::table::slot::{SlotRef, Wanted};
use crate::sync::{Spin, reached};

/// What a lookup does about a key that is held.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::raw) enum IfHeld {
    /// It spins, and then waits in the key's queue.
    Wait,
    /// It spins, and then leaves the waiting to its caller.
    Spin,
    /// It spins with no yield, which would stall a task's worker, and leaves the waiting to its caller.
    SpinInTask,
}

/// Takes a hold `H` on a slot, and keeps it if the slot has the key.
pub(in crate::raw) struct Locker<'a, H, W> {
    position: Position,
    key: W,
    spin: Spin,
    /// The last key lock that could not be had, as it was busy or its home changed. `None` if biased.
    pub contended: Option<&'a KeyLock>,
    _hold: PhantomData<H>,
}

impl<H, W> Locker<'_, H, W> {
    /// A locker that gives up at once on a lock that is held.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn new(position: Position, key: W) -> Self {
        Self { position, key, spin: Spin::new(0), contended: None, _hold: PhantomData }
    }
}

impl<'a, H: Hold<'a>, W: Wanted> Reader<'a> for Locker<'a, H, W> {
    type Found = Held<H>;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn examine(&mut self, home: &OptimisticRead<'a>, slot: SlotRef<'a>) -> Search<Held<H>> {
        let Some(hold) = home.hold::<H>(slot) else {
            self.contended = (!home.seen.has(Flag::Biased)).then_some(slot.lock);
            return Search::Unsure;
        };
        // SAFETY: the handshake has shown that the slot holds an entry, whose key lock is held. It is in
        // the frontyard or the backyard, as a search shows list nodes only to readers that take no lock.
        if !unsafe { home.route.prefix_allows(slot, self.position) && self.key.is_in(slot.pointer) }
        {
            return Search::Absent;
        }
        // Nothing here panics. `ManuallyDrop` removes the unwind path, so the hold stays in registers.
        let hold = ManuallyDrop::new(hold);
        // A read that wrote the key lock may now bias the home, so that later reads need not.
        if hold.is_counted_read() {
            home.note_counted_read(self.position);
        }
        let hold = ManuallyDrop::into_inner(hold);
        Search::Found(Held { slot: slot.pointer, hold, position: self.position })
    }

    #[inline]
    fn backs_off(&mut self, home: &OptimisticRead<'a>, slot: SlotRef<'a>) -> bool {
        // Only the bucket lock lets a writer into a biased home.
        !self.spin.is_spent()
            && !home.seen.has(Flag::Biased)
            && home.is_unchanged()
            && slot.lock.back_off(H::ACCESS, &mut self.spin)
    }
}

impl Core {
    /// Searches the whole home with no bucket lock, and spends `spin` on a key lock that is held.
    #[inline(never)]
    fn hold_anywhere<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        key: &dyn Wanted,
        spin: Spin,
    ) -> Search<Held<H>> {
        self.search(self.kind(), position, &mut Locker { spin, ..Locker::new(position, key) })
    }

    /// The slow path of a lookup, after the tiers in `raw/map/get.rs` were unsure. It may help a resize.
    /// A tiny table skips the second tier and passes the first's `contended` lock, which this backs off
    /// from.
    #[cold]
    pub fn hold<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        key: &dyn Wanted,
        hash: &dyn Rehash,
        contended: Option<&KeyLock>,
        if_held: IfHeld,
    ) -> Search<Held<H>> {
        resize::help_in_passing(self, hash);
        // Only the last wait is long. A tiny table goes straight to it, and others try a short one first.
        let waits = if contended.is_some() { 1 } else { 2 };
        let mut spin =
            if if_held == IfHeld::SpinInTask { Spin::new(waits) } else { Spin::yielding(waits) };
        contended.inspect(|lock| _ = lock.back_off(H::ACCESS, &mut spin));
        match self.hold_anywhere(position, key, spin) {
            Search::Unsure if if_held == IfHeld::Wait => {
                block(|turn| self.attempt_hold(position, key, Loads::Ignore, turn))
                    .map_or(Search::Absent, Search::Found)
            }
            outcome => outcome,
        }
    }

    /// One attempt to lock a key.
    #[inline(never)]
    pub fn attempt_hold<'a, H: Hold<'a>>(
        &'a self,
        position: Position,
        key: &dyn Wanted,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'a, Option<Held<H>>> {
        if turn == Turn::Missed {
            return Ok(None);
        }
        match self.hold_anywhere(position, key, Spin::new(0)) {
            Search::Found(held) => return Ok(Some(held)),
            Search::Absent => return Ok(None),
            Search::Unsure => {}
        }
        reached("lookup under the bucket lock");
        let mut home = self.lock_home(position);
        home.collect_forwarded();
        match home.find(position, key).map(|site| home.slot(site)) {
            Some(slot) if !loads.hides(slot.state()) => home.hold(slot, position, turn).map(Some),
            _ => Ok(None),
        }
    }

    /// Whether a key is present. It never waits for a key lock: a key that is held is compared
    /// under its bucket lock.
    pub fn contains(&self, position: Position, key: &dyn Wanted, hash: &dyn Rehash) -> bool {
        resize::help_in_passing(self, hash);
        match self.hold_anywhere::<Shared<'_>>(position, key, Spin::new(0)) {
            Search::Found(_) => true,
            Search::Absent => false,
            Search::Unsure => {
                let home = self.lock_home(position);
                home.find(position, key).is_some_and(|site| !home.slot(site).state().is_reserved())
            }
        }
    }
}
