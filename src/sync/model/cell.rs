//! Storage for one key or value, with each access checked by loom.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

type Tracker = loom::cell::UnsafeCell<()>;

/// Room for a `T`, which may be empty.
pub(crate) struct Cell<T> {
    tracker: Tracker,
    data: UnsafeCell<MaybeUninit<T>>,
}

/// Shared access to a [`Cell`]: loom fails the model if a write overlaps it.
pub(crate) struct Reading {
    tracker: NonNull<Tracker>,
    _access: loom::cell::ConstPtr<()>,
}

/// Exclusive access to a [`Cell`]: loom fails the model if any other overlaps it.
pub(crate) struct Writing {
    tracker: NonNull<Tracker>,
    access: loom::cell::MutPtr<()>,
}

impl<T> Cell<T> {
    /// Makes fresh memory an empty cell.
    ///
    /// # Safety
    /// `cell` is aligned and valid for writes.
    pub(crate) unsafe fn prepare(cell: *mut Self) {
        // SAFETY: the caller promises that `cell` is aligned and valid for writes.
        unsafe { (&raw mut (*cell).tracker).write(Tracker::new(())) };
    }

    #[track_caller]
    pub(crate) fn reading(&self) -> (NonNull<T>, Reading) {
        (self.data(), Reading::of(NonNull::from(&self.tracker)))
    }

    #[track_caller]
    pub(crate) fn writing(&self) -> (NonNull<T>, Writing) {
        let writing =
            Writing { tracker: NonNull::from(&self.tracker), access: self.tracker.get_mut() };
        (self.data(), writing)
    }

    #[track_caller]
    fn data(&self) -> NonNull<T> {
        #[cfg(iceberg_map_models)]
        assert!(
            !super::quarantine::holds(std::ptr::from_ref(self).addr()),
            "a freed slot was used"
        );
        NonNull::from(&self.data).cast()
    }
}

impl Reading {
    #[track_caller]
    fn of(tracker: NonNull<Tracker>) -> Self {
        // SAFETY: an access lives inside a guard, which keeps its cell allocated.
        Self { tracker, _access: unsafe { tracker.as_ref() }.get() }
    }
}

impl Clone for Reading {
    fn clone(&self) -> Self {
        Self::of(self.tracker)
    }
}

impl Writing {
    pub(crate) fn downgrade(self) -> Reading {
        drop(self.access);
        Reading::of(self.tracker)
    }
}
