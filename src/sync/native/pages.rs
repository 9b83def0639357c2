//! Advice to the kernel about huge pages. If it refuses, nothing else changes.

use std::ptr::NonNull;

/// The usual size of a huge page, on systems that take the advice.
pub(crate) const HUGE_PAGE: Option<usize> =
    if cfg!(all(target_os = "linux", not(miri))) { Some(2 << 20) } else { None };

/// The start of each whole huge page in a block.
fn huge_pages(block: NonNull<u8>, bytes: usize) -> impl ExactSizeIterator<Item = *mut u8> {
    let size = HUGE_PAGE.unwrap_or(usize::MAX);
    let skipped = (size - block.addr().get() % size) % size;
    let count = bytes.saturating_sub(skipped) / size;
    (0..count).map(move |page| block.as_ptr().wrapping_add(skipped + page * size))
}

/// Asks that a block get huge pages: at a first touch, or when the kernel comes round to it.
///
/// # Safety
/// The block is allocated.
pub(crate) unsafe fn ask_for_huge_pages(block: NonNull<u8>, bytes: usize) {
    let mut pages = huge_pages(block, bytes);
    let _length = pages.len() * HUGE_PAGE.unwrap_or(0);
    if let Some(_first) = pages.next() {
        // SAFETY: the range is within the block, and this advice changes no contents.
        #[cfg(all(target_os = "linux", not(miri)))]
        unsafe {
            libc::madvise(_first.cast(), _length, libc::MADV_HUGEPAGE)
        };
    }
}

/// Asks for them and touches each, so that no later call waits for one.
///
/// # Safety
/// The block is allocated, and nobody needs its contents.
pub(crate) unsafe fn take_huge_pages(block: NonNull<u8>, bytes: usize) {
    // SAFETY: these are the caller's conditions, and each page starts within the block.
    unsafe {
        ask_for_huge_pages(block, bytes);
        huge_pages(block, bytes).for_each(|page| page.write_volatile(0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_pages_that_lie_wholly_within_a_block_count() {
        let Some(size) = HUGE_PAGE else { return };
        let starts = |address: usize, bytes: usize| {
            let block = NonNull::new(std::ptr::without_provenance_mut(address)).unwrap();
            Vec::from_iter(huge_pages(block, bytes).map(|page| page.addr() / size))
        };
        assert_eq!(starts(size, 2 * size), [1, 2]);
        assert_eq!(starts(size + 64, 2 * size), [2]);
        assert_eq!(starts(size + 64, 2 * size - 65), [0; 0]);
    }
}
