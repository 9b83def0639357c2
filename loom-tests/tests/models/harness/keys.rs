//! Keys that land where a model wants them.
//!
//! Under loom a home has two slots, a shard has two homes and two backyard
//! slots, and a table grows at 2.5 entries a home. A key is its own hash and
//! its own position: the top bits choose its home, and the two low bytes are its tags.

use std::hash::{BuildHasherDefault, Hasher};

use super::{Model, Subject};

/// A key of the given home in a table of four.
pub const fn key(quarter: u64, tag: u8) -> u64 {
    quarter << 62 | (tag as u64 * 0x0101)
}

/// The key that most models fight over.
pub const KEY: u64 = key(0, 1);

/// Another key with the home and both tags of [`KEY`].
pub const TWIN: u64 = KEY | 1 << 32;

/// A key that only its second tag tells from [`KEY`].
pub const COUSIN: u64 = KEY | 1 << 9;

/// More keys for the home of [`KEY`]. In a table of four homes, two of them leave it.
pub const NEIGHBOURS: [u64; 4] = [key(0, 2), key(1, 3), key(0, 4), key(1, 5)];

/// A key of the last home.
pub const FAR: u64 = key(3, 6);

#[derive(Clone, Copy)]
pub enum Level {
    Frontyard,
    Backyard,
    Overflow,
}

impl Level {
    /// Two homes, where the next key of the first will land in this level.
    pub fn awaiting_key<M: Subject>(self) -> Model<M> {
        self.with(&[])
    }

    /// Two homes, with [`KEY`] in this level.
    pub fn holding_key<M: Subject>(self) -> Model<M> {
        self.with(&[KEY])
    }

    fn with<M: Subject>(self, last: &[u64]) -> Model<M> {
        let (name, ahead) = match self {
            Self::Frontyard => ("frontyard", 0),
            Self::Backyard => ("backyard", 2),
            Self::Overflow => ("overflow", 4),
        };
        Model::new(2, &[&NEIGHBOURS[..ahead], last].concat()).reaches(name)
    }
}

/// Declares a module with one test for each level, from a function of the level.
macro_rules! in_each_level {
    ($($(#[$doc:meta])* fn $name:ident($level:ident) $body:block)+) => {$(
        $(#[$doc])*
        mod $name {
            use super::*;
            use $crate::harness::keys::Level;

            fn model($level: Level) $body

            #[test]
            fn frontyard() {
                model(Level::Frontyard);
            }

            #[test]
            fn backyard() {
                model(Level::Backyard);
            }

            #[test]
            fn overflow() {
                model(Level::Overflow);
            }
        }
    )+};
}

pub(crate) use in_each_level;

pub type Unhashed = BuildHasherDefault<Identity>;

#[derive(Default)]
pub struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from_ne_bytes(bytes.try_into().expect("a key is one `u64`"));
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
