//! Adding an interned key under its claim, with no reservation.

use std::hash::{BuildHasher, Hash};

use super::{Guard, RawMap, ReadGuard};
use crate::raw::calls::general::Place;
use crate::raw::calls::write::{attempt_place, unspent};
use crate::raw::home::Held;
use crate::raw::lock::{Access, Attempt, Hold, Shared, ThisThread, Turn};
use crate::raw::table::pair::Pair;
use crate::sync::Backoff;

impl<K: Hash + Eq, V> RawMap<K, V> {
    /// Read-locks a key, and first takes `entry` and adds it if the key is absent.
    pub(crate) fn attempt_read_or_add(
        &self,
        hash: u64,
        entry: &mut Option<(K, V)>,
        hasher: &impl BuildHasher,
        turn: Turn,
    ) -> Attempt<'_, ReadGuard<'_, K, V, ThisThread>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let is_key = |other: &K| entry.as_ref().is_some_and(|(key, _)| key == other);
        let Place { home, slot, is_new } =
            attempt_place::<Pair<K, V>>(core, position, is_key, hasher, Access::Read, turn)?;
        // SAFETY: it gets only entries of this map.
        let guard = |held| unsafe { ReadGuard::of_any(core, held) };
        if !is_new {
            return home
                .hold(slot, position, turn)
                .map(guard)
                .map_err(|busy| busy.adding(position.0));
        }
        let (key, value) = unspent(entry);
        // SAFETY: the slot was just taken.
        unsafe { home.fill::<Pair<K, V>>(slot, position, key, value) };
        // The slot was empty, so any holder of its lock is only passing.
        let mut backoff = Backoff::new();
        let hold = loop {
            match Shared::take(slot.lock, &core.waiters, Turn::Cleared) {
                Some(hold) => break hold,
                None => backoff.wait(),
            }
        };
        drop(home);
        Ok(guard(Held { slot: slot.pointer, hold, position }))
    }
}
