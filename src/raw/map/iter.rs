//! A walk that yields guards.

use super::{Occupied, RawMap, ReadGuard};
use crate::raw::calls::walk::Walk;
use crate::raw::lock::Owner;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Span;

/// It holds no key lock between calls, so any thread may continue it.
pub(crate) struct RawIter<'a, K, V>(Option<Walk<'a, Pair<K, V>>>);

// SAFETY: it can do only what `&RawMap` can, and its pins belong to no thread.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for RawIter<'_, K, V> {}
// SAFETY: `&self` gives nothing.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawIter<'_, K, V> {}

impl<K, V> RawMap<K, V> {
    pub(crate) fn iter(&self, span: Span) -> RawIter<'_, K, V> {
        RawIter(self.root.get().map(|core| Walk::new(core, span)))
    }
}

impl<'a, K, V> RawIter<'a, K, V> {
    #[inline(always)]
    pub(crate) fn read<O: Owner>(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
    ) -> Option<ReadGuard<'a, K, V, O>> {
        Some(ReadGuard::new(self.0.as_mut()?.next(rehash)?))
    }

    #[inline(always)]
    pub(crate) fn write<O: Owner>(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
    ) -> Option<Occupied<'a, K, V, O>> {
        let walk = self.0.as_mut()?;
        Some(Occupied::new(walk.core, walk.next(rehash)?))
    }
}
