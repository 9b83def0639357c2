//! Looking up by a borrowed key, and making the owned one only once.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, Ref};

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Read-locks a key, first inserting the key and value that `make` returns if it is absent.
    ///
    /// A hit takes only a read lock, and makes no key. Of many threads that miss one key, one runs
    /// `make`, and the rest wait and then read its entry. If `make` panics, the next waiter runs its own.
    ///
    /// As there is no key yet, it is the key's *hash* that is held, from a miss until the entry is
    /// in. Only interning and the [`invalidate`](Self::invalidate) calls wait for that. So `make` may
    /// use other maps, and other keys of this one unless their hash is equal. If another kind of call,
    /// such as `insert`, adds the key meanwhile, its entry stays and the one from `make` is dropped.
    /// The hash then stays held while this call waits for any write guard on that entry.
    ///
    /// It waits while another thread writes or has reserved the key, or interns one of equal hash.
    ///
    /// # Panics
    /// If it would wait for this thread, or close a cycle of waiting threads. Also if the key from
    /// `make` is not equivalent to `key`, or hashes differently; nothing is inserted then.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// use std::sync::Arc;
    /// use std::sync::atomic::{AtomicU32, Ordering};
    ///
    /// let (ids, names, next) = (IcebergMap::new(), IcebergMap::new(), AtomicU32::new(0));
    /// let intern = |name: &str| {
    ///     *ids.get_or_insert_ref(name, |name| {
    ///         let (name, id) = (Arc::<str>::from(name), next.fetch_add(1, Ordering::Relaxed));
    ///         names.insert(id, name.clone());
    ///         (name, id)
    ///     })
    /// };
    /// assert_eq!(["x", "y", "x"].map(intern), [0, 1, 0]);
    /// assert_eq!(&**names.get(&1).unwrap(), "y");
    /// ```
    ///
    /// # With a precomputed hash
    /// Keep the hash in the key, and let `Hash` write only that. The map mixes each hash with a
    /// seed of its own, so the hasher can pass it through. Growth then reads no text either.
    ///
    /// ```
    /// use iceberg_map::{Equivalent, IcebergMap};
    /// use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher, RandomState};
    ///
    /// #[derive(PartialEq, Eq)]
    /// struct Hashed<T>(u64, T);
    ///
    /// impl<T> Hash for Hashed<T> {
    ///     fn hash<H: Hasher>(&self, hasher: &mut H) {
    ///         hasher.write_u64(self.0);
    ///     }
    /// }
    ///
    /// impl Equivalent<Hashed<Box<str>>> for Hashed<&str> {
    ///     fn equivalent(&self, key: &Hashed<Box<str>>) -> bool {
    ///         self.0 == key.0 && self.1 == &*key.1
    ///     }
    /// }
    ///
    /// #[derive(Default)]
    /// struct PassThrough(u64);
    ///
    /// impl Hasher for PassThrough {
    ///     fn write(&mut self, _: &[u8]) { unreachable!() }
    ///     fn write_u64(&mut self, hash: u64) { self.0 = hash }
    ///     fn finish(&self) -> u64 { self.0 }
    /// }
    ///
    /// let map: IcebergMap<Hashed<Box<str>>, u32, BuildHasherDefault<PassThrough>> =
    ///     IcebergMap::default();
    /// let word = Hashed(RandomState::new().hash_one("ice"), "ice");
    /// map.get_or_insert_ref(&word, |word| (Hashed(word.0, word.1.into()), 7));
    /// assert_eq!(*map.get(&word).unwrap(), 7);
    /// ```
    #[inline]
    pub fn get_or_insert_ref<'q, Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &'q Q,
        make: impl FnOnce(&'q Q) -> (K, V),
    ) -> Ref<'_, K, V> {
        let Ok(guard) = self.get_or_try_insert_ref(key, |key| Ok::<_, Infallible>(make(key)));
        guard
    }

    /// Does what [`get_or_insert_ref`](Self::get_or_insert_ref) does, with a `make` that may fail.
    /// It waits and panics as that does.
    ///
    /// # Errors
    /// Returns the error of this call's `make`. The next waiter then runs its own.
    ///
    /// ```
    /// # let ports = iceberg_map::IcebergMap::<Box<str>, u16>::new();
    /// let parse = |text: &str| text.parse().map(|port| (text.into(), port));
    /// assert!(ports.get_or_try_insert_ref("http", parse).is_err());
    /// assert_eq!(*ports.get_or_try_insert_ref("80", parse).unwrap(), 80);
    /// assert_eq!(ports.len(), 1);
    /// ```
    #[inline]
    pub fn get_or_try_insert_ref<'q, Q: Hash + Equivalent<K> + ?Sized, E>(
        &self,
        key: &'q Q,
        make: impl FnOnce(&'q Q) -> Result<(K, V), E>,
    ) -> Result<Ref<'_, K, V>, E> {
        let hash = self.hasher.hash_one(key);
        let Some(guard) = self.raw.read(hash, key, &self.hasher) else {
            let make = |query: &'q Q| {
                let entry = make(query)?;
                let is_match = query.equivalent(&entry.0);
                Ok((entry, is_match))
            };
            let is_key = |query: &&Q, other: &K| query.equivalent(other);
            return self.raw.intern((hash, key), is_key, make, &self.hasher).map(Ref);
        };
        drop(make);
        Ok(Ref(guard))
    }

    /// Does what [`get_or_insert_ref`](Self::get_or_insert_ref) does, but takes the query by value,
    /// and gives it to `make` to keep. A hit drops it.
    ///
    /// # Panics
    /// As `get_or_insert_ref` does, but as `make` consumes the query, only the new key's hash is checked.
    ///
    /// ```
    /// let ids = iceberg_map::IcebergMap::<Vec<u8>, u32>::new();
    /// let intern = |path: Vec<u8>, id| *ids.get_or_insert_owned(path, |path| (path, id));
    /// assert_eq!([intern(vec![1, 2], 0), intern(vec![1, 2], 1)], [0, 0]);
    /// ```
    #[inline]
    pub fn get_or_insert_owned<Q: Hash + Equivalent<K>>(
        &self,
        key: Q,
        make: impl FnOnce(Q) -> (K, V),
    ) -> Ref<'_, K, V> {
        let hash = self.hasher.hash_one(&key);
        let Some(guard) = self.raw.read(hash, &key, &self.hasher) else {
            let make = |query: Q| Ok::<_, Infallible>((make(query), true));
            let Ok(guard) = self.raw.intern((hash, key), Q::equivalent, make, &self.hasher);
            return Ref(guard);
        };
        // If these were dropped on return, a panic in either's `Drop` would leak the guard.
        drop((key, make));
        Ref(guard)
    }
}
