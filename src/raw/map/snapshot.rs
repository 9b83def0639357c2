//! Read-locking every entry at once, beside threads that take several keys in orders of their own.
//!
//! A save scans the map and keeps each lock. A key that it cannot get may belong to a thread that
//! waits for one that it has. So it waits in short spells, and after each gives up the segments in
//! which anyone waits. It comes back to those in a later *round*. If the key stays held, it gives
//! up everything and waits as any reader does.
//!
//! Nothing is read until all is held, so the values are those of one instant. Like any scan, it may
//! miss a key that is added meanwhile.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::mem;
use std::time::Duration;

use super::{RawMap, ReadGuard};
use crate::raw::home::Held;
use crate::raw::lock::{Bulk, Hold, Loads, Loans, Shared, ThisThread, block_for};
use crate::raw::resize::{self, Rehash, rehash};
use crate::raw::scan::cursor::Cursor;
use crate::raw::scan::segments::Scan;
use crate::raw::state::Core;
use crate::raw::table::pair::Pair;
use crate::raw::table::position::Position;
use crate::sync::{MODELLED, reached};

/// The spells of waiting for one key, after which a save gives up everything. They last 0.1 s or more.
const MOST_SPELLS: u32 = if MODELLED { 1 } else { 24 };

/// How long a spell lasts, and so how long a writer may wait for a key whose lock the save has
/// collected.
///
/// It grows only from round to round, so that threads which hold keys in turns cannot keep a save
/// going round for ever, and a key that is merely held for long holds up no writer of another.
struct Patience {
    least: Duration,
    /// In this round, a key has stayed held for a whole spell after a back-off.
    met_long_hold: bool,
}

impl Patience {
    const FIRST: Self = Self { least: Duration::from_micros(200), met_long_hold: false };

    /// The length of the spell that follows `earlier` ones for the same key.
    fn spell(&mut self, earlier: u32) -> Duration {
        self.met_long_hold |= earlier > 1;
        (self.least * (1 << earlier)).min(Duration::from_millis(5)).max(self.least)
    }

    fn begin_round(&mut self) {
        // A wait that one back-off ends was a deadlock, which more patience would only prolong.
        let more = if mem::take(&mut self.met_long_hold) { self.least } else { self.least / 16 };
        self.least = (self.least + more).min(Duration::from_secs(10));
    }
}

struct Collector<'a> {
    core: &'a Core,
    /// The read locks collected so far, grouped by segment.
    holds: Bulk<'a>,
    given_up: BTreeSet<usize>,
    patience: Patience,
}

impl<'a> Collector<'a> {
    fn collect(&mut self, scan: Scan, rehash: &dyn Rehash) {
        let mut cursor = Cursor::new(self.core, scan, Loads::Ignore);
        while let Some(held) = cursor.next_quickly().or_else(|| self.next(&mut cursor, rehash)) {
            let Held::<Shared<'a>> { slot, hold, .. } = held;
            let segment = cursor.scan.segment();
            // A later round scans the whole of a segment that was given up, so skip the rest of it.
            if !self.given_up.is_empty() && self.given_up.contains(&segment) {
                continue;
            }
            let (locks, slots) = match cursor.origin(hold.lock()) {
                Some((route, site)) => route.row(site),
                None => (std::slice::from_ref(hold.lock()), slot),
            };
            self.holds.push(hold, (locks, slots.cast()), segment);
        }
    }

    #[inline(never)]
    fn next(&mut self, cursor: &mut Cursor<'a>, rehash: &dyn Rehash) -> Option<Held<Shared<'a>>> {
        for earlier in 0..MOST_SPELLS {
            let spell = self.patience.spell(earlier);
            if let Some(held) = block_for(spell, |turn| cursor.attempt_next(rehash, turn)) {
                return held;
            }
            let segments = self.holds.give_up(earlier + 1 == MOST_SPELLS);
            if !segments.is_empty() {
                reached("save backed off");
            }
            self.given_up.extend(segments);
        }
        cursor.next(rehash)
    }
}

impl<K: Hash, V> RawMap<K, V> {
    /// Read-locks every entry, and then shows `action` the guards.
    pub(crate) fn with_snapshot<R>(
        &self,
        hasher: &impl BuildHasher,
        action: impl FnOnce(Snapshot<'_, K, V>) -> R,
    ) -> R {
        let Some(core) = self.root.get() else {
            return action(Snapshot { loans: None, len: 0, _entries: PhantomData });
        };
        resize::postpone(core, || {
            let (scan, rehash) = (self.root.scan(hasher), rehash::<Pair<K, V>, _>(hasher));
            // A row for each home that has entries, and a few for their backyards.
            let len = self.root.len();
            let holds = Bulk::new(&core.waiters, len.min(scan.homes() + len / 20));
            let mut collector =
                Collector { core, holds, given_up: BTreeSet::new(), patience: Patience::FIRST };
            collector.collect(scan, rehash);
            while !collector.given_up.is_empty() {
                collector.patience.begin_round();
                for segment in collector.given_up.clone() {
                    collector.given_up.remove(&segment);
                    collector.collect(scan.only(segment), rehash);
                }
            }
            collector.holds.lend(|loans| {
                action(Snapshot {
                    len: loans.remaining(),
                    loans: Some(loans),
                    _entries: PhantomData,
                })
            })
        })
    }
}

/// A guard on each entry. The entries that it has yet to yield are locked already.
pub(crate) struct Snapshot<'r, K, V> {
    loans: Option<Loans<'r, 'r>>,
    len: usize,
    _entries: PhantomData<&'r (K, V)>,
}

impl<'r, K, V> Iterator for Snapshot<'r, K, V> {
    type Item = ReadGuard<'r, K, V, ThisThread>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (hold, slots, index) = self.loans.as_mut()?.next()?;
        self.len -= 1;
        // SAFETY: `slots` is the array that has the held entry at `index`, and the hold keeps it
        // allocated.
        let slot = unsafe { slots.cast::<Pair<K, V>>().add(index) };
        Some(ReadGuard::new(Held { slot, hold, position: Position::FIRST }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<K, V> ExactSizeIterator for Snapshot<'_, K, V> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spells_stay_short_within_a_round_and_lengthen_from_round_to_round() {
        let mut patience = Patience::FIRST;
        for earlier in (0..100).flat_map(|_| 0..MOST_SPELLS) {
            assert!(patience.spell(earlier) <= Duration::from_millis(5));
        }
        for _ in 0..10 {
            patience.spell(2);
            patience.begin_round();
        }
        assert_eq!(patience.spell(0), Patience::FIRST.least * 1024);
    }

    #[test]
    fn a_wait_that_one_back_off_ends_lengthens_them_little() {
        let mut patience = Patience::FIRST;
        patience.spell(1);
        patience.begin_round();
        assert_eq!(patience.spell(0), Patience::FIRST.least * 17 / 16);
    }
}
