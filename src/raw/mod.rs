//! The table, and all of the crate's unsafe code, behind a safe interface.
//!
//! A key's hash becomes a `position`. The `directory` turns that into a `shard`
//! and a home in its `frontyard`; the home's surplus lies in the `backyard` and
//! then the `overflow`. Read `lock` for how threads share a home, `core` for how
//! they find one, and `transfer` for how it moves.

mod acquire;
mod backyard;
mod bias;
mod core;
mod directory;
mod frontyard;
mod geometry;
mod home;
mod lock;
mod lookup;
mod map;
mod memory;
mod optimistic;
mod overflow;
mod pool;
mod position;
mod prefetch;
mod resize;
mod root;
mod shard;
mod slot;
mod stripes;
mod sweep;
mod tags;
mod transfer;
mod walk;
mod words;
mod write;

#[cfg(feature = "serde")]
pub(crate) use geometry::capacity_within;
pub use lock::{AnyThread, Owner, ThisThread};
pub(crate) use lock::{Turn, block, block_briefly, try_now, until};
pub(crate) use lookup::Search;
pub(crate) use map::{
    Entered, Occupied, RawIntoIter, RawIter, RawMap, ReadGuard, Reserved, WriteGuard,
};
pub(crate) use optimistic::RawOptimistic;
pub(crate) use position::{Span, rehash};
