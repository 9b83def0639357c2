//! One call on one key, from a hash to a slot, for either kind of slot.
//!
//! This layer may use `resize` and everything below that. It knows nothing of guards, or of scans.

pub(super) mod acquire;
pub(super) mod claim;
pub(super) mod general;
mod hint;
mod prefetch;
pub(super) mod root;
pub(super) mod write;
