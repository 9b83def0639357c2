//! The table, and its unsafe code, behind a safe interface.
//!
//! The modules are storeys, and each imports only from those below it:
//!
//! ```text
//! map  optimistic   what the two safe surfaces stand on
//! calls             one call, from a hash to a slot
//! resize            when homes move, and how
//! home              one home, locked or not
//! table             storage
//! lock  cpu         locks and waiting; tag matching and prefetch
//! ```

mod calls;
mod cpu;
mod home;
mod lock;
mod map;
mod optimistic;
mod resize;
mod table;

pub(crate) use calls::root::Root;
#[cfg(feature = "rayon")]
pub(crate) use calls::split::Part;
pub(crate) use calls::tour::Tour;
pub(crate) use lock::Loads;
#[cfg(feature = "rayon")]
pub(crate) use lock::Scanning;
pub use lock::{AnyThread, Owner, ThisThread};
pub(crate) use map::{
    Entered, Frozen, FrozenIter, Occupied, OwnedReadGuard, OwnedWriteGuard, RawIntoIter, RawIter,
    RawMap, ReadGuard, Reserved, WriteGuard,
};
pub(crate) use optimistic::{Copies, RawOptimistic};
#[cfg(feature = "serde")]
pub(crate) use table::geometry::capacity_within;
pub(crate) use table::slot::Slot;
