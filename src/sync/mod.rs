//! Every atomic, cell, lock, thread-local and allocation that the table uses.
//!
//! `native` gives them from std and parking_lot, and `model` gives the same
//! names from loom, so that the code which ships is the code which loom runs.
//! `iceberg_map_models` is set only by this repository's `loom-tests` package.

#[cfg_attr(any(iceberg_map_models, all(loom, feature = "loom")), path = "model/mod.rs")]
#[cfg_attr(not(any(iceberg_map_models, all(loom, feature = "loom"))), path = "native/mod.rs")]
mod primitives;

pub(crate) use primitives::*;
#[cfg(iceberg_map_models)]
pub use primitives::{SPINS_LEFT, STALE_LOADS_LEFT, end_quarantine};
pub(crate) use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

/// False on WebAssembly without atomics, which has one thread, cannot park it, and may have no clock.
pub(crate) const HAS_THREADS: bool =
    !cfg!(all(target_family = "wasm", not(target_feature = "atomics")));

/// A number that no other call in this process returns.
pub(crate) fn unique_id() -> u64 {
    unique_ids(1)
}

/// The first of a run of `count` numbers that no other call in this process returns.
pub(crate) fn unique_ids(count: u64) -> u64 {
    static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
    NEXT.fetch_add(count, Relaxed)
}

/// A count that is only ever reported, so loom need not explore it.
pub(crate) type Statistic = std::sync::atomic::AtomicUsize;

/// Names a path that a model may want to prove it took. Outside the models it does nothing.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(crate) fn reached(_path: &'static str) {
    #[cfg(iceberg_map_models)]
    PATHS_REACHED.with_borrow_mut(|paths| paths.insert(_path));
}

#[cfg(iceberg_map_models)]
std::thread_local! {
    /// The paths that this thread's models have taken. Loom runs all of a model's threads on one OS
    /// thread.
    pub static PATHS_REACHED: std::cell::RefCell<std::collections::BTreeSet<&'static str>> =
        const { std::cell::RefCell::new(std::collections::BTreeSet::new()) };
}
