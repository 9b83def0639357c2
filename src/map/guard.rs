//! Guards: a lock on one key, and access to its entry.

use std::fmt::{self, Debug, Display};
use std::ops::{Deref, DerefMut};

use super::{AnyThread, Owner, ThisThread};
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

/// A read lock on one key, which derefs to a part of its value. See [`Ref::map`].
#[clippy::has_significant_drop]
pub struct MappedRef<'a, K, V: ?Sized, O: Owner = ThisThread>(pub(super) ReadGuard<'a, K, V, O>);

/// A write lock on one key, which derefs mutably to a part of its value. See [`RefMut::map`].
#[clippy::has_significant_drop]
pub struct MappedRefMut<'a, K, V: ?Sized, O: Owner = ThisThread>(WriteGuard<'a, K, V, O, false>);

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

/// The mutable access that only write guards have.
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

/// Narrows a guard to a part of its value.
macro_rules! mapping {
    ($guard:ident $(, $bound:tt $sized:ident)? => $mapped:ident, $get:literal $(, $mut:ident)?) => {
        impl<'a, K, V $(: $bound $sized)?, O: Owner> $guard<'a, K, V, O> {
            /// Keeps the lock, and narrows the guard to a part of the value.
            ///
            /// ```
            /// # let map = iceberg_map::IcebergMap::new();
            /// map.insert("point", (3, 4));
            #[doc = concat!("let y = map.", $get, "(\"point\").unwrap().map(|(_, y)| y);")]
            /// assert_eq!(*y, 4);
            /// ```
            pub fn map<U: ?Sized>(self, part: impl FnOnce(&$($mut)? V) -> &$($mut)? U) -> $mapped<'a, K, U, O> {
                self.try_map(|value| Some(part(value))).unwrap_or_else(|_| unreachable!())
            }

            /// Does what [`map`](Self::map) does, for a part that may be missing.
            ///
            /// # Errors
            /// Gives the guard back if `part` returns `None`.
            pub fn try_map<U: ?Sized>(
                self,
                part: impl FnOnce(&$($mut)? V) -> Option<&$($mut)? U>,
            ) -> Result<$mapped<'a, K, U, O>, Self> {
                self.0.try_map(part).map($mapped).map_err(Self)
            }
        }
    };
}

/// Implements `into_send`, which detaches a guard from its thread.
macro_rules! sending {
    ($guard:ident $(, $bound:tt $sized:ident)? => $make:literal) => {
        impl<'a, K, V $(: $bound $sized)?> $guard<'a, K, V> {
            /// Keeps the lock, in a guard that is `Send`. It never waits.
            ///
            /// No thread owns the result. So a deadlock on its key hangs instead of panicking, and
            /// a second read of its key queues behind any waiting writer.
            ///
            /// ```
            /// # let map = iceberg_map::IcebergMap::from([("a", 1)]);
            #[doc = concat!("let guard = map.", $make, ".into_send();")]
            /// std::thread::scope(|scope| {
            ///     scope.spawn(move || assert_eq!(*guard, 1));
            /// });
            /// ```
            #[inline]
            pub fn into_send(self) -> $guard<'a, K, V, AnyThread> {
                $guard(self.0.into_send())
            }
        }
    };
}

shared_access!(Ref);
shared_access!(RefMut);
shared_access!(MappedRef, ?Sized);
shared_access!(MappedRefMut, ?Sized);
exclusive_access!(RefMut);
exclusive_access!(MappedRefMut, ?Sized);
mapping!(Ref => MappedRef, "get");
mapping!(MappedRef, ?Sized => MappedRef, "get");
mapping!(RefMut => MappedRefMut, "get_mut", mut);
mapping!(MappedRefMut, ?Sized => MappedRefMut, "get_mut", mut);
sending!(Ref => r#"get("a").unwrap()"#);
sending!(RefMut => r#"get_mut("a").unwrap()"#);
sending!(MappedRef, ?Sized => r#"get("a").unwrap().map(|value| value)"#);
sending!(MappedRefMut, ?Sized => r#"get_mut("a").unwrap().map(|value| value)"#);

/// Implements `share`. No thread owns a `Send` read guard, so a second `get` could not nest in it.
macro_rules! sharing {
    ($guard:ident $(, $bound:tt $sized:ident)? => $narrow:literal) => {
        impl<K, V $(: $bound $sized)?> $guard<'_, K, V, AnyThread> {
            /// Takes another read lock on the key, without queueing behind a writer.
            ///
            /// ```
            /// # let map = iceberg_map::IcebergMap::from([("a", 1)]);
            #[doc = concat!("let first = map.get(\"a\").unwrap().into_send()", $narrow, ";")]
            /// let second = first.share();
            /// drop(first);
            /// assert!(*second == 1 && map.try_get_mut("a").is_locked());
            /// ```
            #[must_use]
            pub fn share(&self) -> Self {
                Self(self.0.clone())
            }

            /// Does what [`share`](Self::share) does, but warns, as it looks like a copy of the value.
            #[deprecated(
                note = "this keeps the key locked: write `.value().clone()` for a copy of the value, or `.share()` for a second guard"
            )]
            #[allow(clippy::should_implement_trait, reason = "it shadows the trait's method")]
            #[must_use]
            pub fn clone(&self) -> Self {
                self.share()
            }
        }

        /// A clone is a second guard. On the guard of a blocking call, `.clone()` clones the value.
        impl<K, V $(: $bound $sized)?> Clone for $guard<'_, K, V, AnyThread> {
            fn clone(&self) -> Self {
                self.share()
            }
        }
    };
}

sharing!(Ref => "");
sharing!(MappedRef, ?Sized => ".map(|value| value)");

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
