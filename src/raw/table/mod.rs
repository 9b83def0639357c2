//! Storage: where a position's entry may lie, and who owns that memory.
//!
//! A key's hash becomes a `position`. The `directory` turns that into a `shard` and a home in its
//! `frontyard`. Entries that do not fit there spill into the `backyard`, and then the `overflow`.
//!
//! This layer may use only `lock`, whose words it lays out, and `cpu`. It never decides when a bucket
//! lock or a key lock is taken.

pub(super) mod backyard;
pub(super) mod directory;
pub(super) mod frontyard;
pub(super) mod geometry;
pub(super) mod kind;
pub(super) mod ledger;
pub(super) mod nodes;
pub(super) mod overflow;
pub(super) mod pair;
pub(super) mod pool;
pub(super) mod position;
pub(super) mod shard;
pub(super) mod slot;
pub(super) mod words;
