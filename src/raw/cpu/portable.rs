//! Tag matching in ordinary registers, for any target.

const LOW_BITS: u64 = 0x0101_0101_0101_0101;
const LOW_SEVENS: u64 = 0x7F * LOW_BITS;

/// Multiplying by this packs the low bit of each byte into the top byte.
const PACK: u64 = 0x0102_0408_1020_4080;

#[inline]
pub(super) fn matching(words: [u64; 4], fourfold: u32) -> u32 {
    let byte = fourfold as u8;
    u32::from_le_bytes(words.map(|word| {
        let difference = word ^ (u64::from(byte) * LOW_BITS);
        // The sum carries into a byte's top bit unless its low seven are zero.
        let equal = !(((difference & LOW_SEVENS) + LOW_SEVENS) | difference | LOW_SEVENS);
        ((equal >> 7).wrapping_mul(PACK) >> 56) as u8
    }))
}

#[inline]
pub(super) fn within(words: [u64; 8], low: u16, extra: u8) -> u32 {
    let is_within = |index: usize| {
        let pair = (words[index / 4] >> (index % 4 * 16)) as u16;
        pair.wrapping_sub(low) <= extra.into()
    };
    (0..32).fold(0, |bits, index| bits | u32::from(is_within(index)) << index)
}

/// Does nothing, as stable Rust has no portable prefetch.
#[inline]
pub(in crate::raw) fn prefetch<T>(_address: *const T) {}

pub(in crate::raw) use prefetch as prefetch_to_write;

/// Returns `pointer`. Only x86-64 is short enough of registers to need a hint to the compiler here.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn computed_once<T>(pointer: *mut T) -> *mut T {
    pointer
}

/// Only x86-64 has assembly in place of atomic accesses, so the functions that stand in for that
/// assembly here are never called.
pub(super) const HAS_ASSEMBLY: bool = false;

pub(super) unsafe fn load_bytes(_: *const u64) -> [u64; 4] {
    unreachable!()
}

pub(super) use load_bytes as load_words;

pub(super) unsafe fn fill_pair(_: *const u64, _: usize, _: u16) -> bool {
    unreachable!()
}

pub(super) unsafe fn clear_pair(_: *const u64, _: usize) {
    unreachable!()
}

pub(super) unsafe fn exchange_bytes(_: *const u8, _: u64, _: u64) -> bool {
    unreachable!()
}

pub(super) unsafe fn store_byte(_: *const u64, _: usize, _: u8) {
    unreachable!()
}
