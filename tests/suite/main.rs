//! The map's public contract, tested from outside on real threads and the real geometry.
//!
//! It is one binary, so that the generic code is built once.

#![cfg_attr(iceberg_map_unstable, feature(alloc_error_hook))]

mod against_std;
mod async_scans;
mod asynchronous;
mod batches;
mod bounded_waits;
mod cloning;
mod entries;
mod eviction;
mod fairness;
mod forgetting;
mod guards;
mod hash_prefixes;
mod interning;
mod invalidation;
mod memory;
mod one_worker;
mod optimistic;
mod owned_guards;
mod owned_orders;
mod promises;
mod read_only;
mod refusals;
mod resizing;
mod sampling;
#[cfg(feature = "serde")]
mod saving;
mod scan_order;
mod seeds;
mod several_keys;
mod shrinking;
mod std_traits;
mod stress;
mod support;
#[cfg(feature = "rayon")]
mod with_rayon;
#[cfg(feature = "serde")]
mod with_serde;
