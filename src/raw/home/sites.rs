//! A home's sites in the frontyard and the backyard, as one set.
//!
//! A site's *number* is its index in the frontyard or, from 32 on, its lane in the backyard.

use super::locked::Home;
use super::route::{Route, Site};
use crate::raw::cpu::{BitSet, prefetch};
use crate::raw::lock::KeyLock;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::SlotSet;
use crate::raw::table::geometry::SLOTS;
use crate::raw::table::position::{Tag, TagClass};

const FIRST_LANE: usize = 32;

const _: () = assert!(SLOTS <= FIRST_LANE);

/// Some sites of a home, by number.
pub(in crate::raw) type Sites = BitSet<64>;

impl Sites {
    /// The sites of a home's entries of `class` in the backyard.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn in_backyard(route: &Route<'_>, class: TagClass) -> Self {
        Self::of(
            route
                .backyard()
                .map_or(0, |backyard| backyard.lanes().of_class(class).bits() << FIRST_LANE),
        )
    }

    #[inline]
    pub fn in_front(self) -> SlotSet {
        SlotSet::of(self.bits())
    }

    #[inline]
    pub fn in_back(self) -> Self {
        Self::of(self.bits() >> FIRST_LANE << FIRST_LANE)
    }
}

impl<'a> Route<'a> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn site(&self, number: usize) -> Site<'a> {
        let Some(back) = number.checked_sub(FIRST_LANE) else { return Site::Front(number) };
        Site::Back(self.backyard().expect("a home with such a site has a backyard").lane(back))
    }

    /// Starts to fetch the tags and frontyard of the home that a scan meets `later`, and the spilled
    /// entries of the one that it meets `soon`, whose tags an earlier call has fetched.
    #[inline]
    pub fn prefetch_for_scan(table: &Table, soon: usize, later: usize) {
        if let Some(route) = Route::to(0, table, later) {
            route.prefetch_home(0, prefetch);
            route.backyard().iter().for_each(|backyard| backyard.prefetch_lanes(prefetch));
        }
        let soon = Route::to(0, table, soon).filter(|route| route.bucket().has_spilled());
        if let Some((route, backyard)) = soon.and_then(|route| Some((route, route.backyard()?))) {
            backyard
                .lanes()
                .own()
                .for_each(|lane| prefetch(backyard.lane(lane).slot(route.kind).pointer.as_ptr()));
        }
    }

    /// The frontyard or backyard site whose key lock is `lock`, even if it is vacant or another home's.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn site_with(&self, lock: &KeyLock) -> Option<Site<'a>> {
        let in_front = self.bucket().index_of(lock.address()).map(Site::Front);
        in_front.or_else(|| self.backyard()?.lane_with(lock).map(Site::Back))
    }

    /// The key locks and the first slot of the bucket that has `site`, which must not be a node.
    #[cfg(feature = "serde")]
    #[inline]
    pub fn row(
        &self,
        site: Site<'a>,
    ) -> (&'a [KeyLock], std::ptr::NonNull<crate::raw::table::slot::AnySlot>) {
        match site {
            Site::Back(lane) => lane.row(self.kind),
            _ => (&self.bucket().key_locks, self.front_slot(0).pointer),
        }
    }

    /// The tag of the entry at `site`, which a lock or a pin must keep there.
    #[inline]
    pub fn tag(&self, site: Site<'a>) -> Tag {
        match site {
            Site::Front(index) => self.bucket().tag(index),
            Site::Back(lane) => lane.tag(),
            Site::Listed(node) => node.position().tag(),
        }
    }
}

impl Home<'_> {
    /// The frontyard and backyard sites of the home's entries whose tags are of `class`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn sites(&self, class: TagClass) -> Sites {
        let tags = self.tags();
        let back = if tags.may_have_spilled_any(class) {
            Sites::in_backyard(&self.route, class).bits()
        } else {
            0
        };
        Sites::of(tags.of_class(class).bits() | back)
    }

    /// Whether the home has an entry at the site with this number.
    #[inline]
    pub fn has_site(&self, number: usize) -> bool {
        match number {
            ..SLOTS => self.bucket().tag(number) != 0,
            _ => Sites::in_backyard(&self.route, TagClass::ANY).contains(number),
        }
    }
}
