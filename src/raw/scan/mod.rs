//! Scans: calls that go over the whole map.
//!
//! Every scan meets the homes in one `order`. In a map that is in use it goes by `segments`, which
//! stay the same through a resize, and a `cursor` locks each entry there. In a map that nobody else
//! has, an `unlocked` cursor needs neither.
//!
//! This layer may use `calls` and everything below that. It knows nothing of guards.

pub(super) mod copy;
pub(super) mod cursor;
mod evict;
mod listed;
pub(super) mod order;
mod rebuild;
pub(super) mod sample;
pub(super) mod segments;
#[cfg(feature = "rayon")]
pub(super) mod split;
mod stats;
pub(super) mod unlocked;
