//! Writing a collection one key at a time.

use std::hash::{BuildHasher, Hash};
use std::rc::Rc;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::save::{write_keys, write_map};
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod};

/// Writes a collection as its `iter` reads it: one key at a time, with almost no extra memory.
///
/// The stored form is the usual one. Changes that other threads make meanwhile may show in part.
///
/// # Errors
/// Those of the serializer. It is given no length, which formats such as bincode refuse.
///
/// ```
/// let map = iceberg_map::IcebergMap::from([("a", 1)]);
/// let mut json = Vec::new();
/// iceberg_map::serde::streamed(&map, &mut serde_json::Serializer::new(&mut json)).unwrap();
/// assert_eq!(json, br#"{"a":1}"#);
/// ```
///
/// On a field, write `#[serde(serialize_with = "iceberg_map::serde::streamed")]`.
pub fn streamed<Out: Serializer>(
    collection: &impl Streamed,
    serializer: Out,
) -> Result<Out::Ok, Out::Error> {
    collection.stream(serializer)
}

/// What [`streamed`] can write: this crate's collections, and pointers to them.
/// It cannot be implemented elsewhere.
pub trait Streamed: sealed::Stream {}

impl<T: sealed::Stream> Streamed for T {}

mod sealed {
    pub trait Stream {
        fn stream<Out: serde::Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error>;
    }
}

impl<K: Hash + Eq + Serialize, V: Serialize, S: BuildHasher> sealed::Stream
    for IcebergMap<K, V, S>
{
    fn stream<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        write_map(serializer, None, self.iter())
    }
}

impl<K: Hash + Eq + Serialize, S: BuildHasher> sealed::Stream for IcebergSet<K, S> {
    fn stream<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        write_keys(serializer, None, self.0.iter())
    }
}

impl<K: Pod + Hash + Eq + Serialize, V: Pod + Serialize, S: BuildHasher> sealed::Stream
    for OptimisticMap<K, V, S>
{
    fn stream<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
        serializer.collect_map(self)
    }
}

macro_rules! stream_through {
    ($($pointer:ty),+) => {$(
        impl<T: sealed::Stream> sealed::Stream for $pointer {
            fn stream<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
                T::stream(self, serializer)
            }
        }
    )+};
}

stream_through!(&T, Box<T>, Rc<T>, Arc<T>);
