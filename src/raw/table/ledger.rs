//! Allocation that can fail, and a count of the bytes that a map holds.

use std::alloc::Layout;
use std::ptr::NonNull;

use crate::TryReserveError;
use crate::sync::{self, Relaxed};

pub(in crate::raw) type Fallible<T> = Result<T, TryReserveError>;

pub(in crate::raw) fn array<T>(count: usize) -> Fallible<Layout> {
    Layout::array::<T>(count).map_err(|_| TryReserveError::CapacityOverflow)
}

/// Uninitialised memory. A layout of no bytes gives an aligned dangling pointer.
pub(in crate::raw) fn allocate<T>(layout: Layout) -> Fallible<NonNull<T>> {
    if layout.size() == 0 {
        return Ok(
            NonNull::new(std::ptr::without_provenance_mut(layout.align())).expect("it is not zero")
        );
    }
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { sync::alloc(layout) }.cast())
        .ok_or(TryReserveError::AllocError { layout })
}

/// # Safety
/// `memory` came from [`allocate`] with this layout, and is not used again.
pub(in crate::raw) unsafe fn free<T>(memory: NonNull<T>, layout: Layout) {
    if layout.size() != 0 {
        // SAFETY: `allocate` got the memory with this layout, and the caller is done with it.
        unsafe { sync::dealloc(memory.as_ptr().cast(), layout) };
    }
}

/// Asks whether `bytes` could be had in one piece. A table is many small
/// pieces, which an overcommitting system would grant until it ran out.
pub(in crate::raw) fn probe(bytes: usize) -> Fallible<()> {
    let layout = array::<u8>(bytes)?;
    let memory = std::hint::black_box(allocate::<u8>(layout)?);
    // SAFETY: it was allocated on the line above.
    unsafe { free(memory, layout) };
    Ok(())
}

/// What becomes of the pages of memory that is freed.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::raw) enum Pages {
    /// They stay with the allocator, for whoever asks next.
    Kept,
    /// They go back to the system.
    Discarded,
}

/// Allocates for one map, and counts the bytes.
pub(in crate::raw) struct Ledger(sync::Statistic);

impl Ledger {
    pub fn new() -> Self {
        Self(sync::Statistic::new(0))
    }

    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub fn allocate<T>(&self, layout: Layout) -> Fallible<NonNull<T>> {
        let memory = allocate(layout)?;
        self.0.fetch_add(layout.size(), Relaxed);
        Ok(memory)
    }

    /// # Safety
    /// `memory` came from this ledger with this layout, and is not used again.
    pub unsafe fn free<T>(&self, memory: NonNull<T>, layout: Layout) {
        self.0.fetch_sub(layout.size(), Relaxed);
        // SAFETY: this ledger got the memory from `allocate` with this layout, and the caller is done.
        unsafe { free(memory, layout) };
    }

    /// # Safety
    /// `memory` came from this ledger with this layout, and is not used again.
    pub(super) unsafe fn free_pages<T>(&self, memory: NonNull<T>, layout: Layout, pages: Pages) {
        // SAFETY: this ledger allocated the block with this layout, and nobody needs it or its contents.
        unsafe {
            if pages == Pages::Discarded {
                sync::discard_pages(memory.cast(), layout.size());
            }
            self.free(memory, layout);
        }
    }
}
