//! Reading a stored collection.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::raw::capacity_within;
use crate::{IcebergMap, IcebergSet, OptimisticMap, Pod};

/// A size hint comes from untrusted input, so it may reserve only this much.
const MOST_RESERVED_BYTES: usize = 1 << 20;

fn cautious<Entry>(hint: Option<usize>) -> usize {
    // `OptimisticMap` rounds a slot up to whole words, and every slot has about 3 bytes of metadata.
    let slots = MOST_RESERVED_BYTES / (size_of::<Entry>().next_multiple_of(8) + 3);
    hint.map_or(0, |hint| hint.min(capacity_within(slots)))
}

/// Yields the items that `next` reads, and stops at the first error, which it stores in `outcome`.
fn until_error<T, E>(
    mut next: impl FnMut() -> Result<Option<T>, E>,
    outcome: &mut Result<(), E>,
) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || next().map_err(|error| *outcome = Err(error)).ok()?)
}

/// Reads a `Collection`.
struct Reader<Collection>(PhantomData<Collection>);

macro_rules! deserialize_map {
    ($map:ident $(, $bound:path)?) => {
        impl<'de, K, V, S> Deserialize<'de> for $map<K, V, S>
        where
            K: Deserialize<'de> + Hash + Eq $(+ $bound)?,
            V: Deserialize<'de> $(+ $bound)?,
            S: BuildHasher + Default,
        {
            fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
                deserializer.deserialize_map(Reader::<Self>(PhantomData))
            }
        }

        impl<'de, K, V, S> Visitor<'de> for Reader<$map<K, V, S>>
        where
            K: Deserialize<'de> + Hash + Eq $(+ $bound)?,
            V: Deserialize<'de> $(+ $bound)?,
            S: BuildHasher + Default,
        {
            type Value = $map<K, V, S>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map")
            }

            fn visit_map<In: MapAccess<'de>>(self, mut entries: In) -> Result<Self::Value, In::Error> {
                let map = $map::with_capacity_and_hasher(cautious::<(K, V)>(entries.size_hint()), S::default());
                let mut outcome = Ok(());
                map.insert_batch(until_error(|| entries.next_entry(), &mut outcome));
                outcome.map(|()| map)
            }
        }
    };
}

deserialize_map!(IcebergMap);
deserialize_map!(OptimisticMap, Pod);

impl<'de, K: Deserialize<'de> + Hash + Eq, S: BuildHasher + Default> Deserialize<'de>
    for IcebergSet<K, S>
{
    fn deserialize<In: Deserializer<'de>>(deserializer: In) -> Result<Self, In::Error> {
        deserializer.deserialize_seq(Reader::<Self>(PhantomData))
    }
}

impl<'de, K: Deserialize<'de> + Hash + Eq, S: BuildHasher + Default> Visitor<'de>
    for Reader<IcebergSet<K, S>>
{
    type Value = IcebergSet<K, S>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<In: SeqAccess<'de>>(self, mut keys: In) -> Result<Self::Value, In::Error> {
        let set =
            IcebergSet::with_capacity_and_hasher(cautious::<K>(keys.size_hint()), S::default());
        let mut outcome = Ok(());
        set.insert_batch(until_error(|| keys.next_element(), &mut outcome));
        outcome.map(|()| set)
    }
}
