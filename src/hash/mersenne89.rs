//! Arithmetic modulo 2^89 - 1, the least Mersenne prime above every `u64`.

pub(super) const PRIME: u128 = (1 << 89) - 1;

/// `(factor * word + addend) mod PRIME`, for `factor` and `addend` below `PRIME`.
#[inline]
pub(super) fn multiply_add(factor: u128, word: u64, addend: u128) -> u128 {
    let low = u128::from(factor as u64) * u128::from(word);
    let high = (factor >> 64) * u128::from(word);
    // The product is `low + high * 2^64`. As 2^89 is congruent to 1, bits from 89 up wrap around.
    let sum = (low & PRIME) + (low >> 89) + ((high << 64) & PRIME) + (high >> 25) + addend;
    let folded = (sum & PRIME) + (sum >> 89);
    if folded >= PRIME { folded - PRIME } else { folded }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_bigint::BigUint;

    /// Random parameters all but never reach the last subtraction.
    #[test]
    fn extreme_operands_are_fully_reduced() {
        let residues = [0, 1, u128::from(u64::MAX), 1 << 64, 1 << 88, PRIME - 2, PRIME - 1];
        for factor in residues {
            for addend in residues {
                for word in [0, 1, 2, 1 << 25, 1 << 63, u64::MAX] {
                    let expected = (BigUint::from(factor) * word + addend) % PRIME;
                    assert_eq!(BigUint::from(multiply_add(factor, word, addend)), expected);
                }
            }
        }
    }
}
