//! The counted calls of each map, in the forms that `compare` times.

use iceberg_map::IcebergMap;

use crate::seeds::Hasher;

pub trait Map {
    fn get(&self, key: u64) -> Option<u64>;
    fn insert(&self, key: u64, value: u64) -> Option<u64>;
    fn remove(&self, key: u64) -> Option<u64>;
    /// Adds one to a key's value, and says whether the key was present.
    fn update(&self, key: u64) -> bool;
    /// Adds one to a key's value, which starts from zero.
    fn count(&self, key: u64);
}

/// Implements [`Map`] from one expression for each call.
macro_rules! contender {
    ($type:ty, |$map:ident, $key:ident, $value:ident| {
        get: $get:expr,
        insert: $insert:expr,
        remove: $remove:expr,
        update: $update:expr,
        count: $count:expr,
    }) => {
        impl Map for $type {
            #[inline(always)]
            fn get(&self, $key: u64) -> Option<u64> {
                let $map = self;
                $get
            }

            #[inline(always)]
            fn insert(&self, $key: u64, $value: u64) -> Option<u64> {
                let $map = self;
                $insert
            }

            #[inline(always)]
            fn remove(&self, $key: u64) -> Option<u64> {
                let $map = self;
                $remove
            }

            #[inline(always)]
            fn update(&self, $key: u64) -> bool {
                let $map = self;
                $update.is_some()
            }

            #[inline(always)]
            fn count(&self, $key: u64) {
                let $map = self;
                $count;
            }
        }
    };
}

contender!(IcebergMap<u64, u64, Hasher>, |map, key, value| {
    get: map.get(&key).map(|guard| *guard),
    insert: map.insert(key, value),
    remove: map.remove(&key).map(|(_, value)| value),
    update: map.get_mut(&key).map(|mut value| *value += 1),
    count: *map.entry(key).or_insert(0) += 1,
});

#[cfg(feature = "usual-rivals")]
contender!(iceberg_map::OptimisticMap<u64, u64, Hasher>, |map, key, value| {
    get: map.get(&key),
    insert: map.insert(key, value),
    remove: map.remove(&key).map(|(_, value)| value),
    update: map.update(&key, |value| value + 1),
    count: map.upsert(key, |count| count.unwrap_or(0) + 1),
});

#[cfg(feature = "usual-rivals")]
contender!(dashmap::DashMap<u64, u64, Hasher>, |map, key, value| {
    get: map.get(&key).map(|guard| *guard),
    insert: map.insert(key, value),
    remove: map.remove(&key).map(|(_, value)| value),
    update: map.get_mut(&key).map(|mut value| *value += 1),
    // `insert` calls `entry`, and a second caller would keep both from being inlined.
    count: *map.try_entry(key).expect("no other thread runs").or_insert(0) += 1,
});

#[cfg(feature = "all-peers")]
contender!(papaya::HashMap<u64, u64, Hasher>, |map, key, value| {
    get: map.pin().get(&key).copied(),
    insert: map.pin().insert(key, value).copied(),
    remove: map.pin().remove(&key).copied(),
    update: map.pin().update(key, |value| value + 1),
    count: map.pin().update_or_insert(key, |count| count + 1, 1),
});

#[cfg(feature = "all-peers")]
contender!(scc::HashMap<u64, u64, Hasher>, |map, key, value| {
    get: map.read_sync(&key, |_, value| *value),
    insert: map.upsert_sync(key, value),
    remove: map.remove_sync(&key).map(|(_, value)| value),
    update: map.update_sync(&key, |_, value| *value += 1),
    count: *map.entry_sync(key).or_insert(0).get_mut() += 1,
});
