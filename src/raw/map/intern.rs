//! Adding an interned key under its claim, with no reservation.

use super::{RawMap, ReadGuard};
use crate::raw::calls::write::{probe_to_insert, unspent};
use crate::raw::home::Held;
use crate::raw::lock::{Access, Attempt, Hold, Shared, ThisThread, Turn};
use crate::sync::Backoff;

impl<K: Eq, V> RawMap<K, V> {
    /// Read-locks a key, and first takes `entry` and adds it if the key is absent.
    pub(crate) fn attempt_read_or_add(
        &self,
        hash: u64,
        entry: &mut Option<(K, V)>,
        rehash: &impl Fn(&K) -> u64,
        turn: Turn,
    ) -> Attempt<'_, ReadGuard<'_, K, V, ThisThread>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let is_key = |other: &K| entry.as_ref().is_some_and(|(key, _)| key == other);
        let (mut home, site) = probe_to_insert(core, position, is_key, rehash);
        if let Some(slot) = site.map(|site| home.slot(site)) {
            let held = home.hold(slot, position, turn).map_err(|busy| busy.adding(position.0))?;
            return Ok(ReadGuard::new(held));
        }
        if home.is_awaited(turn) {
            return Err(home.busy_to_add(position, Access::Read));
        }
        let slot = home.take_slot(position, || core.spare_node());
        let (key, value) = unspent(entry);
        // SAFETY: the slot was just taken.
        unsafe { home.fill(slot, position, key, value) };
        // The slot was empty, so any holder of its lock is only passing.
        let mut backoff = Backoff::new();
        let hold = loop {
            match Shared::take(slot.lock, &core.waiters, Turn::Cleared) {
                Some(hold) => break hold,
                None => backoff.wait(),
            }
        };
        drop(home);
        Ok(ReadGuard::new(Held { slot: slot.pointer, hold, position }))
    }
}
