//! One home: the way to it, and its entries with or without its lock.
//!
//! The `core` gives a `route`. From there a `lookup` reads the home unlocked, or a caller has it
//! `locked` and may `add` and `remove`. `bias` and `stripes` keep threads off each other's lines.
//!
//! It may touch `table`, `lock` and `cpu`. It neither waits for a key nor starts a resize.

mod add;
mod bias;
mod core;
mod locked;
mod lookup;
mod remove;
mod route;
mod sites;
mod stripes;
mod stubs;
mod yard;

pub(super) use core::Core;

pub(super) use locked::{Handover, Held, Home};
pub(crate) use lookup::Search;
pub(super) use lookup::{Reader, Sighting};
pub(super) use route::{Route, Site};
pub(super) use sites::Sites;
pub(super) use stripes::Change;
