//! An entry's way back to its map's hasher, which shrinking needs and the entry's type does not name.

use std::marker::PhantomData;

use crate::raw::lock::{AnyThread, Owner, ThisThread};

/// A map that may shrink by itself.
pub(crate) trait Shrink {
    /// Does one removal's share of shrinking, if that is switched on. It runs the user's
    /// `Hash`, so it comes before the removal: a panic then leaves the entry in the map.
    fn before_removal(&self);
}

/// Only an entry that stays on its thread has a map here, as the hasher may not be `Sync`.
pub(crate) struct Shrinker<'a, O: Owner>(Option<&'a dyn Shrink>, PhantomData<fn() -> O>);

// SAFETY: with this owner it is always `None`.
unsafe impl Send for Shrinker<'_, AnyThread> {}
// SAFETY: `&self` gives nothing.
unsafe impl<O: Owner> Sync for Shrinker<'_, O> {}

impl<'a> Shrinker<'a, ThisThread> {
    #[inline]
    pub(crate) fn of(map: &'a dyn Shrink) -> Self {
        Self(Some(map), PhantomData)
    }
}

impl<O: Owner> Shrinker<'_, O> {
    pub(crate) const NONE: Self = Self(None, PhantomData);

    #[inline]
    pub(crate) fn before_removal(self) {
        if let Some(map) = self.0 {
            map.before_removal();
        }
    }
}
