//! Guards: a lock on one key, and access to its entry.

use std::fmt::{self, Debug, Display};
use std::ops::{Deref, DerefMut};

use super::{Owner, ThisThread};
use crate::raw::{ReadGuard, WriteGuard};

/// A read lock on one key, which derefs to its value.
///
/// ```
/// # use iceberg_map::IcebergMap;
/// let map = IcebergMap::new();
/// map.insert("a", 1);
/// let entry = map.get("a").unwrap();
/// assert_eq!((entry.key(), entry.value()), entry.pair());
/// assert_eq!(*entry, 1);
/// ```
#[clippy::has_significant_drop]
pub struct Ref<'a, K, V, O: Owner = ThisThread>(pub(crate) ReadGuard<'a, K, V, O>);

/// A write lock on one key, which derefs mutably to its value.
///
/// ```
/// # use iceberg_map::IcebergMap;
/// let map = IcebergMap::new();
/// map.insert("ab", 0);
/// let mut entry = map.get_mut("ab").unwrap();
/// let (key, value) = entry.pair_mut();
/// *value = key.len();
/// *entry.value_mut() += 1;
/// assert_eq!(*entry, 3);
/// ```
#[clippy::has_significant_drop]
pub struct RefMut<'a, K, V, O: Owner = ThisThread>(pub(crate) WriteGuard<'a, K, V, O>);

/// What every guard can do.
macro_rules! shared_access {
    ($guard:ident $(, $bound:tt $sized:ident)?) => {
        impl<K, V $(: $bound $sized)?, O: Owner> $guard<'_, K, V, O> {
            /// The key.
            #[inline]
            pub fn key(&self) -> &K {
                self.0.pair().0
            }

            /// The value.
            #[inline]
            pub fn value(&self) -> &V {
                self.0.pair().1
            }

            /// The key and the value.
            #[inline]
            pub fn pair(&self) -> (&K, &V) {
                self.0.pair()
            }
        }

        impl<K, V $(: $bound $sized)?, O: Owner> Deref for $guard<'_, K, V, O> {
            type Target = V;

            #[inline]
            fn deref(&self) -> &V {
                self.value()
            }
        }

        impl<K: Debug, V: Debug $(+ $bound $sized)?, O: Owner> Debug for $guard<'_, K, V, O> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($guard)).field("key", self.key()).field("value", &self.value()).finish()
            }
        }

        impl<K, V: Display $(+ $bound $sized)?, O: Owner> Display for $guard<'_, K, V, O> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.value().fmt(f)
            }
        }
    };
}

/// What a write guard can do as well.
macro_rules! exclusive_access {
    ($guard:ident $(, $bound:tt $sized:ident)?) => {
        impl<K, V $(: $bound $sized)?, O: Owner> $guard<'_, K, V, O> {
            /// The value, to change.
            #[inline]
            pub fn value_mut(&mut self) -> &mut V {
                self.0.pair_mut().1
            }

            /// The key, and the value to change.
            #[inline]
            pub fn pair_mut(&mut self) -> (&K, &mut V) {
                self.0.pair_mut()
            }
        }

        impl<K, V $(: $bound $sized)?, O: Owner> DerefMut for $guard<'_, K, V, O> {
            #[inline]
            fn deref_mut(&mut self) -> &mut V {
                self.value_mut()
            }
        }
    };
}

shared_access!(Ref);
shared_access!(RefMut);
exclusive_access!(RefMut);

impl<'a, K, V, O: Owner> RefMut<'a, K, V, O> {
    /// Turns the write lock into a read lock, with no writer in between.
    ///
    /// ```
    /// # use iceberg_map::IcebergMap;
    /// let map = IcebergMap::new();
    /// let first = map.entry("a").or_insert(1).downgrade();
    /// let second = map.get("a").unwrap();
    /// assert_eq!(*first, *second);
    /// ```
    #[inline]
    pub fn downgrade(self) -> Ref<'a, K, V, O> {
        Ref(self.0.downgrade())
    }
}
