//! A walk that yields guards.

use super::{Occupied, RawMap, ReadGuard};
use crate::raw::calls::walk::Walk;
use crate::raw::lock::{Loads, Owner, ThisThread, glance};
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Span;

/// It holds no key lock between calls, so any thread may continue it.
pub(crate) struct RawIter<'a, K, V>(Option<Walk<'a, Pair<K, V>>>);

// SAFETY: it can do only what `&RawMap` can, and its pins belong to no thread.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for RawIter<'_, K, V> {}
// SAFETY: `&self` gives nothing.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawIter<'_, K, V> {}

impl<K, V> RawMap<K, V> {
    pub(crate) fn iter(&self, span: Span, loads: Loads) -> RawIter<'_, K, V> {
        RawIter(self.root.get().map(|core| Walk::new(core, span, loads)))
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

    /// Reads the next entry with no wait. The inner `None` is an entry that is held for writing.
    pub(crate) fn glance(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
    ) -> Option<Option<ReadGuard<'a, K, V, ThisThread>>> {
        let walk = self.0.as_mut()?;
        let Some(held) = glance(|turn| walk.attempt_next(rehash, turn)) else {
            walk.skip();
            return Some(None);
        };
        Some(Some(ReadGuard::new(held?)))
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
