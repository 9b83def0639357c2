//! Tag matching and prefetch for x86-64.
//!
//! A lookup in a large table takes time in proportion to its instructions, as they limit
//! how many cache misses overlap. The empty `asm!` blocks here hold no instruction and
//! touch no memory: each only keeps the compiler from choosing a longer sequence.

use std::arch::asm;
use std::arch::x86_64::{
    __m128i, _MM_HINT_T0, _mm_add_epi16, _mm_castpd_si128, _mm_cmpeq_epi8, _mm_cmplt_epi16,
    _mm_max_epu8, _mm_movemask_epi8, _mm_packs_epi16, _mm_prefetch, _mm_set_pd, _mm_set1_epi8,
    _mm_set1_epi16,
};

#[inline]
pub(super) fn matching(words: [u64; 4], byte: u8, least: u8) -> u32 {
    let wanted = spread(byte, least);
    let half = |low: f64, high: f64| {
        // SAFETY: this module is compiled only with SSE2, and these work on registers alone.
        unsafe {
            let bytes = _mm_castpd_si128(_mm_set_pd(high, low));
            _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, wanted)) as u32
        }
    };
    // The last word has the spill filter, which is wanted in an ordinary register.
    let last = f64::from_bits(words[3]);
    half(to_vector(words[0]), to_vector(words[1])) | half(to_vector(words[2]), last) << 16
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) fn within(words: [u64; 8], low: u16, extra: u8) -> u32 {
    let [a, b, c, d, e, f, g, h] = words;
    half_within([a, b, c, d], low, extra) | half_within([e, f, g, h], low, extra) << 16
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn half_within([a, b, c, d]: [u64; 4], low: u16, extra: u8) -> u32 {
    // SAFETY: as in `matching`.
    unsafe {
        // SSE2 compares only signed numbers, so the range is moved to start at the least of those.
        let shift = _mm_set1_epi16(i16::MIN.wrapping_sub_unsigned(low));
        let end = _mm_set1_epi16(i16::MIN + i16::from(extra) + 1);
        let first = _mm_add_epi16(_mm_castpd_si128(_mm_set_pd(to_vector(b), to_vector(a))), shift);
        let second = _mm_add_epi16(_mm_castpd_si128(_mm_set_pd(to_vector(d), to_vector(c))), shift);
        let both = _mm_packs_epi16(_mm_cmplt_epi16(first, end), _mm_cmplt_epi16(second, end));
        _mm_movemask_epi8(both) as u32
    }
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn spread(byte: u8, least: u8) -> __m128i {
    // SAFETY: as in `matching`, and the block is empty.
    unsafe {
        let mut bytes = _mm_set1_epi8(byte as i8);
        if least == 0 {
            return bytes;
        }
        asm!("/* {} */", inout(xmm_reg) bytes, options(pure, nomem, nostack, preserves_flags));
        _mm_max_epu8(bytes, _mm_set1_epi8(least as i8))
    }
}

/// Lets the atomic load of `word` go straight to a vector register.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn to_vector(word: u64) -> f64 {
    let mut word = f64::from_bits(word);
    // SAFETY: the block is empty.
    unsafe {
        asm!("/* {} */", inout(xmm_reg) word, options(pure, nomem, nostack, preserves_flags))
    };
    word
}

/// The same reference, which then takes one register and is not worked out anew at each use.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
#[allow(clippy::pointers_in_nomem_asm_block, reason = "the block is empty")]
pub(in crate::raw) fn computed_once<T>(reference: &T) -> &T {
    let mut pointer = std::ptr::from_ref(reference);
    // SAFETY: the block is empty, so the pointer comes out as it went in.
    unsafe {
        asm!("/* {} */", inout(reg) pointer, options(pure, nomem, nostack, preserves_flags));
        &*pointer
    }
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
        asm!("prefetchw [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}
