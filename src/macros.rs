//! Boilerplate that the collections share.

/// Implements `Debug` as the type's name alone, for iterators, whose items may need locks to read.
macro_rules! opaque_debug {
    ($($name:ident<$($lifetime:lifetime,)? $($parameter:ident $(: $bound:path)?),+>),+) => {$(
        impl<$($parameter $(: $bound)?),+> std::fmt::Debug for $name<$($lifetime,)? $($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}

/// Implements the standard traits that both maps have alike. `$bound` applies to keys and values.
macro_rules! map_traits {
    ($map:ident $(, $bound:path)?) => {
        impl<K: $($bound)?, V: $($bound)?, S: Default> Default for $map<K, V, S> {
            fn default() -> Self {
                Self::with_hasher(S::default())
            }
        }

        impl<K: Hash + Eq $(+ $bound)?, V: Eq $(+ $bound)?, S: BuildHasher> Eq for $map<K, V, S> {}

        /// Like `insert_batch`, `extend` may read a few entries ahead of the one that it is inserting.
        impl<K: Hash + Eq $(+ $bound)?, V: $($bound)?, S: BuildHasher> Extend<(K, V)>
            for &$map<K, V, S>
        {
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
                let insert_batch = |run: crate::batch::Chunk<'_, _>| self.insert_batch(run);
                crate::batch::extend(&self.raw, entries.into_iter(), &self.hasher, insert_batch);
            }
        }

        impl<K: Hash + Eq $(+ $bound)?, V: $($bound)?, S: BuildHasher> Extend<(K, V)>
            for $map<K, V, S>
        {
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
                <&Self>::extend(&mut &*self, entries);
            }
        }

        impl<'a, K: Hash + Eq + Copy $(+ $bound)?, V: Copy $(+ $bound)?, S: BuildHasher>
            Extend<(&'a K, &'a V)> for $map<K, V, S>
        {
            fn extend<I: IntoIterator<Item = (&'a K, &'a V)>>(&mut self, entries: I) {
                self.extend(entries.into_iter().map(|(key, value)| (*key, *value)));
            }
        }

        impl<K: Hash + Eq $(+ $bound)?, V: $($bound)?, S: BuildHasher + Default>
            FromIterator<(K, V)> for $map<K, V, S>
        {
            fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
                let mut map = Self::default();
                map.extend(entries);
                map
            }
        }

        impl<K: Hash + Eq $(+ $bound)?, V: $($bound)?, const N: usize> From<[(K, V); N]>
            for $map<K, V>
        {
            fn from(entries: [(K, V); N]) -> Self {
                Self::from_iter(entries)
            }
        }

        // A panic leaves the map whole, so these depend only on what it holds.
        map_traits!(@unwind $map, std::panic::UnwindSafe $(, $bound)?);
        map_traits!(@unwind $map, std::panic::RefUnwindSafe $(, $bound)?);
    };
    (@unwind $map:ident, $safe:path $(, $bound:path)?) => {
        impl<K: $safe $(+ $bound)?, V: $safe $(+ $bound)?, S: $safe> $safe for $map<K, V, S> {}
    };
}
