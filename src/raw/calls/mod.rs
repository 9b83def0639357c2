//! One call, from a hash to a slot, for either kind of slot.
//!
//! It may touch `resize`, `home`, `table`, `lock` and `cpu`. It knows nothing of guards.

pub(super) mod acquire;
mod census;
pub(super) mod circuit;
pub(super) mod claim;
pub(super) mod evict;
pub(super) mod general;
pub(super) mod hint;
mod listed;
pub(super) mod mirror;
pub(super) mod prefetch;
pub(super) mod root;
pub(super) mod sample;
#[cfg(feature = "rayon")]
pub(super) mod split;
pub(super) mod sweep;
pub(super) mod tour;
pub(super) mod walk;
pub(super) mod write;
