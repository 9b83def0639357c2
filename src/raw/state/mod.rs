//! The state that all calls on one map share.
//!
//! The `core` has the current table and all that changes with it. `stripes` give each thread a cache
//! line of its own, and `claims` are the locks of keys that are being interned.
//!
//! This layer may use only `table`, `lock` and `cpu`. It knows nothing of any one home.

pub(super) mod claims;
mod core;
mod stripes;

pub(super) use core::Core;
pub(super) use stripes::Change;
