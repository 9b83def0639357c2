//! A global allocator that counts the heap bytes that one thread requests.
//!
//! The count is thread-local and off outside [`counting`], so timed runs share nothing through it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

/// Bytes requested since counting began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub live: isize,
    pub peak: isize,
}

thread_local! {
    // Constant and without a destructor, so reaching it never allocates or fails.
    static USAGE: Cell<Option<Usage>> = const { Cell::new(None) };
}

/// Runs `work` with this thread's allocations counted from zero.
pub fn counting<R>(work: impl FnOnce() -> R) -> R {
    USAGE.set(Some(Usage::default()));
    let result = work();
    USAGE.set(None);
    result
}

/// The count so far. Panics outside [`counting`].
pub fn usage() -> Usage {
    USAGE.get().expect("allocations are being counted")
}

/// Makes the system allocator tidy up after earlier frees now, before a clock starts.
///
/// glibc merges small freed blocks at the next large request, which would bill one contender for
/// the millions of entries that another has dropped.
pub fn settle() {
    black_box(Vec::<u8>::with_capacity(32 << 10));
}

#[inline]
fn record(change: isize) {
    if let Some(Usage { live, peak }) = USAGE.get() {
        let live = live + change;
        let peak = peak.max(live);
        USAGE.set(Some(Usage { live, peak }));
    }
}

/// The system allocator, counted. A program installs it with `#[global_allocator]`.
pub struct CountingAllocator;

// SAFETY: every call goes unchanged to `System`, and `record` neither allocates nor unwinds.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        record(layout.size() as isize);
        // SAFETY: the caller upholds the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        record(layout.size() as isize);
        // SAFETY: the caller upholds the contract of `alloc_zeroed`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        record(new_size as isize - layout.size() as isize);
        // SAFETY: `block` came from `System`, and the caller upholds the contract of `realloc`.
        unsafe { System.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(-(layout.size() as isize));
        // SAFETY: `block` came from `System`, and the caller upholds the contract of `dealloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[global_allocator]
    static ALLOCATOR: CountingAllocator = CountingAllocator;

    #[test]
    fn live_and_peak_follow_allocation_growth_and_release() {
        let Usage { live, peak } = counting(|| {
            let mut kept = black_box(Vec::<u8>::with_capacity(100));
            kept.reserve_exact(300);
            drop(black_box(vec![0_u8; 1000]));
            black_box(&kept);
            usage()
        });
        assert_eq!((live, peak), (300, 1300));
        assert_eq!(USAGE.get(), None);
    }
}
