//! The entry API: a key that is locked whether or not it is present.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use equivalent::Equivalent;

use super::{IcebergMap, Owner, RefMut, ThisThread};
use crate::raw::{Entered, Occupied, Reserved};

/// One key, write-locked if it is present and reserved if it is not.
///
/// ```
/// use iceberg_map::{Entry, IcebergMap};
///
/// let map = IcebergMap::new();
/// match map.entry("a") {
///     Entry::Occupied(entry) => drop(entry.remove()),
///     Entry::Vacant(entry) => drop(entry.insert(1)),
/// }
/// assert_eq!(map.len(), 1);
/// ```
pub enum Entry<'a, K, V, O: Owner = ThisThread> {
    /// The key is present.
    Occupied(OccupiedEntry<'a, K, V, O>),
    /// The key is absent.
    Vacant(VacantEntry<'a, K, V, O>),
}

/// A write lock on a key that is present, which can also remove it.
///
/// ```
/// use iceberg_map::{Entry, IcebergMap};
///
/// let map = IcebergMap::new();
/// map.insert("a", 1);
/// let Entry::Occupied(mut entry) = map.entry("a") else { panic!() };
/// *entry.get_mut() += 1;
/// assert_eq!((entry.key(), entry.get()), (&"a", &2));
/// assert_eq!(entry.insert(3), 2);
/// assert_eq!(entry.remove_entry(), ("a", 3));
/// ```
#[clippy::has_significant_drop]
pub struct OccupiedEntry<'a, K, V, O: Owner = ThisThread>(Occupied<'a, K, V, O>);

/// A reservation of a key that is absent.
///
/// Calls that would insert the key wait until this is filled or dropped. To
/// all other calls the key is absent, and they do not wait, except for
/// the [`invalidate`](IcebergMap::invalidate) calls.
///
/// ```
/// use iceberg_map::{Entry, IcebergMap};
///
/// let map = IcebergMap::new();
/// let Entry::Vacant(entry) = map.entry("a") else { panic!() };
/// assert!(map.get(entry.key()).is_none());
/// assert_eq!(*entry.insert(1), 1);
/// ```
#[clippy::has_significant_drop]
pub struct VacantEntry<'a, K, V, O: Owner = ThisThread>(Reserved<'a, K, V, O>);

impl<K: Hash + Eq, V, S: BuildHasher> IcebergMap<K, V, S> {
    /// Write-locks a key, or reserves it if it is absent.
    ///
    /// It waits while another thread holds or has reserved the key.
    ///
    /// # Panics
    /// If this thread holds or has reserved the key.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let counts: IcebergMap<char, u32> = IcebergMap::new();
    /// for letter in "iceberg".chars() {
    ///     *counts.entry(letter).or_default() += 1;
    /// }
    /// assert_eq!(*counts.get(&'e').unwrap(), 2);
    /// ```
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn entry(&self, key: K) -> Entry<'_, K, V> {
        // An `OccupiedEntry` has no hasher, so the step of shrinking that its removal owes is taken here.
        self.raw.before_removal(&self.hasher);
        Entry::new(self.raw.enter(self.hasher.hash_one(&key), key, &self.hasher))
    }

    /// Does what [`entry`](Self::entry) does, but makes an owned key only if it finds none.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let counts: IcebergMap<String, u32> = IcebergMap::new();
    /// for word in "to be or not to be".split(' ') {
    ///     *counts.entry_ref(word).or_default() += 1;
    /// }
    /// assert_eq!(*counts.get("be").unwrap(), 2);
    /// ```
    #[inline]
    pub fn entry_ref<Q>(&self, key: &Q) -> Entry<'_, K, V>
    where
        Q: Hash + Equivalent<K> + ToOwned<Owned = K> + ?Sized,
    {
        self.raw.before_removal(&self.hasher);
        let hash = self.hasher.hash_one(key);
        Entry::new(match self.raw.write(hash, key, &self.hasher) {
            Some(entry) => Entered::Present(entry),
            None => self.raw.enter_slowly(hash, key.to_owned(), &self.hasher),
        })
    }
}

