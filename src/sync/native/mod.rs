//! The primitives of an ordinary build.

mod cell;
mod pages;
mod thread;
mod wait;

pub(crate) use cell::{Cell, Reading, Writing};
pub(crate) use pages::discard_pages;
pub(crate) use parking_lot::Mutex;
pub(crate) use std::alloc::{alloc, dealloc};
pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, fence,
};
pub(crate) use thread::{EXCLUSIVE_INDICES, known_thread_index, thread_index};
pub(crate) use wait::{Backoff, Deadline, Parker, Spin, Stopwatch};

/// An atomic that is laid out as a `u64`.
pub(crate) type AtomicWord = AtomicU64;

/// Whether the table runs on loom.
pub(crate) const MODELLED: bool = false;

/// Declares a thread-local with a constant initial value.
macro_rules! per_thread {
    ($(#[$doc:meta])* static $name:ident: $kind:ty = $value:expr;) => {
        std::thread_local!($(#[$doc])* static $name: $kind = const { $value });
    };
}

/// Declares a function that is `const` wherever atomics allow it.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}

/// Declares a static that all maps share.
macro_rules! global {
    ($(#[$doc:meta])* static $name:ident: $kind:ty = $value:expr;) => {
        $(#[$doc])* static $name: $kind = $value;
    };
}

pub(crate) use {const_fn, global, per_thread};

/// A fresh random number.
pub(crate) fn random() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(0u8)
}
