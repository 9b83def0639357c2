//! The map's public contract, tested from outside on real threads and the real geometry.
//!
//! It is one binary, so that the generic code is built once.

mod promises;
mod support;
