//! Removing entries that nobody holds, under the bucket lock alone.

use std::hash::{BuildHasher, Hash};

use super::segments::Scan;
use crate::raw::calls::general::{Taken, Taker};
use crate::raw::calls::root::Root;
use crate::raw::home::{Home, Route, Site};
use crate::raw::lock::Flag;
use crate::raw::resize::{self, Rehash, rehash};
use crate::raw::state::Core;
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Entry, Slot};
use crate::sync::MODELLED;

/// The most homes that are tried at random, before a caller falls back on a scan.
const DRAWS: usize = if MODELLED { 1 } else { 256 };

impl<S: Slot<Key: Hash>> Root<S> {
    /// Removes an entry that nobody holds or waits for, each about as likely as the next, if there is one.
    #[inline]
    pub(crate) fn pop_unused(&self, hasher: &impl BuildHasher) -> Option<Entry<S>> {
        let mut taken = Taken::<S>(None);
        self.get()?.pop_unused(rehash::<S, _>(hasher), &mut taken);
        taken.0
    }

    /// Empties homes, without dropping their entries, until it meets one that has a key in use or a
    /// list, or is only partly in its segment. It leaves that one as it is, and returns a scan of
    /// it. A map with no key locks is always emptied in full.
    pub(crate) fn wipe(&self, scan: &mut Scan, hasher: &impl BuildHasher) -> Option<Scan> {
        self.get()?.wipe(scan, rehash::<S, _>(hasher))
    }
}

impl Core {
    /// Draws homes until `accept` takes one, or too many have failed. `accept` gets a position and
    /// a bound that exceeds the entry count of nearly every home. It draws a [`lot`] below the
    /// bound, and takes the home's entry of that index if there is one. So each entry is about as
    /// likely as the next.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn draw<R>(
        &self,
        len: usize,
        mut accept: impl FnMut(Position, usize) -> Option<R>,
    ) -> Option<R> {
        let homes = self.current().homes;
        let most = len / homes + 2 * (len / homes).isqrt() + 2;
        let tries = if len > homes / DRAWS { DRAWS.min(8 * homes) } else { 0 };
        (0..tries).find_map(|_| {
            let position = Position::mix(resize::draw(self), self.seed);
            // In a sparse table most draws fail, which the tags alone can show.
            let is_too_few = |home: Route<'_>| {
                let (tags, version) = (home.bucket().tags(), home.bucket().lock.version());
                !tags.has_spilled()
                    && tags.occupied().len() <= lot(position, most)
                    && !version.has(Flag::Moved)
            };
            let fails = len < 8 * homes && self.route(position).is_none_or(is_too_few);
            if fails { None } else { accept(position, most) }
        })
    }

    fn pop_unused(&self, hash: &dyn Rehash, taker: &mut dyn Taker) -> Option<()> {
        let len = Some(self.stripes.len()).filter(|&len| len > 0)?;
        let drawn = self.draw(len, |position, most| {
            take_nth(&mut self.lock_home(position), |count| lot(position, count.max(most)), taker)
        });
        drawn.or_else(|| {
            let draw = || Position::mix(resize::draw(self), self.seed);
            let mut scan = Scan::at_random(self, draw()).straight();
            scan.find(self, hash, |mut segment| {
                take_nth(&mut segment.home, |count| draw().home(count), taker)
            })
        })
    }

    fn wipe(&self, scan: &mut Scan, hash: &dyn Rehash) -> Option<Scan> {
        scan.find(self, hash, |mut segment| {
            let is_simple = segment.is_whole() && !segment.home.guard.has(Flag::Listed);
            if is_simple && segment.home.wipe_if_unused() {
                return None;
            } else if !self.kind().read_unlocked {
                return Some(segment.span());
            }
            // Each removal may move other entries, so look for each site afresh.
            loop {
                let in_buckets = || Some(segment.home.route.site(segment.sites(hash).next()?));
                let site = segment.nodes().next().map(Site::Listed).or_else(in_buckets)?;
                segment.home.remove(site);
            }
        })
        .map(|span| scan.within(span))
    }
}

/// A number below `count`, from the bits of a draw that have not chosen its home.
pub(super) fn lot(draw: Position, count: usize) -> usize {
    Position(draw.0 << 32).home(count)
}

/// Takes the entry of `home` that `nth` picks from their count, or the first unused one if that is
/// in use. It takes none if `nth` is past the last entry.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn take_nth(
    home: &mut Home<'_>,
    nth: impl FnOnce(usize) -> usize,
    taker: &mut dyn Taker,
) -> Option<()> {
    let in_buckets = home.sites(TagClass::ANY);
    let in_list = || home.nodes().map(Site::Listed);
    let nth = nth(in_buckets.len() + in_list().count());
    let picked = match nth.checked_sub(in_buckets.len()) {
        None => home.route.site(in_buckets.clone().nth(nth)?),
        Some(listed) => in_list().nth(listed)?,
    };
    let is_unused = |site: &Site<'_>| home.slot(*site).state().is_unused();
    let any_unused =
        || in_buckets.map(|number| home.route.site(number)).chain(in_list()).find(is_unused);
    let site = Some(picked).filter(is_unused).or_else(any_unused)?;
    // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
    unsafe { taker.take_from(home.slot(site)) };
    home.remove(site);
    Some(())
}
