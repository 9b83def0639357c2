//! Tag matching and prefetch for little-endian AArch64.

use std::arch::aarch64::{
    uint8x16_t, vandq_u8, vceqq_u8, vcleq_u16, vcombine_u8, vcreate_u8, vdupq_n_u8, vdupq_n_u16,
    vgetq_lane_u32, vmovn_u16, vpaddq_u8, vreinterpretq_u16_u8, vreinterpretq_u32_u8, vsubq_u16,
};
use std::arch::asm;

pub(in crate::raw) use super::portable::computed_once;
pub(super) use super::portable::{
    HAS_ASSEMBLY, clear_pair, exchange_bytes, fill_pair, load_bytes, load_words, store_byte,
};

/// Byte `i` has only its bit `i` set.
const BIT_OF_EACH_BYTE: u64 = 0x8040_2010_0804_0201;

#[inline]
pub(super) fn matching(words: [u64; 4], fourfold: u32) -> u32 {
    let byte = fourfold as u8;
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    let half = |first: usize| unsafe { vceqq_u8(vector(&words[first..]), vdupq_n_u8(byte)) };
    pack(half(0), half(2))
}

#[inline]
pub(super) fn within(words: [u64; 8], low: u16, extra: u8) -> u32 {
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    let quarter = |first: usize| unsafe {
        let above_low = vsubq_u16(vreinterpretq_u16_u8(vector(&words[first..])), vdupq_n_u16(low));
        vmovn_u16(vcleq_u16(above_low, vdupq_n_u16(extra.into())))
    };
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    let half = |first: usize| unsafe { vcombine_u8(quarter(first), quarter(first + 2)) };
    pack(half(0), half(4))
}

/// The first two of `words`, as one vector.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn vector(words: &[u64]) -> uint8x16_t {
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    unsafe { vcombine_u8(vcreate_u8(words[0]), vcreate_u8(words[1])) }
}

/// Packs 32 bytes, each all ones or all zeros, into a bit each.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn pack(low: uint8x16_t, high: uint8x16_t) -> u32 {
    let weights = vector(&[BIT_OF_EACH_BYTE; 2]);
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    unsafe {
        // Three rounds of pairwise sums pack each word's eight bits into one byte.
        let pairs = vpaddq_u8(vandq_u8(low, weights), vandq_u8(high, weights));
        let fours = vpaddq_u8(pairs, pairs);
        vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
    }
}

/// Starts to fetch the cache line at `address`, which need not be valid.
#[inline]
pub(in crate::raw) fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch neither faults nor reads a value.
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}

/// Does what [`prefetch`] does, and takes the cache line from any other core that has it.
#[inline]
pub(in crate::raw) fn prefetch_to_write<T>(address: *const T) {
    // SAFETY: a prefetch neither faults nor reads a value.
    unsafe {
        asm!("prfm pstl1keep, [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}
