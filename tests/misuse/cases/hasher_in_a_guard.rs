//! A guard's type that names a hasher, as dashmap 5's do, is told what to write.

use std::hash::RandomState;

use iceberg_map::{Entry, Ref, RefMut};

fn a_concrete_hasher(_: Ref<'_, u8, u8, RandomState>) {} //~ E0277 hasher dashmap's remove

fn a_generic_hasher<S>(_: RefMut<'_, u8, u8, S>) {} //~ E0277 hasher dashmap's remove

fn an_entry<S>(_: Entry<'_, u8, u8, S>) {} //~ E0277 hasher dashmap's remove
