//! Tag matching and prefetching, with one back end for each processor.
//!
//! This is the lowest layer of `raw`, below `lock`. It knows nothing of tables or locks.

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little", not(miri)))]
#[path = "neon.rs"]
mod backend;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(miri)))]
#[path = "sse2.rs"]
mod backend;
mod bit_set;
mod group;
#[allow(dead_code, unused_imports, reason = "a target with vectors uses it only in tests")]
mod portable;

#[cfg(any(
    miri,
    not(any(
        all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"),
        all(target_arch = "x86_64", target_feature = "sse2")
    ))
))]
use portable as backend;

pub(super) use backend::{computed_once, prefetch, prefetch_to_write};
pub(super) use bit_set::BitSet;
pub(super) use group::{AtomicGroup, Group, pairs_within};

/// Tells the compiler that this branch is seldom taken.
#[cold]
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) fn rarely() {}

/// Changes eight atomic bytes from `expected` to `new` in one step, and returns whether it did. It
/// always fails in a build without the x86-64 assembly, so the caller needs another way.
///
/// # Safety
/// `bytes` points to eight atomic bytes within one cache line.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn try_exchange_bytes(bytes: *const u8, expected: u64, new: u64) -> bool {
    // SAFETY: the caller promises eight atomic bytes within one cache line.
    backend::HAS_ASSEMBLY
        && !crate::sync::MODELLED
        && unsafe { backend::exchange_bytes(bytes, expected, new) }
}
