//! Saving and loading, with the `serde` feature.
//!
//! A map is stored as a plain map, and a set as a plain sequence. A repeated key is read as std
//! reads it: the last value wins.
//!
//! A collection's own `Serialize` collects every entry first, so that it can give a length.
//! `IcebergMap` and `IcebergSet` lock them all, and so show their values at one instant.
//! [`streamed`] gives no length and no such instant, but holds only the key that it is writing.

mod guard;
mod load;
mod read_only;
mod save;
mod stream;

pub use stream::{Streamed, streamed};
