//! Visiting each entry of a table that nobody else is using.
//!
//! In a resize, each stop of the circuit is a home of the smaller table, with those that lie beside
//! it in the larger. Entries that have moved are then mixed evenly with those that have not.

use std::iter::Chain;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::circuit::Circuit;
use crate::raw::home::{Core, Route};
use crate::raw::lock::Flag;
use crate::raw::table::backyard::LaneSet;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::{Bucket, SlotSet};
use crate::raw::table::kind::Kind;
use crate::raw::table::overflow::Node;
use crate::raw::table::slot::{AnySlot, SlotRef};

/// Numbers of homes, which count through the current table and then the next.
type Homes = Chain<Range<usize>, Range<usize>>;

/// Progress in a pass over every entry. It borrows nothing, so that it can be
/// kept beside the table that it reads.
pub(in crate::raw) struct Sweep {
    circuit: Circuit,
    /// What is left of the stop.
    homes: Homes,
    /// The home that it is in, and what is left of that.
    home: usize,
    rest: Residents,
    /// The bucket of that home, and its first slot.
    front: (*const Bucket, *mut AnySlot),
}

impl Sweep {
    /// A pass in the order of memory.
    pub(in crate::raw) fn straight(core: Option<&Core>) -> Self {
        let circuit = Circuit::straight(core.map_or(0, |core| smaller_table(core).homes));
        Self {
            circuit,
            homes: (0..0).chain(0..0),
            home: 0,
            rest: Residents::none(),
            front: (ptr::null(), ptr::null_mut()),
        }
    }

    /// A pass in the order that users see.
    pub(in crate::raw) fn scattered(core: Option<&Core>) -> Self {
        let Some(core) = core else { return Self::straight(None) };
        let entries = |stop| {
            let routes = homes_at(core, stop).filter_map(|home| route(core, home));
            routes.map(|route| Residents::count(&route)).sum()
        };
        Self { circuit: Circuit::scattered(smaller_table(core), entries), ..Self::straight(None) }
    }

    /// One of `count` passes that together meet each entry once.
    #[cfg(feature = "rayon")]
    pub(in crate::raw) fn part(core: &Core, number: usize, count: usize) -> Self {
        let table = smaller_table(core);
        let turn = |number: usize| (number as u128 * table.homes as u128 / count as u128) as usize;
        let circuit = Circuit::strided(table).part(turn(number)..turn(number + 1));
        Self { circuit, ..Self::straight(None) }
    }

    /// The next entry or reserved key.
    ///
    /// # Safety
    /// Every call passes the core that it was made for, whose structure has not changed since.
    #[inline]
    pub(in crate::raw) unsafe fn next<'a>(&mut self, core: &'a Core) -> Option<SlotRef<'a>> {
        // SAFETY: these are the caller's conditions.
        unsafe { self.next_of_kind(core, core.kind()) }
    }

    /// Does what [`Self::next`] does, given the map's kind as a constant.
    ///
    /// # Safety
    /// As for [`Self::next`].
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn next_of_kind<'a>(
        &mut self,
        core: &'a Core,
        kind: &'static Kind,
    ) -> Option<SlotRef<'a>> {
        let (bucket, slots) = self.front;
        // SAFETY: these are the caller's conditions. While `rest` has a slot, `front` is its home's.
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
        loop {
            // SAFETY: `rest` is empty or came from this home, which has not changed.
            let next = route(core, self.home).and_then(|route| unsafe { self.rest.next(&route) });
            if next.is_some() {
                return next;
            }
            let Some(home) = self.homes.next() else {
                self.homes = homes_at(core, self.circuit.next()?);
                // In a resize, the larger table's homes are not fetched.
                self.circuit.look_ahead(smaller_table(core));
                continue;
            };
            self.home = home;
            self.rest = route(core, home).map_or(Residents::none(), |route| {
                self.front = (route.bucket(), route.front_slot(0).pointer.as_ptr());
                Residents::of(&route)
            });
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
    pub(in crate::raw) fn none() -> Self {
        Self { front: SlotSet::default(), back: Default::default(), node: ptr::null() }
    }

    /// All that a home has, which is none if it has moved.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn of(route: &Route<'_>) -> Self {
        let (version, tags) = (route.bucket().lock.version(), route.bucket().tags());
        let mut all = Self::none();
        if version.has(Flag::Moved) {
            return all;
        }
        all.front = tags.occupied();
        if tags.has_spilled() {
            all.back = route.yard().map(|yard| yard.lanes().own()).unwrap_or_default();
            if version.has(Flag::Listed) {
                all.node = route.list().iter().next().map_or(ptr::null(), ptr::from_ref);
            }
        }
        all
    }

    /// How many a home has.
    pub(in crate::raw) fn count(route: &Route<'_>) -> usize {
        let Self { front, back, node } = Self::of(route);
        let listed = if node.is_null() { 0 } else { route.list().iter().count() };
        front.len() + back.len() + listed
    }

    /// Gives up those in the frontyard, for a caller that has a quicker way to them.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn take_front(&mut self) -> SlotSet {
        std::mem::take(&mut self.front)
    }

    /// # Safety
    /// There are none left, or these came from the home of `route`, which has not changed since.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn next<'a>(&mut self, route: &Route<'a>) -> Option<SlotRef<'a>> {
        if let Some(index) = self.front.next() {
            return Some(route.front_slot(index));
        }
        if let Some(number) = self.back.next() {
            return Some(route.yard()?.lane(number).slot(route.kind));
        }
        // SAFETY: it is null or points to a node of the route's map, which keeps its nodes.
        let node = unsafe { self.node.as_ref::<'a>() }?;
        self.node = node.next().map_or(ptr::null(), ptr::from_ref);
        Some(node.slot(route.kind))
    }
}

fn smaller_table(core: &Core) -> &Table {
    let current = core.current();
    current.next().filter(|next| next.homes < current.homes).unwrap_or(current)
}

/// The homes of a stop. Each home of either table belongs to one stop.
fn homes_at(core: &Core, stop: usize) -> Homes {
    let current = core.current();
    let Some(next) = current.next() else { return (stop..stop + 1).chain(0..0) };
    let stops = current.homes.min(next.homes) as u128;
    let share = |first: usize, homes: usize| {
        let start_of = |stop: usize| first + (stop as u128 * homes as u128 / stops) as usize;
        start_of(stop)..start_of(stop + 1)
    };
    share(0, current.homes).chain(share(current.homes, next.homes))
}

/// The way to a home of the current table or, counting on, of the next.
#[inline]
fn route(core: &Core, number: usize) -> Option<Route<'_>> {
    let current = core.current();
    match number.checked_sub(current.homes) {
        None => Route::to(0, current, number),
        Some(home) => Route::to(0, current.next()?, home),
    }
}
