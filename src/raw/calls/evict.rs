//! Removing entries that nobody holds, under the bucket lock alone.

use std::hash::{BuildHasher, Hash};

use super::general::Ousted;
use super::root::Root;
use super::tour::Tour;
use crate::raw::home::{Core, Home, Site};
use crate::raw::lock::Flag;
use crate::raw::resize::{self, Rehash, rehash};
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Entry, Slot};
use crate::sync::MODELLED;

/// The homes that are tried at random, before the next that has an entry will do.
const DRAWS: usize = if MODELLED { 1 } else { 256 };

impl<S: Slot<Key: Hash>> Root<S> {
    /// Removes an entry that nobody holds or waits for, each about as likely as the next, if there is one.
    #[inline]
    pub(crate) fn pop_unused(&self, hasher: &impl BuildHasher) -> Option<Entry<S>> {
        let ousted = self.get()?.oust_any(rehash::<S, _>(hasher))?;
        // SAFETY: the core is this map's.
        Some(unsafe { ousted.take::<S>() })
    }

    /// Empties homes, without dropping their entries, until it meets a stop where it cannot.
    /// It leaves that one as it is, and returns a tour of it. A map with no key locks has no such stop.
    pub(crate) fn wipe(&self, tour: &mut Tour, hasher: &impl BuildHasher) -> Option<Tour> {
        self.get()?.wipe(tour, rehash::<S, _>(hasher))
    }
}

impl Core {
    /// Draws a home and a number, again and again, and yields the draws whose home may have an entry of
    /// that number. The number's bound, which it yields too, is more than nearly any home has. So each
    /// entry is about as likely as the next.
    pub(super) fn draws(&self, len: usize) -> impl Iterator<Item = (Position, usize)> {
        let homes = self.current().homes;
        let most = len / homes + 2 * (len / homes).isqrt() + 2;
        let tries = if len > homes / DRAWS { DRAWS.min(8 * homes) } else { 0 };
        (0..tries).filter_map(move |_| {
            let position = Position::mix(resize::draw(), self.seed);
            let (bucket, nth) = (self.route(position)?.bucket(), lot(position, most));
            let (tags, has_moved) = (bucket.tags(), bucket.lock.version().has(Flag::Moved));
            (tags.has_spilled() || nth < tags.occupied().len() || has_moved)
                .then_some((position, most))
        })
    }

    fn oust_any(&self, hash: &dyn Rehash) -> Option<Ousted<'_>> {
        let len = Some(self.stripes.len()).filter(|&len| len > 0)?;
        let drawn = self.draws(len).find_map(|(position, most)| {
            oust_nth(self.lock_home(position), |count| lot(position, count.max(most)))
        });
        let draw = || Position::mix(resize::draw(), self.seed);
        drawn.or_else(|| {
            let mut tour = Tour::at_random(self, draw()).straight();
            tour.find(self, hash, |stop| oust_nth(stop.home, |count| draw().home(count)))
        })
    }

    fn wipe(&self, tour: &mut Tour, hash: &dyn Rehash) -> Option<Tour> {
        tour.find(self, hash, |mut stop| {
            let is_plain = stop.is_whole() && !stop.home.guard.has(Flag::Listed);
            if is_plain && stop.home.wipe_if_unused() {
                return None;
            } else if !self.kind().read_unlocked {
                return Some(stop.span());
            }
            // Each removal may move other entries, so it looks again.
            loop {
                let in_yards = || Some(stop.home.route.site(stop.sites(hash).next()?));
                let site = stop.nodes().next().map(Site::Listed).or_else(in_yards)?;
                stop.home.remove(site);
            }
        })
        .map(|span| tour.within(span))
    }
}

/// A number below `count`, from the bits of a draw that have not chosen its home.
fn lot(draw: Position, count: usize) -> usize {
    Position(draw.0 << 32).home(count)
}

/// The entry of `home` that `nth` picks from their count, or else the next that is unused.
fn oust_nth(home: Home<'_>, nth: impl FnOnce(usize) -> usize) -> Option<Ousted<'_>> {
    let in_yards = home.sites(TagClass::ANY);
    let count = in_yards.len() + home.nodes().count();
    let nth = Some(nth(count)).filter(|&nth| nth < count)?;
    let from = |first: usize| {
        let listed = home.nodes().skip(first.saturating_sub(in_yards.len())).map(Site::Listed);
        let mut sites = in_yards.skip(first).map(|number| home.route.site(number)).chain(listed);
        sites.find(|site| home.slot(*site).state().is_unused())
    };
    let site = from(nth).or_else(|| from(0))?;
    Some(Ousted { home, site, hold: None })
}
