//! Splitting a table that nobody borrows into parts, each of which owns the entries of some homes.

use std::marker::PhantomData;
use std::mem::needs_drop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::unlocked::UnlockedCursor;
use crate::raw::calls::root::{OwnedCore, Root};
use crate::raw::table::geometry::{LANES, SLOTS};
use crate::raw::table::slot::{Slot, SlotRef};

/// A part yields its items in runs of about this many bytes, which stay in the processor's cache.
const RUN_BYTES: usize = 8 << 10;

/// Makes a `T` of what a slot holds.
pub(in crate::raw) trait Take<T> {
    /// `None` if the slot had only a reserved key.
    ///
    /// # Safety
    /// The slot has the type that the implementor expects and holds a key. The caller owns it, and
    /// treats it as empty afterwards.
    unsafe fn take(slot: SlotRef<'_>) -> Option<T>;

    /// Drops what a slot holds, in place. As in a `Vec`, a reference in there may dangle by now, and
    /// so must not be read.
    ///
    /// # Safety
    /// As for [`Self::take`].
    unsafe fn discard(slot: SlotRef<'_>);
}

/// Yields the entries of one part as runs of `T`, and drops those that are left as it drops.
///
/// Its type cannot name the map's, so it reaches them through a function pointer, once for each run.
pub(crate) struct Part<T> {
    slots: Slots,
    next_run: unsafe fn(&mut Slots) -> Vec<T>,
    _owns: PhantomData<T>,
}

/// The slots of a part that are still full.
struct Slots {
    core: Arc<OwnedCore>,
    cursor: UnlockedCursor,
    /// Drops the entries that `cursor` has yet to yield.
    discard: unsafe fn(&mut Self),
}

// SAFETY: a part owns only what it would yield, and no other part touches those slots.
unsafe impl<T: Send> Send for Part<T> {}
// SAFETY: `&Part` gives no access to any entry.
unsafe impl<T: Sync> Sync for Part<T> {}
impl<T: UnwindSafe> UnwindSafe for Part<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Part<T> {}

impl<S: Slot> Root<S> {
    /// Takes the whole table, as `count` parts.
    ///
    /// # Safety
    /// `F` is for this map's slots, and `T` includes every part of an entry that has a lifetime or
    /// is not `Send`, as a `Part<T>` has only the bounds of `T`.
    pub(in crate::raw) unsafe fn split<T, F: Take<T>>(&mut self, count: usize) -> Vec<Part<T>> {
        let Some(core) = self.take_core().map(Arc::new) else { return Vec::new() };
        let part = |number| {
            let cursor = UnlockedCursor::part(core.get(), number, count);
            let slots = Slots { core: core.clone(), cursor, discard: Slots::discard::<T, F> };
            Part { slots, next_run: Slots::next_run::<S, T, F>, _owns: PhantomData }
        };
        (0..count).map(part).collect()
    }
}

impl Slots {
    /// # Safety
    /// The slots are `S`, and `F` is for them.
    unsafe fn next_run<S: Slot, T, F: Take<T>>(&mut self) -> Vec<T> {
        let length = (RUN_BYTES / size_of::<T>().max(1)).max(1);
        // The last home takes the run past its length, as a rule by less than a frontyard and two buckets.
        let (core, mut run) = (self.core.get(), Vec::with_capacity(length + SLOTS + 2 * LANES));
        // SAFETY: the table's structure never changes, and only this cursor yields these slots,
        // once each.
        unsafe {
            while run.len() < length
                && self.cursor.visit_next_home(core, S::KIND, |slot| {
                    F::take(slot).into_iter().for_each(|item| run.push(item));
                })
            {}
        }
        run
    }

    /// # Safety
    /// `F` is for the slots.
    unsafe fn discard<T, F: Take<T>>(&mut self) {
        // SAFETY: the table's structure never changes, and only this cursor yields these slots,
        // once each.
        unsafe {
            while let Some(slot) =
                needs_drop::<T>().then(|| self.cursor.next(self.core.get())).flatten()
            {
                F::discard(slot);
            }
        }
    }
}

impl<T> Iterator for Part<T> {
    type Item = Vec<T>;

    fn next(&mut self) -> Option<Vec<T>> {
        // SAFETY: `split` chose the function for these slots.
        Some(unsafe { (self.next_run)(&mut self.slots) }).filter(|run| !run.is_empty())
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        /// Drops the rest, also while a panic in one entry's `Drop` unwinds.
        struct Rest<'a>(&'a mut Slots);

        impl Drop for Rest<'_> {
            fn drop(&mut self) {
                // SAFETY: `split` chose the function for these slots.
                unsafe { (self.0.discard)(self.0) }
            }
        }

        let rest = Rest(self);
        drop(Rest(&mut *rest.0));
    }
}
