//! Visiting each entry of a table that nobody else is using.
//!
//! In a resize, each segment of the scan is a home of the smaller table, with the homes that cover
//! about the same positions in the larger. Entries that have moved are then mixed evenly with those
//! that have not.

use std::iter::Chain;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::order::{ScanOrder, Steps};
use crate::raw::home::Route;
use crate::raw::lock::Flag;
use crate::raw::state::Core;
use crate::raw::table::backyard::LaneSet;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, SlotSet};
use crate::raw::table::kind::Kind;
use crate::raw::table::overflow::Node;
use crate::raw::table::slot::{AnySlot, SlotRef};

/// Numbers of homes, which count through the current table and then the next.
type Homes = Chain<Range<usize>, Range<usize>>;

/// A cursor over every entry of a table that nobody else is using. It borrows nothing, so that it
/// can be kept beside the table that it reads.
pub(in crate::raw) struct UnlockedCursor {
    steps: Steps,
    /// The homes of the current segment that are still to come.
    homes: Homes,
    /// The current home, whose remaining entries are in `rest`.
    home: usize,
    rest: Residents,
    /// The current home's frontyard bucket, and its first slot.
    front: (*const Bucket, *mut AnySlot),
}

impl UnlockedCursor {
    /// A cursor that goes in the order of memory.
    pub fn straight(core: Option<&Core>) -> Self {
        let steps = ScanOrder::straight(core.map_or(0, |core| smaller_table(core).homes)).steps();
        Self {
            steps,
            homes: (0..0).chain(0..0),
            home: 0,
            rest: Residents::none(),
            front: (ptr::null(), ptr::null_mut()),
        }
    }

    /// A cursor that goes in the order that users see.
    pub fn scattered(core: Option<&Core>) -> Self {
        let Some(core) = core else { return Self::straight(None) };
        let entries = |segment| {
            let routes = homes_at(core, segment).filter_map(|home| route(core, home));
            routes.map(|route| Residents::count(&route)).sum()
        };
        Self {
            steps: ScanOrder::strided(smaller_table(core)).starting_at_fullest(entries),
            ..Self::straight(None)
        }
    }

    /// One of `count` cursors that together meet each entry once.
    #[cfg(feature = "rayon")]
    pub fn part(core: &Core, number: usize, count: usize) -> Self {
        let order = ScanOrder::strided(smaller_table(core));
        Self { steps: order.steps().only(order.part(number, count)), ..Self::straight(None) }
    }

    /// The next entry or reserved key.
    ///
    /// # Safety
    /// Every call passes the core that the cursor was made for, whose structure has not changed since.
    #[inline]
    pub unsafe fn next<'a>(&mut self, core: &'a Core) -> Option<SlotRef<'a>> {
        let ((bucket, slots), kind) = (self.front, core.kind());
        // SAFETY: the caller promises this cursor's core, unchanged. While `rest` has a frontyard
        // slot, `front` points to that slot's home.
        unsafe {
            let Some(index) = self.rest.front.next() else { return self.next_elsewhere(core) };
            Some(SlotRef {
                lock: &(*bucket).key_locks[index],
                pointer: NonNull::new_unchecked(kind.step(slots, index)),
                kind,
            })
        }
    }

    /// # Safety
    /// As for [`Self::next`].
    unsafe fn next_elsewhere<'a>(&mut self, core: &'a Core) -> Option<SlotRef<'a>> {
        let mut home = route(core, self.home);
        loop {
            // SAFETY: `rest` is empty or came from this home, which has not changed.
            let next = home.and_then(|route| unsafe { self.rest.next(&route) });
            if next.is_some() {
                return next;
            }
            home = Some(self.enter_next_home(core, core.kind())?);
        }
    }

    /// Shows `visit` all that the next home has, or returns false at the end. It is quicker than
    /// [`Self::next`], which yields the rest of the home if `visit` panics. `kind` is the map's.
    ///
    /// # Safety
    /// As for [`Self::next`].
    #[cfg(feature = "rayon")]
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn visit_next_home<'a>(
        &mut self,
        core: &'a Core,
        kind: &'static Kind,
        mut visit: impl FnMut(SlotRef<'a>),
    ) -> bool {
        let Some(route) = self.enter_next_home(core, kind) else { return false };
        // The loop runs on a copy of the set, which stays in a register.
        let mut front = self.rest.front;
        while let Some(index) = front.next() {
            self.rest.front = front;
            visit(route.front_slot(index));
        }
        // SAFETY: `rest` came from this home, and the caller promises that it does not change.
        while let Some(slot) = unsafe { self.rest.next(&route) } {
            visit(slot);
        }
        true
    }

    /// Goes on to the next home that has a shard, and notes what that has.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn enter_next_home<'a>(&mut self, core: &'a Core, kind: &'static Kind) -> Option<Route<'a>> {
        loop {
            let Some(home) = self.homes.next() else {
                let segment = self.steps.next()?;
                self.homes = homes_at(core, segment);
                // In a resize, the larger table's homes are not fetched.
                self.steps.order.look_ahead(smaller_table(core), segment);
                continue;
            };
            if let Some(route) = route(core, home).map(|route| route.of_kind(kind)) {
                self.front = (route.bucket(), route.front_slot(0).pointer.as_ptr());
                (self.home, self.rest) = (home, Residents::of(&route));
                return Some(route);
            }
        }
    }
}

