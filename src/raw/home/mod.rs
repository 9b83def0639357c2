//! One home: the way to it, and its entries with or without its lock.
//!
//! A `route` leads to a home. From there a `lookup` reads it with no lock, or a caller has it `locked`
//! and may `add` and `remove`. `bias` keeps readers from writing to its cache line.
//!
//! This layer may use only `state`, `table`, `lock` and `cpu`. It never waits for a key or resizes.

mod add;
mod backyard;
mod bias;
mod locked;
mod lookup;
mod prefixes;
mod remove;
mod route;
mod sites;

pub(super) use locked::{Held, Home, SuspendedHome};
pub(crate) use lookup::Search;
pub(super) use lookup::{OptimisticRead, Reader};
pub(super) use route::{Route, Site};
pub(super) use sites::Sites;
