//! The map's public contract, tested from outside on real threads and the real geometry.
//!
//! It is one binary, so that the generic code is built once.

#![cfg_attr(iceberg_map_unstable, feature(alloc_error_hook))]

mod against_std;
mod asynchronous;
mod batches;
mod bounded_waits;
mod eviction;
mod fairness;
mod forgetting;
mod guards;
mod interning;
mod invalidation;
mod limits;
mod memory;
mod one_worker;
mod optimistic;
mod owned_guards;
mod owned_orders;
mod promises;
mod read_only;
mod refusals;
mod resizing;
#[cfg(feature = "serde")]
mod saving;
mod seeds;
mod several_keys;
mod shrinking;
mod stress;
mod stubs;
mod support;
mod surface;
mod task_passes;
mod whole_map;
#[cfg(feature = "rayon")]
mod with_rayon;
#[cfg(feature = "serde")]
mod with_serde;
