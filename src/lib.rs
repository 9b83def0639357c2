//! A concurrent hash map on the Iceberg design, whose guards lock one key each.

#![deny(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

#[macro_use]
mod macros;

mod batch;
mod error;
pub mod hash;
pub mod map;
pub mod optimistic;
#[allow(unsafe_code)]
mod raw;
#[cfg(feature = "rayon")]
pub mod rayon;
#[cfg(feature = "serde")]
mod serde;
pub mod set;
mod stats;
#[allow(unsafe_code)]
mod sync;

pub use bytemuck::Pod;
pub use equivalent::Equivalent;
pub use error::TryReserveError;
#[doc(inline)]
pub use map::{
    Entry, IcebergMap, MappedRef, MappedRefMut, OccupiedEntry, Ref, RefMut, SendEntry, SendRef,
    SendRefMut, TryResult, VacantEntry,
};
#[doc(inline)]
pub use optimistic::OptimisticMap;
#[doc(inline)]
pub use set::IcebergSet;
pub use stats::{LevelStats, Stats};
#[cfg(iceberg_map_models)]
pub use sync::PATHS_REACHED;
