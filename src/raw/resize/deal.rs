//! The inner loop of a move, which is the one part of a resize that knows the map's types.
//!
//! It *deals* the entries of an old home to the frontyards of a few new ones, in one pass. It copies
//! them to vacant slots, and sets no tag. So if the user's `Hash` panics, no entry has moved.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use crate::raw::cpu::{prefetch_to_write, rarely};
use crate::raw::home::{Home, Route, Site, Sites};
use crate::raw::table::frontyard::SlotSet;
use crate::raw::table::geometry::SLOTS;
use crate::raw::table::position::{Position, Tag};
use crate::raw::table::slot::{AnySlot, Slot, SlotRef};

/// A map's hasher with its types erased, for hashing the keys that are already in the table.
pub(in crate::raw) trait Rehash {
    /// # Safety
    /// The slot is of this hasher's map and holds a key, and the caller holds its home's lock or its key lock.
    unsafe fn hash(&self, slot: NonNull<AnySlot>) -> u64;

    /// Copies the entries at `sites` of `old` to the destinations, and notes the others in `deal.left`.
    ///
    /// # Safety
    /// The homes are of this hasher's map, and `old` has those entries.
    unsafe fn deal(&self, old: &Home<'_>, sites: Sites, deal: &mut Deal<'_>);
}

/// The most new homes in a deal. A growth by inserts spreads an old home over no more than this.
const DESTINATIONS: usize = 3;

/// A locked new home that takes part in a deal. An unused one has no home and no vacant slot.
pub(in crate::raw) struct Destination<'a> {
    home: Option<Home<'a>>,
    first_slot: Option<NonNull<AnySlot>>,
    vacant: SlotSet,
    /// The tag of each entry that it has been dealt, by slot.
    tags: [Tag; SLOTS],
}

impl<'a> Destination<'a> {
    #[inline]
    pub(super) fn join(&mut self, home: Home<'a>) {
        (self.first_slot, self.tags) = (Some(home.route.front_slot(0).pointer), [0; SLOTS]);
        (self.vacant, self.home) = (home.vacant_front_slots(home.tags()), Some(home));
    }

    /// Sets the tags of the entries that the home was dealt, which makes them its own, and unlocks it.
    #[inline]
    pub(super) fn publish(&mut self) {
        self.home.as_ref().inspect(|home| home.bucket().fill_all(&self.tags));
        (self.vacant, self.home) = (SlotSet::default(), None);
    }
}

#[repr(C)]
pub(in crate::raw) struct Deal<'a> {
    pub(super) destinations: [Destination<'a>; DESTINATIONS],
    pub(super) seed: u64,
    /// The size of the next table, and the number there of the first of `destinations`, which are in a row.
    pub(super) new_homes: usize,
    pub(super) first: usize,
    /// The entries that the deal leaves to the mover, and the position of each by the number of its site.
    pub(super) left: Sites,
    positions: [[Position; ROW]; 4],
}

/// How many of each sixteen site numbers exist. Under loom that is few, which spares its small stacks.
const ROW: usize = if SLOTS < 16 { SLOTS } else { 16 };

impl Deal<'_> {
    /// An empty deal. It is a constant, as a debug build would copy a new one's parts through the stack.
    pub(super) const UNDEALT: Self = Self {
        destinations: [const {
            Destination { home: None, first_slot: None, vacant: SlotSet::NONE, tags: [0; SLOTS] }
        }; DESTINATIONS],
        seed: 0,
        new_homes: 0,
        first: 0,
        left: Sites::NONE,
        positions: [[Position::FIRST; ROW]; 4],
    };

    /// The position of an entry that the deal has left, by the number of its site.
    #[inline]
    pub(super) fn position(&mut self, number: usize) -> &mut Position {
        &mut self.positions[number / 16][number % 16]
    }
}

#[repr(transparent)]
struct Hasher<S, H>(PhantomData<S>, H);

#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn rehash<'a, S: Slot<Key: Hash> + 'a, H: BuildHasher>(
    hasher: &'a H,
) -> &'a dyn Rehash {
    // SAFETY: `Hasher<S, H>` is `repr(transparent)` over `H`.
    unsafe { &*ptr::from_ref(hasher).cast::<Hasher<S, H>>() }
}

impl<S: Slot<Key: Hash>, H: BuildHasher> Rehash for Hasher<S, H> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn hash(&self, slot: NonNull<AnySlot>) -> u64 {
        // SAFETY: this hasher's map has slots `S`, and the caller's lock keeps a key in this one.
        unsafe { slot.cast::<S>().as_ref().with_key(|key| self.1.hash_one(key)) }
    }

    unsafe fn deal(&self, old: &Home<'_>, sites: Sites, deal: &mut Deal<'_>) {
        let old = old.route.of_kind(S::KIND);
        old.prefetch_home(2, prefetch_to_write);
        for new in deal.destinations.iter().map_while(|destination| destination.home.as_ref()) {
            new.route.of_kind(S::KIND).prefetch_home(2, prefetch_to_write);
        }
        // SAFETY: the caller guarantees that the homes are this map's, and `old` has entries at `sites`.
        unsafe {
            for index in sites.in_front() {
                self.deal_one(&old, (index, Site::Front(index)), deal);
            }
            for number in sites.in_back() {
                self.deal_one(&old, (number, old.site(number)), deal);
            }
        }
    }
}

impl<S: Slot<Key: Hash>, H: BuildHasher> Hasher<S, H> {
    /// # Safety
    /// The homes are of this hasher's map, and `old` is locked and has an entry at `site`.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn deal_one<'a>(
        &self,
        old: &Route<'a>,
        (number, site): (usize, Site<'a>),
        deal: &mut Deal<'_>,
    ) {
        let from = old.slot(site);
        // SAFETY: this is an entry of the old home, whose lock is held.
        let position = unsafe {
            let noted = old.noted_position(from, || old.tag(site));
            noted.unwrap_or_else(|| Position::mix(self.hash(from.pointer), deal.seed))
        };
        let destination =
            deal.destinations.get_mut(position.home(deal.new_homes).wrapping_sub(deal.first));
        let destination = destination.filter(|_| from.state().is_unused());
        let Some((index, destination)) = destination.and_then(|destination| {
            Some((old.nearest(destination.vacant, position)?, destination))
        }) else {
            rarely();
            *deal.position(number) = position;
            return deal.left.insert(number);
        };
        destination.vacant.remove(index);
        destination.tags[index] = position.tag();
        // SAFETY: a destination with a vacancy has a home. Both homes are locked, the entry's key lock
        // is unused, and the slot was vacant.
        unsafe {
            let new = destination.home.as_ref().unwrap_unchecked().route.of_kind(S::KIND);
            let pointer = destination.first_slot.unwrap_unchecked().cast::<S>().add(index).cast();
            let to = SlotRef { pointer, ..new.front_slot(index) };
            new.note_position(to, position);
            from.move_to(to);
        }
    }
}
