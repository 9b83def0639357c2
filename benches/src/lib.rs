//! Measures iceberg-map beside its peers.

pub mod allocator;
pub mod keys;
pub mod markdown;
pub mod race;
pub mod statistics;
