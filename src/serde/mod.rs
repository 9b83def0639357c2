//! Saving and loading, with the `serde` feature.
//!
//! A map is stored as a plain map, and a set as a plain sequence. A repeated key is read as std
//! reads it: the last value wins.
//!
//! A collection's own `Serialize` gathers every entry first, so that it can give a length and shows
//! their values at one instant. [`streamed`] does neither, and keeps no writer waiting.

mod guard;
mod load;
mod read_only;
mod save;
mod stream;

pub use stream::{Streamed, streamed};
