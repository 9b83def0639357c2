//! Moving every entry of a map that nobody borrows into a new table.

use std::hash::{BuildHasher, Hash};

use super::unlocked::UnlockedCursor;
use crate::raw::calls::root::Root;
use crate::raw::resize::{Rehash, rehash};
use crate::raw::state::Core;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::slot::Slot;

impl<S: Slot<Key: Hash>> Root<S> {
    /// Moves every entry to a new table for `capacity`, and returns the old one, in which only the
    /// keys of forgotten reservations are left. If this fails or `Hash` panics, nothing has changed.
    pub(crate) fn rebuild(&mut self, capacity: usize, hasher: &impl BuildHasher) -> Fallible<Self> {
        let mut fresh = self.blank();
        fresh.presize(capacity)?;
        if let Some((old, new)) = self.get().zip(fresh.get()) {
            // SAFETY: nobody else uses either table. A root drops no entry, so the copies mean
            // nothing until the tables change places.
            unsafe { copy_entries(old, new, rehash::<S, _>(hasher)) }?;
        }
        self.get().inspect(|old| old.pool.discard_on_drop());
        Ok(std::mem::replace(self, fresh))
    }
}

/// Gives `new` a bitwise copy of each entry of `old`.
///
/// # Safety
/// Both are of the kind that `hash` is for, and nobody else uses either.
unsafe fn copy_entries(old: &Core, new: &Core, hash: &dyn Rehash) -> Fallible<()> {
    let mut cursor = UnlockedCursor::straight(Some(old));
    // SAFETY: the caller promises that `hash` fits both tables and that nobody else uses them, so
    // the structure of `old` does not change.
    unsafe {
        while let Some(slot) = cursor.next(old) {
            if !slot.state().is_reserved() {
                let position = new.position(hash.hash(slot.pointer));
                new.lock_home(position).add_copy(position, slot)?;
            }
        }
    }
    Ok(())
}
