//! Tag matching and prefetch for little-endian AArch64.

use std::arch::aarch64::{
    vandq_u8, vceqq_u8, vcombine_u8, vcreate_u8, vdupq_n_u8, vgetq_lane_u32, vpaddq_u8,
    vreinterpretq_u32_u8,
};
use std::arch::asm;

pub(in crate::raw) use super::portable::computed_once;

/// Byte `i` is bit `i`.
const BIT_OF_EACH_BYTE: u64 = 0x8040_2010_0804_0201;

#[inline]
pub(super) fn matching(words: [u64; 4], byte: u8, least: u8) -> u32 {
    let byte = byte.max(least);
    // SAFETY: this module is compiled only with NEON, and these work on registers alone.
    unsafe {
        let vector = |low: u64, high: u64| vcombine_u8(vcreate_u8(low), vcreate_u8(high));
        let bits = |low: u64, high: u64| {
            let equal = vceqq_u8(vector(low, high), vdupq_n_u8(byte));
            vandq_u8(equal, vector(BIT_OF_EACH_BYTE, BIT_OF_EACH_BYTE))
        };
        // Three rounds of pairwise sums gather each word's eight bits into one byte.
        let pairs = vpaddq_u8(bits(words[0], words[1]), bits(words[2], words[3]));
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

/// Does what [`prefetch`] does, and takes the line from any other core that has it.
#[inline]
pub(in crate::raw) fn prefetch_to_write<T>(address: *const T) {
    // SAFETY: as in `prefetch`.
    unsafe {
        asm!("prfm pstl1keep, [{}]", in(reg) address.addr(), options(nostack, preserves_flags, nomem));
    }
}
