//! The primitives of a build under loom.

mod atomic;
mod cell;
#[cfg(iceberg_map_models)]
mod quarantine;
mod wait;

#[cfg(iceberg_map_models)]
pub use atomic::STALE_LOADS_LEFT;
pub(crate) use atomic::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
};
pub(crate) use cell::{Cell, Reading, Writing};
pub(crate) use loom::alloc::alloc;
#[cfg(not(iceberg_map_models))]
pub(crate) use loom::alloc::dealloc;
pub(crate) use loom::sync::atomic::fence;
#[cfg(iceberg_map_models)]
pub(crate) use quarantine::dealloc;
#[cfg(iceberg_map_models)]
pub use quarantine::end_quarantine;
#[cfg(iceberg_map_models)]
pub use wait::SPINS_LEFT;
pub(crate) use wait::{Backoff, Deadline, Mutex, Parker, Spin, Stopwatch};

/// An atomic that is laid out as a `u64`.
pub(crate) type AtomicWord = loom::sync::atomic::AtomicU64;

/// Whether the table runs on loom.
pub(crate) const MODELLED: bool = true;

/// No two threads share an index below this. A third thread gets a shared one.
pub(crate) const EXCLUSIVE_INDICES: usize = 2;

/// Declares a thread-local with a constant initial value.
macro_rules! per_thread {
    ($(#[$doc:meta])* static $name:ident: $kind:ty = $value:expr;) => {
        loom::thread_local!($(#[$doc])* static $name: $kind = $value);
    };
}

/// Declares a function that is `const` wherever atomics allow it: not here.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility fn $($rest)*
    };
}

/// Declares a static that all maps share.
macro_rules! global {
    ($(#[$doc:meta])* static $name:ident: $kind:ty = $value:expr;) => {
        loom::lazy_static!($(#[$doc])* static ref $name: $kind = $value;);
    };
}

pub(crate) use {const_fn, global, per_thread};

/// # Safety
/// Any call is sound: this does nothing, as a model has no kernel to advise.
pub(crate) unsafe fn discard_pages(_: std::ptr::NonNull<u8>, _: usize) -> std::ops::Range<usize> {
    0..0
}

/// Zero, as executions must repeat.
pub(crate) fn random() -> u64 {
    0
}

loom::lazy_static! {
    static ref NEXT_INDEX: std::sync::atomic::AtomicUsize = 0.into();
}

per_thread! {
    static INDEX: usize = NEXT_INDEX.fetch_add(1, super::Relaxed);
}

pub(crate) fn known_thread_index() -> usize {
    thread_index()
}

pub(crate) fn thread_index() -> usize {
    INDEX.try_with(|index| *index).unwrap_or(EXCLUSIVE_INDICES)
}
