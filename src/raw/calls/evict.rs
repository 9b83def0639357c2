//! Removing entries that nobody holds, under the bucket lock alone.

use super::root::Root;
use super::tour::{Stop, Tour};
use crate::raw::home::{Home, Site};
use crate::raw::lock::Flag;
use crate::raw::resize;
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Entry, Slot};
use crate::sync::MODELLED;

/// The homes that a pop tries at random, before it takes from the next that has an entry.
const DRAWS: usize = if MODELLED { 1 } else { 256 };

impl<S: Slot> Root<S> {
    /// Removes an entry that nobody holds or waits for, each as likely as the next, if there is one.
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
        self.pop_from(Tour::at_random(core, draw()).straight(), hash)
    }

    /// Removes an entry that nobody holds or waits for, from the first home of `tour` that has one.
    pub(crate) fn pop_from(
        &self,
        mut tour: Tour,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Option<Entry<S>> {
        let core = self.get()?;
        let nth = |count| Position::mix(resize::draw(), core.seed).home(count);
        tour.find(core, hash, |Stop { home, .. }| take_unused(home, nth))
    }

    /// Empties whole homes, without dropping their entries, until it meets a stop where it cannot.
    /// It leaves that one as it is, and returns a tour of it.
    pub(crate) fn wipe(&self, tour: &mut Tour, hash: &impl Fn(&S::Key) -> u64) -> Option<Tour> {
        tour.find(self.get()?, hash, |stop| {
            let is_plain = stop.is_whole() && !stop.home.guard.has(Flag::Listed);
            (!(is_plain && stop.home.wipe_if_unused())).then(|| stop.span())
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
    let from = |first: usize| {
        let listed = home.nodes().skip(first.saturating_sub(in_yards.len())).map(Site::Listed);
        let mut sites = in_yards.skip(first).map(|number| home.route.site(number)).chain(listed);
        sites.find(|site| home.slot(*site).state().is_unused())
    };
    let site = from(nth).or_else(|| from(0))?;
    // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
    let entry = unsafe { home.slot(site).get().take() };
    home.remove(site);
    Some(entry)
}
