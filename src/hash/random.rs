//! The streams of words from which a family draws its parameters.

use std::hash::{BuildHasher, RandomState};

pub(super) enum Random {
    /// A counter, hashed under std's secret key.
    Secret { key: RandomState, counter: u64 },
    /// The SplitMix64 generator, which gives unrelated streams for neighbouring seeds.
    Seeded { state: u64 },
}

impl Random {
    pub(super) fn secret() -> Self {
        Self::Secret { key: RandomState::new(), counter: 0 }
    }

    pub(super) fn seeded(seed: u64) -> Self {
        Self::Seeded { state: seed }
    }

    pub(super) fn word(&mut self) -> u64 {
        match self {
            Self::Secret { key, counter } => {
                *counter += 1;
                key.hash_one(*counter)
            }
            Self::Seeded { state } => {
                *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
                let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
                mixed ^ (mixed >> 31)
            }
        }
    }

    pub(super) fn double_word(&mut self) -> u128 {
        (u128::from(self.word()) << 64) | u128::from(self.word())
    }

    /// A uniform value in `least..prime`, where `prime` is one less than a power of two.
    pub(super) fn residue(&mut self, least: u128, prime: u128) -> u128 {
        loop {
            let candidate = self.double_word() & prime;
            if (least..prime).contains(&candidate) {
                return candidate;
            }
        }
    }
}
