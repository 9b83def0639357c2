//! A walk that yields guards.

use super::{Guard, Occupied, RawMap, ReadGuard};
use crate::raw::calls::sample::Sample;
use crate::raw::calls::tour::Tour;
use crate::raw::calls::walk::Walk;
use crate::raw::home::{Held, Site};
use crate::raw::lock::{Attempt, Hold, Loads, Owner, Shared, ThisThread, Turn, glance};
use crate::raw::table::pair::Pair;

/// It holds no key lock between calls, so any thread may continue it.
pub(crate) struct RawIter<'a, K, V>(Option<Walk<'a, Pair<K, V>>>);

// SAFETY: it can do only what `&RawMap` can, and its pins belong to no thread.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for RawIter<'_, K, V> {}
// SAFETY: `&self` gives nothing.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for RawIter<'_, K, V> {}

impl<K, V> RawMap<K, V> {
    #[inline]
    pub(crate) fn iter(&self, tour: Tour, loads: Loads) -> RawIter<'_, K, V> {
        RawIter(self.root.get().map(|core| Walk::new(core, tour, loads)))
    }

    /// Read-locks an entry of `sample`, if that takes no wait and no walk.
    #[inline]
    pub(crate) fn pick(&self, sample: &mut Sample) -> Option<ReadGuard<'_, K, V, ThisThread>> {
        let held = sample.pick(self.root.get()?, |home, slot| {
            let hold = home.hold(slot)?;
            Some(Held { slot: slot.pointer, hold, position: home.route.position() })
        });
        held.map(ReadGuard::new)
    }

    /// A copy of the entries that a walk meets. Each is cloned with only its own key locked.
    pub(crate) fn duplicate(&self, rehash: &impl Fn(&K) -> u64) -> Self
    where
        K: Clone,
        V: Clone,
    {
        let (tour, mut copy) = (self.root.straight_tour(Loads::Ignore), Self::new());
        copy.root = self.root.blank_copy(&tour);
        if let Some((core, mut mirror)) = self.root.get().zip(copy.root.mirror()) {
            let mut walk = Walk::new(core, tour, Loads::Ignore);
            let copy_of = |guard: &ReadGuard<'_, K, V, ThisThread>| {
                (guard.pair().0.clone(), guard.pair().1.clone())
            };
            while let Some(held) = walk.next::<Shared<'_>>(rehash) {
                let Some((&home, site)) = walk.origin(held.hold.lock()) else {
                    mirror.add_listed(held.position, copy_of(&ReadGuard::new(held)));
                    continue;
                };
                let mut twin = mirror.twin_of(home);
                // SAFETY: the guard lasts to the end of the statement.
                unsafe { twin.add(site, copy_of(&ReadGuard::new(held)), rehash) };
                let Some(mut run) = walk.run() else { continue };
                while let Some((index, held)) = run.next() {
                    // SAFETY: as above.
                    unsafe { twin.add(Site::Front(index), copy_of(&ReadGuard::new(held)), rehash) };
                }
            }
            mirror.finish(rehash);
        }
        copy
    }
}

impl<'a, K, V> RawIter<'a, K, V> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn next<G: Guard<'a, K, V>>(&mut self, rehash: &impl Fn(&K) -> u64) -> Option<G> {
        let walk = self.0.as_mut()?;
        Some(G::of(walk.core, walk.next(rehash)?))
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn fold<G: Guard<'a, K, V>, B>(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
        state: B,
        mut step: impl FnMut(B, G) -> B,
    ) -> B {
        let Some(walk) = &mut self.0 else { return state };
        let core = walk.core;
        walk.fold(rehash, state, |state, held| step(state, G::of(core, held)))
    }

    pub(crate) fn attempt_next<G: Guard<'a, K, V>>(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
        turn: Turn,
    ) -> Attempt<'a, Option<G>> {
        let Some(walk) = &mut self.0 else { return Ok(None) };
        Ok(walk.attempt_next(rehash, turn)?.map(|held| G::of(walk.core, held)))
    }

    /// Goes past the entry for which the last attempt was busy.
    pub(crate) fn skip(&mut self) {
        self.0.iter_mut().for_each(Walk::skip);
    }

    /// Passes up to `most` empty homes that come next, and returns how many.
    pub(crate) fn pass_empty(&mut self, most: usize, rehash: &impl Fn(&K) -> u64) -> usize {
        self.0.as_mut().map_or(0, |walk| walk.pass_empty(most, rehash))
    }

    /// Reads the next entry with no wait. The inner `None` is an entry that is held for writing.
    pub(crate) fn glance(
        &mut self,
        rehash: &impl Fn(&K) -> u64,
    ) -> Option<Option<ReadGuard<'a, K, V, ThisThread>>> {
        let Some(guard) = glance(|turn| self.attempt_next(rehash, turn)) else {
            self.skip();
            return Some(None);
        };
        guard.map(Some)
    }

    /// Removes the entry that it has just yielded, without a search for it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn remove<O: Owner>(&mut self, entry: Occupied<'a, K, V, O>) -> (K, V) {
        let Some(walk) = &mut self.0 else { return entry.remove() };
        match entry.remove_with(
            #[cfg_attr(not(iceberg_map_debug), inline(always))]
            |lock| walk.lock_unchanged_home_of(lock),
        ) {
            Ok(pair) => pair,
            Err(entry) => Self::remove_slowly(walk, entry),
        }
    }

    #[inline(never)]
    fn remove_slowly<O: Owner>(
        walk: &mut Walk<'a, Pair<K, V>>,
        entry: Occupied<'a, K, V, O>,
    ) -> (K, V) {
        entry.remove_with(|lock| walk.lock_home_of(lock)).unwrap_or_else(Occupied::remove)
    }
}
