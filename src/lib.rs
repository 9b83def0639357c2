//! A concurrent hash map on the Iceberg design, whose guards lock one key each.

#![deny(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

mod error;
pub mod map;
#[allow(unsafe_code)]
mod raw;
mod stats;
#[allow(unsafe_code)]
mod sync;

pub use equivalent::Equivalent;
pub use error::TryReserveError;
#[doc(inline)]
pub use map::{Entry, IcebergMap, OccupiedEntry, Ref, RefMut, VacantEntry};
pub use stats::{LevelStats, Stats};
#[cfg(iceberg_map_models)]
pub use sync::PATHS_REACHED;
