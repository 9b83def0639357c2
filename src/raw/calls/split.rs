//! Splitting a table that nobody borrows into parts, each of which owns the entries of some homes.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::root::{OwnedCore, Root};
use super::sweep::Sweep;
use crate::raw::table::slot::{Slot, SlotRef};

/// Makes an item of what a slot holds, which may be nothing but a reserved key.
pub(in crate::raw) trait Take<T> {
    /// Whether a slot that is left over has anything to drop.
    const NEEDS_DROP: bool;

    /// # Safety
    /// The slot is of the map that this is for and holds a key, and is treated as empty afterwards.
    unsafe fn take(slot: SlotRef<'_>) -> Option<T>;
}

/// Yields the entries of one part as `T`s, and drops those that are left as it drops.
pub(crate) struct Part<T> {
    slots: Slots,
    take: unsafe fn(SlotRef<'_>) -> Option<T>,
    _owns: PhantomData<T>,
}

/// The slots of a part that are still full.
struct Slots {
    core: Arc<OwnedCore>,
    sweep: Sweep,
    /// Drops what a slot holds, if that needs it.
    discard: Option<unsafe fn(SlotRef<'_>)>,
}

// SAFETY: a part owns only what it would yield, and no other part touches those slots.
unsafe impl<T: Send> Send for Part<T> {}
// SAFETY: `&self` gives nothing.
unsafe impl<T: Sync> Sync for Part<T> {}
impl<T: UnwindSafe> UnwindSafe for Part<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Part<T> {}

impl<S: Slot> Root<S> {
    /// Takes the whole table, as `count` parts.
    ///
    /// # Safety
    /// `F` is for this map's slots, and a `T` has all of an entry that has a lifetime or is not `Send`.
    pub(in crate::raw) unsafe fn split<T, F: Take<T>>(&mut self, count: usize) -> Vec<Part<T>> {
        // SAFETY: `Slots` calls it on the terms of `take`.
        let discard: unsafe fn(SlotRef<'_>) = |slot| drop(unsafe { F::take(slot) });
        let discard = F::NEEDS_DROP.then_some(discard);
        let Some(core) = self.take_core().map(Arc::new) else { return Vec::new() };
        let part = |number| {
            let sweep = Sweep::part(core.get(), number, count);
            Part {
                slots: Slots { core: core.clone(), sweep, discard },
                take: F::take,
                _owns: PhantomData,
            }
        };
        (0..count).map(part).collect()
    }
}

impl Slots {
    #[inline]
    fn next(&mut self) -> Option<SlotRef<'_>> {
        // SAFETY: the sweep was made for this table, whose structure nobody changes.
        unsafe { self.sweep.next(self.core.get()) }
    }

    fn discard_rest(&mut self) {
        let Some(discard) = self.discard else { return };
        while let Some(slot) = self.next() {
            // SAFETY: the sweep yields each slot once, and no other part's yields it.
            unsafe { discard(slot) };
        }
    }
}

impl<T> Iterator for Part<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        loop {
            // SAFETY: the sweep yields each slot once, and no other part's yields it.
            if let Some(item) = unsafe { (self.take)(self.slots.next()?) } {
                return Some(item);
            }
        }
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        /// Drops the rest while a panic in one entry's `Drop` unwinds.
        struct Rest<'a>(&'a mut Slots);

        impl Drop for Rest<'_> {
            fn drop(&mut self) {
                self.0.discard_rest();
            }
        }

        Rest(self).0.discard_rest();
    }
}
