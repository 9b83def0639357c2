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
