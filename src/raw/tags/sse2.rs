//! Tag matching and prefetch for x86-64.

use std::arch::x86_64::{
    _MM_HINT_T0, _mm_cmpeq_epi8, _mm_movemask_epi8, _mm_prefetch, _mm_set_epi64x, _mm_set1_epi8,
};

#[inline]
pub(super) fn matching(words: [u64; 4], byte: u8) -> u32 {
    let half = |low: u64, high: u64| {
        // SAFETY: this module is compiled only with SSE2, and these work on registers alone.
        unsafe {
            let bytes = _mm_set_epi64x(high as i64, low as i64);
            _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte as i8))) as u32
        }
    };
    half(words[0], words[1]) | half(words[2], words[3]) << 16
}

/// Starts to fetch the cache line at `address`, which need not be valid.
#[inline]
pub(in crate::raw) fn prefetch<T>(address: *const T) {
    // SAFETY: SSE is present, and a prefetch neither faults nor reads a value.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
}

/// Does what [`prefetch`] does, and takes the line from any other core that has it.
#[inline]
pub(in crate::raw) fn prefetch_to_write<T>(address: *const T) {
    // SAFETY: it neither faults nor reads a value, and processors without it treat it as a
    // no-op. The intrinsic gives a plain prefetch unless a target feature is named.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}
