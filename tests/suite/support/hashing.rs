//! Hashers of `u64` keys, from good to useless.

use std::hash::{BuildHasher, Hasher};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Hashing {
    #[default]
    Good,
    Identity,
    /// Each run of 40 keys collides, so that even a large map uses all three levels.
    Clumped,
    Constant,
}

impl Hashing {
    pub const ALL: [Self; 4] = [Self::Good, Self::Identity, Self::Clumped, Self::Constant];

    /// `len`, or fewer where the time would be quadratic.
    pub fn affordable(self, len: u64) -> u64 {
        if self == Self::Constant { len.min(200) } else { len }
    }
}

impl BuildHasher for Hashing {
    type Hasher = Digest;

    fn build_hasher(&self) -> Digest {
        Digest { hashing: *self, key: 0 }
    }
}

pub struct Digest {
    hashing: Hashing,
    key: u64,
}

impl Hasher for Digest {
    fn write(&mut self, _: &[u8]) {
        unreachable!("these hashers take one `u64`");
    }

    fn write_u64(&mut self, key: u64) {
        self.key = key;
    }

    fn finish(&self) -> u64 {
        match self.hashing {
            Hashing::Good => foldhash::quality::FixedState::with_seed(1).hash_one(self.key),
            Hashing::Identity => self.key,
            Hashing::Clumped => self.key / 40,
            Hashing::Constant => 7,
        }
    }
}
