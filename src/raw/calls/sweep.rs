//! Visiting each entry of a table that nobody else is using.

use std::ptr;

use crate::raw::home::{Core, Route};
use crate::raw::lock::Flag;
use crate::raw::table::backyard::{BackBucket, LaneSet};
use crate::raw::table::frontyard::SlotSet;
use crate::raw::table::overflow::Node;
use crate::raw::table::slot::{Slot, SlotRef};

/// Progress in a pass over every entry. It borrows nothing, so that it can be
/// kept beside the table that it reads.
pub(in crate::raw) struct Sweep<S> {
    /// Counts the homes of the current table, and then those of the next.
    homes_entered: usize,
    front: SlotSet,
    back: [LaneSet; 2],
    node: *const Node<S>,
}

impl<S: Slot> Sweep<S> {
    pub(in crate::raw) fn new() -> Self {
        Self {
            homes_entered: 0,
            front: SlotSet::default(),
            back: [LaneSet::default(); 2],
            node: ptr::null(),
        }
    }

    /// The next entry or reserved key.
    ///
    /// # Safety
    /// Every call passes the same core, whose structure does not change from the first on.
    pub(in crate::raw) unsafe fn next<'a>(&mut self, core: &'a Core<S>) -> Option<SlotRef<'a, S>> {
        loop {
            if let Some(route) =
                self.homes_entered.checked_sub(1).and_then(|number| route(core, number))
            {
                if let Some(index) = self.front.next() {
                    return Some(route.front_slot(index));
                }
                for (lanes, (bucket, _)) in
                    self.back.iter_mut().zip(route.choices().into_iter().flatten())
                {
                    if let Some(lane) = lanes.next() {
                        return Some(route.back_slot(bucket, lane));
                    }
                }
                // SAFETY: it is null or points to a node of this core.
                if let Some(node) = unsafe { self.node.as_ref::<'a>() } {
                    self.node = node.next().map_or(ptr::null(), ptr::from_ref);
                    return Some(node.slot());
                }
            }
            let table = core.current();
            if self.homes_entered == table.homes + table.next().map_or(0, |next| next.homes) {
                return None;
            }
            if let Some(route) = route(core, self.homes_entered) {
                self.enter(&route);
            }
            self.homes_entered += 1;
        }
    }

    fn enter(&mut self, route: &Route<'_, S>) {
        if route.bucket().lock.version().has(Flag::Moved) {
            return;
        }
        let tags = route.bucket().tags();
        self.front = tags.occupied();
        if tags.has_spilled() {
            let of_home = |choices: [_; 2]| {
                choices
                    .map(|(_, back): (usize, &BackBucket)| back.lanes().of_home(route.local_home()))
            };
            self.back = route.choices().map(of_home).unwrap_or_default();
            self.node = route.list().iter().next().map_or(ptr::null(), ptr::from_ref);
        }
    }
}

/// The way to a home of the current table or, counting on, of the next.
#[inline]
fn route<S: Slot>(core: &Core<S>, number: usize) -> Option<Route<'_, S>> {
    let current = core.current();
    let (table, home) = match number.checked_sub(current.homes) {
        None => (current, number),
        Some(home) => (current.next().filter(|next| home < next.homes)?, home),
    };
    // SAFETY: either arm has compared the home with its table's size.
    unsafe { Route::to(0, table, home) }
}
