//! Reduces any key to the one word that a family hashes.
//!
//! A key that is a single integer passes through unchanged. Otherwise its writes become
//! coefficients, each a tag above 56 bits of payload, from which the writes could be read back.
//! Under a leading 1 they form a polynomial, which is evaluated at a random point modulo `PRIME`.
//! Distinct keys give distinct polynomials, and those of degree at most `n` agree on at most `n`
//! points. That covers a word key too, as a constant polynomial.

use super::random::Random;
use std::hash::Hasher;

const PRIME: u64 = (1 << 61) - 1;
const PAYLOAD_BYTES: usize = 7;
const BLOCK_BYTES: usize = 4 * PAYLOAD_BYTES;
const PAYLOAD_BITS: u32 = 56;
const PAYLOAD_MASK: u64 = (1 << PAYLOAD_BITS) - 1;

// Tags 0 to 6 end a run of bytes, and count the bytes in that last payload.
const TAG_MORE_BYTES: u64 = 7;
const TAG_INTEGER_TOP: u64 = 8;
const TAG_INTEGER: u64 = 9;
const TAG_WIDE_HALF: u64 = 10;

#[derive(Clone, Copy)]
enum Written {
    Nothing,
    /// Held back, in case it is the whole key.
    OneInteger(u64),
    /// The polynomial so far: as `reduce` leaves it.
    Polynomial(u64),
}

#[derive(Clone, Copy)]
pub(super) struct Digest {
    point: u64,
    written: Written,
}

/// The random point at which a family evaluates its long keys.
#[derive(Clone, Copy)]
pub(super) struct Point(u64);

impl Point {
    pub(super) fn draw(random: &mut Random) -> Self {
        Self(random.residue(0, PRIME.into()) as u64)
    }

    #[inline]
    pub(super) fn start(self) -> Digest {
        Digest { point: self.0, written: Written::Nothing }
    }
}

impl Digest {
    /// One step of Horner's rule.
    #[inline]
    fn append(&self, sum: u64, tag: u64, payload: u64) -> u64 {
        reduce(multiply(sum, self.point) + u128::from((tag << PAYLOAD_BITS) | payload))
    }

    /// Takes four of Horner's steps at a time, so that the multiplications need not wait for one
    /// another. Returns the new sum, and the bytes that are left.
    fn append_blocks<'a>(&self, mut sum: u64, mut bytes: &'a [u8]) -> (u64, &'a [u8]) {
        let square = reduce(multiply(self.point, self.point));
        let cube = reduce(multiply(square, self.point));
        let fourth = reduce(multiply(square, square));
        while let Some(block) = bytes.first_chunk::<{ BLOCK_BYTES + 1 }>() {
            let coefficient = |index: usize| {
                let eight = std::array::from_fn(|byte| block[index * PAYLOAD_BYTES + byte]);
                (TAG_MORE_BYTES << PAYLOAD_BITS) | (u64::from_le_bytes(eight) & PAYLOAD_MASK)
            };
            let terms = multiply(coefficient(0), cube)
                + multiply(coefficient(1), square)
                + multiply(coefficient(2), self.point)
                + u128::from(coefficient(3));
            sum = reduce(multiply(sum, fourth) + terms);
            bytes = &bytes[BLOCK_BYTES..];
        }
        (sum, bytes)
    }

    #[inline]
    fn append_integer(&self, mut sum: u64, tag: u64, integer: u64) -> u64 {
        if integer > PAYLOAD_MASK {
            sum = self.append(sum, TAG_INTEGER_TOP, integer >> PAYLOAD_BITS);
        }
        self.append(sum, tag, integer & PAYLOAD_MASK)
    }

    #[inline]
    fn sum(&self) -> u64 {
        match self.written {
            Written::Nothing => 1,
            Written::OneInteger(integer) => self.append_integer(1, TAG_INTEGER, integer),
            Written::Polynomial(sum) => sum,
        }
    }
}

impl Hasher for Digest {
    #[inline]
    fn finish(&self) -> u64 {
        match self.written {
            // Random, so as to meet no chosen word key; above `PRIME`, so as to meet no long key.
            Written::Nothing => self.point | (1 << 63),
            Written::OneInteger(integer) => integer,
            Written::Polynomial(sum) if sum >= PRIME => sum - PRIME,
            Written::Polynomial(sum) => sum,
        }
    }

    #[inline]
    fn write(&mut self, mut bytes: &[u8]) {
        let mut sum = self.sum();
        // A single block would not repay the powers of the point that it needs.
        if bytes.len() > 2 * BLOCK_BYTES {
            (sum, bytes) = self.append_blocks(sum, bytes);
        }
        // Loading eight bytes and masking one off is faster than loading seven.
        while let Some(eight) = bytes.first_chunk() {
            sum = self.append(sum, TAG_MORE_BYTES, u64::from_le_bytes(*eight) & PAYLOAD_MASK);
            bytes = &bytes[PAYLOAD_BYTES..];
        }
        if bytes.len() == PAYLOAD_BYTES {
            sum = self.append(sum, TAG_MORE_BYTES, little_endian(bytes));
            bytes = &[];
        }
        sum = self.append(sum, bytes.len() as u64, little_endian(bytes));
        self.written = Written::Polynomial(sum);
    }

    #[inline]
    fn write_u8(&mut self, integer: u8) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_u16(&mut self, integer: u16) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_u32(&mut self, integer: u32) {
        self.write_u64(integer.into());
    }

    #[inline]
    fn write_usize(&mut self, integer: usize) {
        self.write_u64(integer as u64);
    }

    #[inline]
    fn write_u64(&mut self, integer: u64) {
        self.written = match self.written {
            Written::Nothing => Written::OneInteger(integer),
            _ => Written::Polynomial(self.append_integer(self.sum(), TAG_INTEGER, integer)),
        };
    }

    #[inline]
    fn write_u128(&mut self, integer: u128) {
        let sum = self.append_integer(self.sum(), TAG_WIDE_HALF, integer as u64);
        let sum = self.append_integer(sum, TAG_WIDE_HALF, (integer >> 64) as u64);
        self.written = Written::Polynomial(sum);
    }
}

#[inline]
fn multiply(left: u64, right: u64) -> u128 {
    u128::from(left) * u128::from(right)
}

/// A value congruent to `wide`, which is below 2^124, and at most `PRIME + 4`.
#[inline]
fn reduce(wide: u128) -> u64 {
    let folded = (wide as u64 & PRIME) + (wide >> 61) as u64;
    (folded & PRIME) + (folded >> 61)
}

/// The value of at most eight bytes, least significant first.
#[inline]
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    match (bytes.first_chunk(), bytes.last_chunk()) {
        // The two loads may overlap, where they agree.
        (Some(&first), Some(&last)) => {
            let last = u64::from(u32::from_le_bytes(last)) << (8 * (bytes.len() - 4));
            u64::from(u32::from_le_bytes(first)) | last
        }
        _ => bytes.iter().rev().fold(0, |word, &byte| (word << 8) | u64::from(byte)),
    }
}
