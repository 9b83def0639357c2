//! Looking up by a borrowed key, and making the owned one only once.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, Ref};
use crate::raw::{self, Loads, Turn};
use crate::sync::reached;

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Read-locks a key, first inserting the key and value that `make` returns if it is absent.
    ///
    /// A hit takes only a read lock, and makes no key. Of many threads that miss one key, one runs
    /// `make`, and the rest wait and then read its entry. If it panics, the next runs its own.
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
    /// If this thread does one of those, or closes a circle of such waits. Also if the key from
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
            return self.intern(hash, key, make);
        };
        drop(make);
        Ok(Ref(guard))
    }

    /// Whatever may panic as it drops does so before the return, which would leak the guard.
    #[inline(never)]
    fn intern<'q, Q: Hash + Equivalent<K> + ?Sized, E>(
        &self,
        hash: u64,
        query: &'q Q,
        make: impl FnOnce(&'q Q) -> Result<(K, V), E>,
    ) -> Result<Ref<'_, K, V>, E> {
        let look =
            |loads, turn| self.raw.attempt_lock(hash, |other| query.equivalent(other), loads, turn);
        let mut loads = Loads::Await;
        let claim = loop {
            let claim = self.raw.root.claim(hash);
            let found = match look(loads, Turn::Newcomer).ok() {
                Some(None) => break claim,
                Some(found) => {
                    drop(claim);
                    found
                }
                // A wait has already ended with the key gone. Only the claim can keep this call's place.
                None if loads == Loads::Ignore => {
                    reached("claim kept to wait");
                    let Some(found) = raw::block(|turn| look(loads, turn)) else { break claim };
                    drop(claim);
                    Some(found)
                }
                None => {
                    // The key's holder may want this hash for another key.
                    drop(claim);
                    reached("claim given up to wait");
                    raw::block(|turn| look(loads, turn))
                }
            };
            if let Some(guard) = found {
                drop(make);
                return Ok(Ref(guard));
            }
            // Loads that keep failing could keep this call out. Adding the entry waits in line.
            loads = Loads::Ignore;
        };
        let (key, value) = make(query)?;
        assert!(
            query.equivalent(&key) && self.hasher.hash_one(&key) == hash,
            "the closure made a key that is not equivalent to the one asked for, or hashes differently"
        );
        let mut entry = Some((key, value));
        let guard =
            raw::block(|turn| self.raw.attempt_read_or_add(hash, &mut entry, &self.hasher, turn));
        drop(claim);
        drop(entry);
        Ok(Ref(guard))
    }
}