/// Some of one home's entries and reserved keys, in all three levels.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Residents {
    front: SlotSet,
    back: LaneSet,
    node: *const Node,
}

impl Residents {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn none() -> Self {
        Self { front: SlotSet::default(), back: Default::default(), node: ptr::null() }
    }

    /// All of a home's entries and reserved keys, which is none if it has moved.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn of(route: &Route<'_>) -> Self {
        let (version, tags) = (route.bucket().lock.version(), route.bucket().tags());
        let mut all = Self::none();
        if version.has(Flag::Moved) {
            return all;
        }
        all.front = tags.occupied();
        if tags.has_spilled() {
            all.back = route.backyard().map(|backyard| backyard.lanes().own()).unwrap_or_default();
            if version.has(Flag::Listed) {
                all.node = route.list().iter().next().map_or(ptr::null(), ptr::from_ref);
            }
        }
        all
    }

    /// How many entries and reserved keys a home has.
    pub fn count(route: &Route<'_>) -> usize {
        let Self { front, back, node } = Self::of(route);
        let listed = if node.is_null() { 0 } else { route.list().iter().count() };
        front.len() + back.len() + listed
    }

    /// Takes out the frontyard's slots, for a caller that has a quicker way to them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn take_front(&mut self) -> SlotSet {
        std::mem::take(&mut self.front)
    }

    /// # Safety
    /// There are none left, or these came from the home of `route`, which has not changed since.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn next<'a>(&mut self, route: &Route<'a>) -> Option<SlotRef<'a>> {
        if let Some(index) = self.front.next() {
            return Some(route.front_slot(index));
        }
        if let Some(number) = self.back.next() {
            return Some(route.backyard()?.lane(number).slot(route.kind));
        }
        // SAFETY: `node` is null or points to a node of the route's map, which keeps its nodes.
        let node = unsafe { self.node.as_ref::<'a>() }?;
        self.node = node.next().map_or(ptr::null(), ptr::from_ref);
        Some(node.slot(route.kind))
    }
}

#[inline]
fn smaller_table(core: &Core) -> &Table {
    let current = core.current();
    current.next().filter(|next| next.homes < current.homes).unwrap_or(current)
}

/// The homes of a segment. Each home of either table belongs to exactly one segment.
#[inline]
fn homes_at(core: &Core, segment: usize) -> Homes {
    let current = core.current();
    let Some(next) = current.next() else { return (segment..segment + 1).chain(0..0) };
    let segments = current.homes.min(next.homes) as u128;
    let share = |first: usize, homes: usize| {
        let start_of =
            |segment: usize| first + (segment as u128 * homes as u128 / segments) as usize;
        start_of(segment)..start_of(segment + 1)
    };
    share(0, current.homes).chain(share(current.homes, next.homes))
}

/// The route to a home, whose `number` counts through the current table and then the next.
#[inline]
fn route(core: &Core, number: usize) -> Option<Route<'_>> {
    let current = core.current();
    match number.checked_sub(current.homes) {
        None => Route::to(0, current, number),
        Some(home) => Route::to(0, current.next()?, home),
    }
}
