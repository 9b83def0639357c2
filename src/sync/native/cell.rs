//! Storage for one key or value.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// Room for a `T`, which may be empty. Its counterpart under loom also checks each access.
#[repr(transparent)]
pub(crate) struct Cell<T>(UnsafeCell<MaybeUninit<T>>);

/// Stands for shared access to a [`Cell`], for as long as it lives.
#[derive(Clone)]
pub(crate) struct Reading;

/// Stands for exclusive access to a [`Cell`], for as long as it lives.
pub(crate) struct Writing;

impl<T> Cell<T> {
    /// Makes fresh memory an empty cell.
    ///
    /// # Safety
    /// `cell` is aligned and valid for writes.
    #[inline]
    pub(crate) unsafe fn prepare(_cell: *mut Self) {}

    #[inline]
    pub(crate) fn reading(&self) -> (NonNull<T>, Reading) {
        (NonNull::from(&self.0).cast(), Reading)
    }

    #[inline]
    pub(crate) fn writing(&self) -> (NonNull<T>, Writing) {
        (NonNull::from(&self.0).cast(), Writing)
    }
}

impl Writing {
    #[inline]
    pub(crate) fn downgrade(self) -> Reading {
        Reading
    }
}
