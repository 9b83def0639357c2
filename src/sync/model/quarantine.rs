//! Freed memory, kept until its execution ends.
//!
//! A stale load is told from a fresh one by its value. If an address were reused, that would depend
//! on the allocator, and loom would replay its choices in an execution that had changed. The
//! quarantine also shows a use of a cell that has been freed, which loom would not notice.

use std::alloc::Layout;
use std::cell::RefCell;

std::thread_local! {
    /// The blocks that this execution has freed. Loom runs all of a model's threads on one OS thread.
    static FREED: RefCell<Vec<(*mut u8, Layout)>> = const { RefCell::new(Vec::new()) };
}

/// # Safety
/// `memory` came from [`loom::alloc::alloc`] with this `layout`, and is freed only once.
pub(crate) unsafe fn dealloc(memory: *mut u8, layout: Layout) {
    FREED.with_borrow_mut(|freed| freed.push((memory, layout)));
}

pub(super) fn holds(address: usize) -> bool {
    let has =
        |(memory, layout): &(*mut u8, Layout)| address.wrapping_sub(memory.addr()) < layout.size();
    FREED.with_borrow(|freed| freed.iter().any(has))
}

/// Frees the quarantined memory. Each execution must end with this, or loom reports a leak.
pub fn end_quarantine() {
    for (memory, layout) in FREED.take() {
        // SAFETY: the caller of `dealloc` gave it up, and it has now left the list.
        unsafe { loom::alloc::dealloc(memory, layout) };
    }
}
