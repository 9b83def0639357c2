//! Tag matching and prefetch for x86-64.
//!
//! A lookup in a large table takes time in proportion to its instructions, as they limit how many
//! cache misses overlap. So the accesses here are assembly. Each stands for the
//! atomic accesses that the crate makes in its place under loom, a sanitizer or another processor.

use std::arch::asm;
use std::arch::x86_64::{
    __m128i, _MM_HINT_T0, _mm_add_epi16, _mm_cmpeq_epi8, _mm_cmpeq_epi16, _mm_cmplt_epi16,
    _mm_movemask_epi8, _mm_packs_epi16, _mm_prefetch, _mm_set1_epi16, _mm_set1_epi32,
};

use bytemuck::cast;

/// Whether to use the assembly accesses. A sanitizer cannot see them, they take 64-bit pointers,
/// and among AVX code their older encoding can stall.
pub(super) const HAS_ASSEMBLY: bool =
    !cfg!(any(iceberg_map_sanitized, target_feature = "avx", target_pointer_width = "32"));

/// Copies 32 bytes. Each is a value that its byte has had: a processor may split a vector load,
/// but never within a byte.
///
/// # Safety
/// `words` points to four atomic words, and is aligned to 16.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn load_bytes(words: *const u64) -> [u64; 4] {
    let (low, high): (__m128i, __m128i);
    debug_assert_eq!(words.addr() % 16, 0);
    // SAFETY: the caller promises four words aligned to 16, and on x86 a relaxed load is a plain one.
    unsafe {
        asm!("movdqa {low}, [{words}]", "movdqa {high}, [{words} + 16]", words = in(reg) words,
            low = out(xmm_reg) low, high = out(xmm_reg) high, options(readonly, nostack, preserves_flags));
    }
    cast([low, high])
}

/// Copies four words. None is torn, as every x86 makes an aligned load of eight bytes atomic.
///
/// # Safety
/// `words` points to four atomic words.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn load_words(words: *const u64) -> [u64; 4] {
    let (low, high): (__m128i, __m128i);
    // SAFETY: the caller promises four atomic words, and on x86 a relaxed load is a plain one.
    unsafe {
        asm!("movq {low}, [{words}]", "movhps {low}, [{words} + 8]",
            "movq {high}, [{words} + 16]", "movhps {high}, [{words} + 24]", words = in(reg) words,
            low = out(xmm_reg) low, high = out(xmm_reg) high, options(readonly, nostack, preserves_flags));
    }
    cast([low, high])
}

/// Sets one byte of some atomic words.
///
/// # Safety
/// The byte is within `words`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn store_byte(words: *const u64, index: usize, byte: u8) {
    // SAFETY: the byte is in bounds, and other threads see what they would of a relaxed
    // compare-and-swap of the whole word.
    unsafe {
        asm!("mov [{} + {}], {}", in(reg) words, in(reg) index, in(reg_byte) byte, options(nostack, preserves_flags))
    }
}

/// Sets a pair of bytes of some atomic words if it is zero, and returns whether it was.
///
/// # Safety
/// The pair is within `words`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn fill_pair(words: *const u64, index: usize, pair: u16) -> bool {
    let found: u16;
    // SAFETY: the pair is in bounds, and other threads see what they would of a compare-and-swap of
    // the whole word.
    unsafe {
        asm!("lock cmpxchg [{} + 2 * {}], {:x}", in(reg) words, in(reg) index, in(reg) pair,
            inout("ax") 0u16 => found, options(nostack));
    }
    found == 0
}

/// Zeroes a pair of bytes of some atomic words, with release ordering.
///
/// # Safety
/// The pair is within `words`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn clear_pair(words: *const u64, index: usize) {
    // SAFETY: the pair is in bounds. On x86 every store releases, and a locked instruction on the
    // word sees all of it or none.
    unsafe {
        asm!("mov word ptr [{} + 2 * {}], 0", in(reg) words, in(reg) index, options(nostack, preserves_flags));
    }
}

/// A `SeqCst` compare-and-swap of eight atomic bytes at once.
///
/// # Safety
/// `bytes` points to eight atomic bytes within one cache line.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) unsafe fn exchange_bytes(bytes: *const u8, expected: u64, new: u64) -> bool {
    let found: u64;
    debug_assert!(bytes.addr() % 64 <= 56);
    // SAFETY: a locked instruction is atomic against accesses of any size to its cache line. So other
    // threads see what they would of a compare-and-swap of each byte, with nothing in between.
    unsafe {
        asm!("lock cmpxchg [{}], {}", in(reg) bytes, in(reg) new, inout("rax") expected => found, options(nostack));
    }
    found == expected
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) fn matching(words: [u64; 4], fourfold: u32) -> u32 {
    let [low, high]: [__m128i; 2] = cast(words);
    // SAFETY: this module is compiled only with SSE2, and these work on registers alone.
    let half = |bytes| unsafe {
        _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi32(fourfold as i32))) as u32
    };
    half(low) | half(high) << 16
}

#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(super) fn within(words: [u64; 8], low: u16, extra: u8) -> u32 {
    let [a, b, c, d]: [__m128i; 4] = cast(words);
    // SAFETY: this module is compiled only with SSE2, and these work on registers alone.
    unsafe {
        // SSE2 compares only signed numbers, so the range is moved to start at the least of those.
        let shift = _mm_set1_epi16(i16::MIN.wrapping_sub_unsigned(low));
        let end = _mm_set1_epi16(i16::MIN + i16::from(extra) + 1);
        let test = |pairs| match extra {
            0 => _mm_cmpeq_epi16(pairs, _mm_set1_epi16(low as i16)),
            _ => _mm_cmplt_epi16(_mm_add_epi16(pairs, shift), end),
        };
        let half = |one, other| _mm_movemask_epi8(_mm_packs_epi16(test(one), test(other))) as u32;
        half(a, b) | half(c, d) << 16
    }
}

/// Returns `pointer`, which then takes one register and is not worked out anew at each use.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
#[allow(clippy::pointers_in_nomem_asm_block, reason = "the block is empty")]
pub(in crate::raw) fn computed_once<T>(mut pointer: *mut T) -> *mut T {
    // SAFETY: the block is empty, so the pointer comes out as it went in.
    unsafe { asm!("/* {} */", inout(reg) pointer, options(pure, nomem, nostack, preserves_flags)) };
    pointer
}

/// Starts to fetch the cache line at `address`, which need not be valid.
#[inline]
pub(in crate::raw) fn prefetch<T>(address: *const T) {
    // SAFETY: SSE is present, and a prefetch neither faults nor reads a value.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
}

/// Does what [`prefetch`] does, and takes the cache line from any other core that has it.
#[inline]
pub(in crate::raw) fn prefetch_to_write<T>(address: *const T) {
    // SAFETY: `prefetchw` neither faults nor reads a value, and processors without it treat it as a
    // no-op. The intrinsic gives a prefetch for reading unless a target feature is named.
    unsafe {
        asm!("prefetchw [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}
