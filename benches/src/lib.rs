//! Measures iceberg-map beside its peers.

pub mod allocator;
pub mod contender;
pub mod contention;
pub mod duels;
pub mod hit_rates;
pub mod keys;
pub mod markdown;
pub mod memory;
pub mod pauses;
pub mod plot;
pub mod race;
pub mod resident;
pub mod speed;
pub mod statistics;
pub mod sweeps;
