//! Removing entries that nobody holds, under the bucket lock alone.

use super::root::Root;
use super::tour::Tour;
use crate::raw::home::{Home, Site};
use crate::raw::lock::Flag;
use crate::raw::resize;
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Entry, Slot};
use crate::sync::MODELLED;

/// The homes that a pop tries at random, before it takes from the next that has an entry.
const DRAWS: usize = if MODELLED { 1 } else { 256 };

impl<S: Slot> Root<S> {
    /// Removes an entry that nobody holds or waits for, each about as likely as the next, if there is one.
    ///
    /// It draws a home, and a number below what nearly any home has. It takes that entry of the
    /// home if there is one, and otherwise draws again.
    #[inline]
    pub(crate) fn pop_unused(&self, hash: &impl Fn(&S::Key) -> u64) -> Option<Entry<S>> {
        let (core, _, len) = self.occupied()?;
        let homes = core.current().homes;
        let most = len / homes + 2 * (len / homes).isqrt() + 2;
        let draw = || Position::mix(resize::draw(), core.seed);
        for _ in 0..if len > homes / DRAWS { DRAWS.min(8 * homes) } else { 0 } {
            let position = draw();
            let nth = Position(position.0 << 32).home(most);
            let Some(route) = core.route(position) else { continue };
            let tags = route.bucket().tags();
            if tags.has_spilled()
                || nth < tags.occupied().len()
                || route.bucket().lock.version().has(Flag::Moved)
            {
                let home = core.lock_home(position);
                let nth =
                    |count| if count > most { Position(position.0 << 32).home(count) } else { nth };
                if let Some(entry) = take_unused(home, nth) {
                    return Some(entry);
                }
            }
        }
        let nth = |count| draw().home(count);
        Tour::at_random(core, draw()).straight().find(core, hash, |it| take_unused(it.home, nth))
    }

    /// Empties homes, without dropping their entries, until it meets a stop where it cannot.
    /// It leaves that one as it is, and returns a tour of it. A map with no key locks has no such stop.
    pub(crate) fn wipe(&self, tour: &mut Tour, hash: &impl Fn(&S::Key) -> u64) -> Option<Tour> {
        tour.find(self.get()?, hash, |mut stop| {
            let is_plain = stop.is_whole() && !stop.home.guard.has(Flag::Listed);
            if is_plain && stop.home.wipe_if_unused() {
                return None;
            } else if !S::READ_UNLOCKED {
                return Some(stop.span());
            }
            // Each removal may move other entries, so it looks again.
            loop {
                let in_yards = || Some(stop.home.route.site(stop.sites(hash).next()?));
                let site = stop.nodes().next().map(Site::Listed).or_else(in_yards)?;
                stop.home.discard(site);
            }
        })
        .map(|span| tour.within(span))
    }
}

/// Takes the entry of `home` that `nth` picks from their count, or else the next that is unused.
#[inline]
fn take_unused<S: Slot>(home: Home<'_, S>, nth: impl FnOnce(usize) -> usize) -> Option<Entry<S>> {
    let in_yards = home.sites(TagClass::ANY);
    let count = in_yards.len() + home.nodes().count();
    let nth = Some(nth(count)).filter(|&nth| nth < count)?;
    let in_list = || home.nodes().map(Site::Listed);
    let all = || in_yards.map(|number| home.route.site(number)).chain(in_list());
    let site = all().skip(nth).chain(all()).find(|site| home.slot(*site).state().is_unused())?;
    // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
    let entry = unsafe { home.slot(site).get().take() };
    home.remove(site);
    Some(entry)
}
