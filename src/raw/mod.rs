//! The table, and its unsafe code, behind a safe interface.
//!
//! The modules are layers, and each imports only from those below it:
//!
//! ```text
//! map  optimistic   the whole interface of the public types
//! scan              calls that go over the whole map
//! calls             one call on one key
//! resize            when homes move, and how
//! home              one home, locked or not
//! state             what all calls on a map share
//! table             storage
//! lock              the two kinds of lock, and waiting
//! cpu               tag matching and prefetch, for each processor
//! ```

mod calls;
mod cpu;
mod home;
mod lock;
mod map;
mod optimistic;
mod resize;
mod scan;
mod state;
mod table;

pub(crate) use calls::root::Root;
pub(crate) use lock::Loads;
#[cfg(feature = "rayon")]
pub(crate) use lock::Scanning;
pub use lock::{AnyThread, Owner, ThisThread};
pub(crate) use map::{
    Entered, Frozen, FrozenIter, Occupied, OwnedReadGuard, OwnedWriteGuard, RawIntoIter, RawIter,
    RawMap, ReadGuard, Reserved, WriteGuard,
};
pub(crate) use optimistic::{Copies, RawOptimistic};
pub(crate) use scan::segments::Scan;
#[cfg(feature = "rayon")]
pub(crate) use scan::split::Part;
#[cfg(feature = "serde")]
pub(crate) use table::geometry::capacity_within;
pub(crate) use table::slot::Slot;
