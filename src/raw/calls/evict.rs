//! Removing entries that nobody holds, under the bucket lock alone.

use super::root::Root;
use super::tour::{Stop, Tour};
use crate::raw::home::Site;
use crate::raw::lock::Flag;
use crate::raw::table::position::TagClass;
use crate::raw::table::slot::{Entry, Slot};

impl<S: Slot> Root<S> {
    /// Removes some entry that nobody holds or waits for, if there is one.
    #[inline]
    pub(crate) fn pop_unused(&self, hash: &impl Fn(&S::Key) -> u64) -> Option<Entry<S>> {
        self.hasty_tour(hash).find(self.get()?, hash, |Stop { home, .. }| {
            let is_unused = |site: &Site<'_, S>| home.slot(*site).state().is_unused();
            // A spilled entry first, which leaves none to bring home.
            let in_yards = || home.sites(TagClass::ANY).rev().map(|number| home.route.site(number));
            let site = home.nodes().map(Site::Listed).find(is_unused);
            let site = site.or_else(|| in_yards().find(is_unused))?;
            // SAFETY: the home is locked and the key lock is unused, so the entry has a value.
            let entry = unsafe { home.slot(site).get().take() };
            home.remove(site);
            Some(entry)
        })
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
