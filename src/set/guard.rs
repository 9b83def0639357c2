//! A set's guard.

use std::fmt::{self, Debug};
use std::ops::Deref;

use crate::map::{self, AnyThread, Owner, ThisThread};

/// A read lock on one key of a set, which derefs to it.
#[clippy::has_significant_drop]
pub struct Ref<'a, K, O: Owner = ThisThread>(pub(crate) map::Ref<'a, K, (), O>);

impl<K, O: Owner> Ref<'_, K, O> {
    /// The key.
    pub fn key(&self) -> &K {
        self.0.key()
    }
}

impl<'a, K> Ref<'a, K> {
    /// Keeps the lock, in a guard that is `Send`. See the map's [`into_send`](map::Ref::into_send).
    ///
    /// ```
    /// let set = iceberg_map::IcebergSet::from([1]);
    /// let guard = set.get(&1).unwrap().into_send();
    /// std::thread::scope(|scope| {
    ///     scope.spawn(move || assert_eq!(*guard, 1));
    /// });
    /// ```
    pub fn into_send(self) -> Ref<'a, K, AnyThread> {
        Ref(self.0.into_send())
    }
}

impl<K> Ref<'_, K, AnyThread> {
    /// Takes another read lock on the key. See the map's [`share`](map::Ref::share).
    #[must_use]
    pub fn share(&self) -> Self {
        Self(self.0.share())
    }
}

impl<K, O: Owner> Deref for Ref<'_, K, O> {
    type Target = K;

    fn deref(&self) -> &K {
        self.key()
    }
}

impl<K: Debug, O: Owner> Debug for Ref<'_, K, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.key().fmt(f)
    }
}
