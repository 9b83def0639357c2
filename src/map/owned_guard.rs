//! Guards that keep their map alive, and so borrow nothing.

use std::fmt::{self, Debug, Display};
use std::hash::RandomState;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::{IcebergMap, Owner, Ref, RefMut};
use crate::raw::{OwnedReadGuard, OwnedWriteGuard};

/// A read lock on one key that keeps its map alive, from [`Ref::into_owned`].
///
/// It is `Send`, so no thread owns it: a deadlock on its key hangs instead of panicking.
/// If it is stored in its own map, that map is never dropped.
#[clippy::has_significant_drop]
pub struct OwnedRef<K, V, S = RandomState>(OwnedReadGuard<K, V, IcebergMap<K, V, S>>);

/// A write lock on one key that keeps its map alive, from [`RefMut::into_owned`].
/// It has the limits of an [`OwnedRef`].
#[clippy::has_significant_drop]
pub struct OwnedRefMut<K, V, S = RandomState>(OwnedWriteGuard<K, V, IcebergMap<K, V, S>>);

impl<K, V, O: Owner> Ref<'_, K, V, O> {
    /// Keeps the lock, in a guard that can be stored, returned or moved into a spawned task. It never waits.
    ///
    /// # Panics
    /// If the guard is not one of `map`'s. Its lock is then released.
    ///
    /// ```
    /// let map = std::sync::Arc::new(iceberg_map::IcebergMap::from([("a", 1)]));
    /// let guard = map.get("a").unwrap().into_owned(&map);
    /// drop(map);
    /// assert_eq!(std::thread::spawn(move || *guard).join().unwrap(), 1);
    /// ```
    #[must_use]
    #[track_caller]
    pub fn into_owned<S>(self, map: &Arc<IcebergMap<K, V, S>>) -> OwnedRef<K, V, S> {
        OwnedRef(self.0.into_owned(map, |map| &map.raw))
    }
}

impl<K, V, O: Owner> RefMut<'_, K, V, O> {
    /// Keeps the lock, in a guard that can be stored, returned or moved into a spawned task. It never waits.
    ///
    /// # Panics
    /// If the guard is not one of `map`'s. Its lock is then released.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let uploads = std::sync::Arc::new(iceberg_map::IcebergMap::new());
    /// let mut bytes = uploads.entry_async("ada").await.or_insert(0).into_owned(&uploads);
    /// tokio::spawn(async move { *bytes += 512 });
    /// assert_eq!(*uploads.get_async("ada").await.unwrap(), 512);
    /// # }
    /// ```
    #[must_use]
    #[track_caller]
    pub fn into_owned<S>(self, map: &Arc<IcebergMap<K, V, S>>) -> OwnedRefMut<K, V, S> {
        OwnedRefMut(self.0.into_owned(map, |map| &map.raw))
    }
}

/// What both owned guards can do.
macro_rules! shared_access {
    ($($guard:ident),+) => {$(
        impl<K, V, S> $guard<K, V, S> {
            /// The key.
            pub fn key(&self) -> &K {
                self.0.pair().0
            }

            /// The value.
            pub fn value(&self) -> &V {
                self.0.pair().1
            }

            /// The key and the value.
            pub fn pair(&self) -> (&K, &V) {
                self.0.pair()
            }
        }

        impl<K, V, S> Deref for $guard<K, V, S> {
            type Target = V;

            fn deref(&self) -> &V {
                self.value()
            }
        }

        impl<K: Debug, V: Debug, S> Debug for $guard<K, V, S> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($guard)).field("key", self.key()).field("value", self.value()).finish()
            }
        }

        impl<K, V: Display, S> Display for $guard<K, V, S> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.value().fmt(f)
            }
        }
    )+};
}

shared_access!(OwnedRef, OwnedRefMut);

impl<K, V, S> OwnedRef<K, V, S> {
    /// Takes another read lock on the key, without queueing behind a writer.
    ///
    /// ```
    /// let map = std::sync::Arc::new(iceberg_map::IcebergMap::from([("a", 1)]));
    /// let second = map.get("a").unwrap().into_owned(&map).share();
    /// assert!(*second == 1 && map.try_get_mut("a").is_locked());
    /// ```
    #[must_use]
    pub fn share(&self) -> Self {
        Self(self.0.share())
    }
}

impl<K, V, S> OwnedRefMut<K, V, S> {
    /// The value, to change.
    pub fn value_mut(&mut self) -> &mut V {
        self.0.pair_mut().1
    }

    /// The key, and the value to change.
    pub fn pair_mut(&mut self) -> (&K, &mut V) {
        self.0.pair_mut()
    }

    /// Turns the write lock into a read lock, with no writer in between.
    ///
    /// ```
    /// let map = std::sync::Arc::new(iceberg_map::IcebergMap::new());
    /// let first = map.entry("a").or_insert(1).into_owned(&map).downgrade();
    /// assert_eq!(*first, *map.get("a").unwrap());
    /// ```
    #[must_use]
    pub fn downgrade(self) -> OwnedRef<K, V, S> {
        OwnedRef(self.0.downgrade())
    }
}

impl<K, V, S> DerefMut for OwnedRefMut<K, V, S> {
    fn deref_mut(&mut self) -> &mut V {
        self.value_mut()
    }
}