impl<'a, K, V, O: Owner> Entry<'a, K, V, O> {
    /// Always inlined, or the entry would be copied through the stack, and a load would stall on
    /// those stores for a third of the call.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn new(entered: Entered<'a, Occupied<'a, K, V, O>, K, V, O>) -> Self {
        match entered {
            Entered::Present(entry) => Self::Occupied(OccupiedEntry(entry)),
            Entered::Reserved(entry) => Self::Vacant(VacantEntry(entry)),
        }
    }

    /// The key.
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// Inserts `value` if the key is absent, and returns a guard on the key.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// assert_eq!(*map.entry("a").or_insert(1), 1);
    /// assert_eq!(*map.entry("a").or_insert(2), 1);
    /// ```
    #[inline]
    pub fn or_insert(self, value: V) -> RefMut<'a, K, V, O> {
        self.or_insert_with(|| value)
    }

    /// Inserts what `init` returns if the key is absent, and returns a guard on the key.
    ///
    /// Of many threads that ask for one key, one runs `init` and the rest wait.
    /// `init` may use the map on other keys. If it panics, the key is free again. To evict a key whose
    /// source has changed, use [`invalidate`](IcebergMap::invalidate), which waits for a load.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// fn fibonacci(memo: &IcebergMap<u64, u64>, n: u64) -> u64 {
    ///     *memo.entry(n).or_insert_with(|| match n {
    ///         0 | 1 => n,
    ///         _ => fibonacci(memo, n - 1) + fibonacci(memo, n - 2),
    ///     })
    /// }
    /// assert_eq!(fibonacci(&IcebergMap::new(), 80), 23_416_728_348_467_685);
    /// ```
    #[inline]
    pub fn or_insert_with(self, init: impl FnOnce() -> V) -> RefMut<'a, K, V, O> {
        match self {
            Self::Occupied(entry) => entry.decline(init),
            Self::Vacant(entry) => entry.insert(init()),
        }
    }

    /// Does what [`or_insert_with`](Self::or_insert_with) does, and shows `init` the key.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// assert_eq!(*map.entry("four").or_insert_with_key(|key| key.len()), 4);
    /// ```
    pub fn or_insert_with_key(self, init: impl FnOnce(&K) -> V) -> RefMut<'a, K, V, O> {
        match self {
            Self::Occupied(entry) => entry.decline(init),
            Self::Vacant(entry) => {
                let value = init(entry.key());
                entry.insert(value)
            }
        }
    }

    /// Does what [`or_insert_with`](Self::or_insert_with) does, with an `init` that may fail.
    ///
    /// # Errors
    /// Returns the error of `init`, and the key is free again.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::<_, u32>::new();
    /// assert!(map.entry("port").or_try_insert_with(|| "http".parse()).is_err());
    /// assert_eq!(*map.entry("port").or_try_insert_with(|| "80".parse()).unwrap(), 80);
    /// ```
    pub fn or_try_insert_with<E>(
        self,
        init: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V, O>, E> {
        Ok(match self {
            Self::Occupied(entry) => entry.decline(init),
            Self::Vacant(entry) => entry.insert(init()?),
        })
    }

    /// Sets the value whether or not the key is present, and returns a guard on the key.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// map.insert("a", 1);
    /// assert_eq!(*map.entry("a").insert(2), 2);
    /// ```
    pub fn insert(self, value: V) -> RefMut<'a, K, V, O> {
        self.insert_entry(value).into_ref()
    }

    /// Sets the value whether or not the key is present, and returns its entry.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// assert_eq!(map.entry("a").insert_entry(1).remove(), 1);
    /// ```
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V, O> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }

    /// Inserts the default value if the key is absent, and returns a guard on the key.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::<_, Vec<u8>>::new();
    /// map.entry("a").or_default().push(1);
    /// assert_eq!(*map.get("a").unwrap(), [1]);
    /// ```
    #[inline]
    pub fn or_default(self) -> RefMut<'a, K, V, O>
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Calls `change` on the value if the key is present.
    ///
    /// ```
    /// # let map = iceberg_map::IcebergMap::new();
    /// for expected in [1, 2] {
    ///     assert_eq!(*map.entry("a").and_modify(|count| *count += 1).or_insert(1), expected);
    /// }
    /// ```
    #[inline]
    pub fn and_modify(mut self, change: impl FnOnce(&mut V)) -> Self {
        match &mut self {
            Self::Occupied(entry) => change(entry.get_mut()),
            // If `change` were dropped on return, a panic in its `Drop` would leak the returned entry.
            Self::Vacant(_) => drop(change),
        }
        self
    }
}

impl<'a, K, V, O: Owner> OccupiedEntry<'a, K, V, O> {
    /// The key, as the map has it.
    pub fn key(&self) -> &K {
        self.0.pair().0
    }

    /// The value.
    pub fn get(&self) -> &V {
        self.0.pair().1
    }

    /// The value, to change.
    pub fn get_mut(&mut self) -> &mut V {
        self.0.pair_mut().1
    }

    /// Sets the value, and returns the old one.
    pub fn insert(&mut self, value: V) -> V {
        std::mem::replace(self.get_mut(), value)
    }

    /// Keeps the lock, as a guard.
    #[inline]
    pub fn into_ref(self) -> RefMut<'a, K, V, O> {
        RefMut(self.0.into_guard())
    }

    /// Drops an unneeded initialiser, and then makes the guard. Rust leaks a return value if an
    /// argument's `Drop` panics on return, which would leave the key locked.
    #[inline]
    fn decline<F>(self, init: F) -> RefMut<'a, K, V, O> {
        drop(init);
        self.into_ref()
    }

    /// Removes the entry, and returns its value.
    pub fn remove(self) -> V {
        let (key, value) = self.remove_entry();
        drop(key);
        value
    }

    /// Removes the entry, and returns its key and value.
    pub fn remove_entry(self) -> (K, V) {
        self.0.remove()
    }
}

impl<'a, K, V, O: Owner> VacantEntry<'a, K, V, O> {
    /// The key.
    pub fn key(&self) -> &K {
        self.0.key()
    }

    /// Gives up the reservation, and returns the key.
    pub fn into_key(self) -> K {
        self.0.into_key()
    }

    /// Gives the key a value, and returns a guard on it.
    #[inline]
    pub fn insert(self, value: V) -> RefMut<'a, K, V, O> {
        self.insert_entry(value).into_ref()
    }

    /// Gives the key a value, and returns its entry.
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V, O> {
        OccupiedEntry(self.0.fulfil(value))
    }
}

impl<K: Debug, V: Debug, O: Owner> Debug for Entry<'_, K, V, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Occupied(entry) => entry.fmt(f),
            Self::Vacant(entry) => entry.fmt(f),
        }
    }
}

impl<K: Debug, V: Debug, O: Owner> Debug for OccupiedEntry<'_, K, V, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedEntry").field("key", self.key()).field("value", self.get()).finish()
    }
}

impl<K: Debug, V, O: Owner> Debug for VacantEntry<'_, K, V, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VacantEntry").field("key", self.key()).finish()
    }
}
