//! The inserts and removals that `Root` lacks: async and `try_` forms, invalidation, and `pop`.

use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use equivalent::Equivalent;

use super::{Occupied, RawMap};
use crate::raw::lock::{
    Attempt, Cycle, Loads, ThisThread, Turn, block, block_for, block_for_any, until,
};

impl<K: Hash + Eq, V> RawMap<K, V> {
    /// Inserts `value`, and takes `key` only if that is new. The caller keeps both meanwhile, as a
    /// debug build would copy them through the stack at each level of `async fn`.
    pub(crate) fn insert_async(
        &self,
        hash: u64,
        (key, value): (&mut Option<K>, &mut Option<V>),
        hasher: &impl BuildHasher,
    ) -> impl Future<Output = Option<V>> {
        until(move |turn| self.attempt_insert(hash, key, value, hasher, turn))
    }

    /// Removes a key, or returns `None` if it is held.
    pub(crate) fn try_remove<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<Option<(K, V)>> {
        block_for(Duration::ZERO, self.removal(hasher.hash_one(key), key, Loads::Ignore, hasher))
    }

    pub(crate) async fn remove_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<(K, V)> {
        until(self.removal(hasher.hash_one(key), key, Loads::Ignore, hasher)).await
    }

    /// Removes a key once any interning of its hash and any load of it have ended.
    pub(crate) fn invalidate<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<(K, V)> {
        let hash = hasher.hash_one(key);
        block(|turn| self.attempt_outwait_claim(hash, turn));
        block(self.removal(hash, key, Loads::Await, hasher))
    }

    pub(crate) async fn invalidate_async<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        hasher: &impl BuildHasher,
    ) -> Option<(K, V)> {
        let hash = hasher.hash_one(key);
        until(|turn| self.attempt_outwait_claim(hash, turn)).await;
        until(self.removal(hash, key, Loads::Await, hasher)).await
    }

    /// Does a removal's share of any resize, and returns its attempt.
    fn removal<'a, Q: Equivalent<K> + ?Sized, S: BuildHasher>(
        &'a self,
        hash: u64,
        key: &Q,
        loads: Loads,
        hasher: &S,
    ) -> impl FnMut(Turn) -> Attempt<'a, Option<(K, V)>> {
        self.help_in_passing(hasher);
        self.before_removal(hasher);
        move |turn| self.attempt_remove(hash, |other| key.equivalent(other), loads, turn)
    }

    /// Returns once each interning that began before the call has ended.
    pub(crate) fn outwait_interning(&self) {
        for claim in self.claims_in_flight() {
            block(|turn| claim.attempt_outwait(turn));
        }
    }

    pub(crate) async fn outwait_interning_async(&self) {
        for claim in self.claims_in_flight() {
            until(move |turn| claim.attempt_outwait(turn)).await;
        }
    }

    /// Removes any entry. It waits for a held key only while there is no other.
    pub(crate) fn pop(&self, hasher: &impl BuildHasher) -> Option<(K, V)> {
        self.before_removal(hasher);
        self.help_in_passing(hasher);
        self.pop_unused(hasher).or_else(|| self.pop_once_free(hasher))
    }

    /// Waits for a key in a map that has no free one, and takes any other that comes free meanwhile.
    /// It reports a deadlock only if no key can ever come free.
    #[cold]
    fn pop_once_free(&self, hasher: &impl BuildHasher) -> Option<(K, V)> {
        let mut entries = self.iter(self.scan(hasher), Loads::Ignore);
        let (mut has_waited, mut cycles) = (false, Vec::<Cycle>::new());
        loop {
            let attempt = |turn| match has_waited.then(|| self.pop_unused(hasher)) {
                Some(Some(pair)) => Ok(Some(pair)),
                _ => {
                    let next = entries.attempt_next::<Occupied<'_, K, V, ThisThread>>(hasher, turn);
                    let next = next.inspect_err(|_| has_waited = true)?;
                    Ok(next.map(|entry| entries.remove(entry)))
                }
            };
            match block_for_any(attempt) {
                Ok(None) if has_waited => {
                    let are_all_stuck = cycles.len() >= self.len();
                    if let Some(cycle) = cycles.drain(..).next().filter(|_| are_all_stuck) {
                        cycle.panic();
                    }
                    (entries, has_waited) = (self.iter(self.scan(hasher), Loads::Ignore), false);
                }
                Ok(popped) => return popped,
                Err(cycle) => {
                    cycles.push(cycle);
                    entries.skip();
                }
            }
        }
    }
}
