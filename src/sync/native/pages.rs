//! Giving pages back to the system, which an allocator often does not when memory is freed.

use std::ops::Range;
use std::ptr::NonNull;

/// The smallest block that is worth a system call.
const LEAST_BYTES: usize = 16 << 10;

/// Makes the whole pages of a block cease to be resident, and returns their offsets in it.
/// They are then initialised, to zeros as a rule. Only Linux does this; elsewhere there are none.
///
/// # Safety
/// The block is allocated, and nobody else is using it or needs its contents.
pub(crate) unsafe fn discard_pages(_block: NonNull<u8>, bytes: usize) -> Range<usize> {
    if bytes >= LEAST_BYTES {
        // SAFETY: the range is within the caller's block, whose contents nobody needs, and the
        // advice affects no other memory.
        #[cfg(all(target_os = "linux", not(miri)))]
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let start = _block.addr().get().next_multiple_of(page);
            // Among hugetlb pages, some kernels round the end up, past the block. They refuse a
            // range that starts inside such a page, which is 2 MiB long as a rule.
            let start = if start % (2 << 20) == 0 { start + page } else { start };
            let first = (start - _block.addr().get()).min(bytes);
            let length = (bytes - first) / page * page;
            if libc::madvise(_block.add(first).as_ptr().cast(), length, libc::MADV_DONTNEED) == 0 {
                return first..first + length;
            }
        }
    }
    0..0
}
