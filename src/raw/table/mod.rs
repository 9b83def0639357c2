//! Storage: where a position's entry may lie, and who owns that memory.
//!
//! A key's hash becomes a `position`. The `directory` turns that into a `shard` and a home in its
//! `frontyard`. The home's surplus lies in the `backyard`, and then in the `overflow`.
//!
//! It may touch `lock`, whose words it lays out, and `cpu`. It never decides when a lock is taken.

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
