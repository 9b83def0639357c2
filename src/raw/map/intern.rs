//! The two attempts that interning makes under its claim. Neither reserves a key.

use super::{RawMap, ReadGuard};
use crate::raw::calls::acquire::Locker;
use crate::raw::calls::write::{probe_to_insert, unspent};
use crate::raw::home::{Held, Search};
use crate::raw::lock::{Access, Attempt, Hold, Loads, Shared, ThisThread, Turn};
use crate::sync::Backoff;

type Guard<'a, K, V> = ReadGuard<'a, K, V, ThisThread>;

impl<K: Eq, V> RawMap<K, V> {
    /// Does what `attempt_read` does, but can be busy with a reservation too.
    #[inline]
    pub(crate) fn attempt_read_loaded(
        &self,
        hash: u64,
        mut is_key: impl FnMut(&K) -> bool,
        loads: Loads,
        turn: Turn,
    ) -> Attempt<'_, Option<Guard<'_, K, V>>> {
        let Some(core) = self.root.get().filter(|_| turn != Turn::Missed) else { return Ok(None) };
        let position = core.position(hash);
        let held = match core.search(position, &mut Locker::new(position, &mut is_key)) {
            Search::Found(held) => Some(held),
            Search::Absent => None,
            Search::Unsure => {
                let home = core.lock_home(position);
                let slot = home.find(position, is_key).map(|site| home.slot(site));
                let slot = slot.filter(|slot| !loads.hides(slot.state()));
                slot.map(|slot| home.hold(slot, position, turn)).transpose()?
            }
        };
        Ok(held.map(ReadGuard::new))
    }

    /// Read-locks a key, and first takes `entry` and adds it if the key is absent.
    pub(crate) fn attempt_read_or_add(
        &self,
        hash: u64,
        entry: &mut Option<(K, V)>,
        rehash: &impl Fn(&K) -> u64,
        turn: Turn,
    ) -> Attempt<'_, Guard<'_, K, V>> {
        let core = self.root.get_or_allocate();
        let position = core.position(hash);
        let is_key = |other: &K| entry.as_ref().is_some_and(|(key, _)| key == other);
        let (home, site) = probe_to_insert(core, position, is_key, rehash);
        if let Some(slot) = site.map(|site| home.slot(site)) {
            let held = home.hold(slot, position, turn).map_err(|busy| busy.adding(position.0))?;
            return Ok(ReadGuard::new(held));
        }
        let mut home = home.admit_new_key(position, Access::Read, turn)?;
        let (key, value) = unspent(entry);
        let slot = home.take_slot(position, || core.spare_node());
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
