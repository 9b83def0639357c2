//! A map's one pointer, to a core that is allocated on first use.

use std::alloc::Layout;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::sweep::Sweep;
use crate::TryReserveError::CapacityOverflow;
use crate::raw::home::Core;
use crate::raw::lock::Flag;
use crate::raw::resize::{self, Respite};
use crate::raw::table::backyard::{self, Lanes};
use crate::raw::table::geometry::{self, LANES, SLOTS};
use crate::raw::table::ledger::{self, Fallible};
use crate::raw::table::position::{Position, rehash};
use crate::raw::table::slot::Slot;
use crate::sync::{AcqRel, Acquire, AtomicBool, AtomicPtr, Relaxed, const_fn};
use crate::{LevelStats, Stats};

/// Owns a table's memory, but not the entries in it.
pub(crate) struct Root<S: Slot> {
    core: AtomicPtr<Core<S>>,
    /// Whether removals shrink the table. It is here so that setting it allocates nothing.
    auto_shrink: AtomicBool,
    /// Invariant in `S`. Each map says for itself when it is `Send` and `Sync`.
    _slots: PhantomData<*mut S>,
}

impl<S: Slot> Root<S> {
    const_fn! {
        pub(in crate::raw) fn new() -> Self {
            Self { core: AtomicPtr::new(ptr::null_mut()), auto_shrink: AtomicBool::new(false), _slots: PhantomData }
        }
    }

    #[inline]
    pub(in crate::raw) fn get(&self) -> Option<&Core<S>> {
        // SAFETY: it is null or points to a core that lives until `self` drops.
        unsafe { self.core.load(Acquire).as_ref() }
    }

    pub(in crate::raw) fn get_or_allocate(&self) -> &Core<S> {
        self.get().unwrap_or_else(|| self.allocate(1).unwrap_or_else(|error| error.abort()))
    }

    /// Returns the core: a new one of `homes`, or that of a thread which was quicker.
    #[cold]
    fn allocate(&self, homes: usize) -> Fallible<&Core<S>> {
        self.allocate_seeded(homes, Position::new_seed())
    }

    pub(super) fn allocate_seeded(&self, homes: usize, seed: u64) -> Fallible<&Core<S>> {
        let memory = ledger::allocate(Layout::new::<Core<S>>())?;
        let install =
            || self.core.compare_exchange(ptr::null_mut(), memory.as_ptr(), AcqRel, Acquire);
        // SAFETY: the memory is fresh and has a core's layout. It is freed only if it was never shared.
        unsafe {
            memory.write(Core::new(seed));
            let opened = memory.as_ref().open(homes);
            if opened.is_err() || install().is_err() {
                Self::free(memory);
            }
            opened?;
        }
        Ok(self.get().expect("a core was just installed"))
    }

    /// # Safety
    /// `core` came from `allocate`, and nobody uses it again.
    unsafe fn free(core: NonNull<Core<S>>) {
        // SAFETY: these are the caller's conditions.
        unsafe {
            core.drop_in_place();
            ledger::free(core, Layout::new::<Core<S>>());
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.get().map_or(0, |core| core.stripes.len())
    }

    /// Growth starts a few inserts after the table is full, so `len` can be the greater.
    pub(crate) fn capacity(&self) -> usize {
        self.get().map_or(0, |core| core.capacity().max(core.stripes.len_at_least()))
    }

    pub(crate) fn try_reserve(
        &self,
        additional: usize,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Fallible<()> {
        if additional > 0 {
            self.make_room(additional, geometry::standard_homes, hash)?.promise(additional);
        }
        Ok(())
    }

    /// A map's first table fits exactly, and any later one has the `size` for its entries.
    pub(super) fn make_room(
        &self,
        additional: usize,
        size: fn(usize) -> Option<usize>,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Fallible<Respite<'_, S>> {
        let core = match self.get() {
            Some(core) => core,
            None => self.allocate(geometry::exact_homes(additional).ok_or(CapacityOverflow)?)?,
        };
        resize::reserve(core, additional, size, hash)
    }

    /// A table for `entries`, with nothing in it to hash.
    pub(in crate::raw) fn with_capacity(entries: usize) -> Fallible<Self> {
        let root = Self::new();
        if entries > 0 {
            let core = root.allocate(geometry::exact_homes(entries).ok_or(CapacityOverflow)?)?;
            Respite::new(core).promise(entries);
        }
        Ok(root)
    }

    /// Moves every entry to a new table for `capacity`, and returns the old one, in which only the
    /// keys of forgotten reservations are left. If this fails or `hash` panics, nothing has changed.
    pub(crate) fn rebuild(
        &mut self,
        capacity: usize,
        hash: &impl Fn(&S::Key) -> u64,
    ) -> Fallible<Self> {
        let fresh = Self::with_capacity(capacity)?;
        if let Some((old, new)) = self.get().zip(fresh.get()) {
            let mut sweep = Sweep::straight(Some(old));
            // SAFETY: nobody else uses either table, and the old one's structure never changes. A root
            // drops no entry, so the copies mean nothing until the tables change places.
            unsafe {
                while let Some(slot) = sweep.next(old) {
                    if !slot.state().is_reserved() {
                        let position = new.position(slot.get().with_key(hash));
                        new.lock_home(position).add_copy(position, slot)?;
                    }
                }
            }
        }
        self.get().inspect(|old| old.pool.discard_on_drop());
        fresh.set_auto_shrink(self.auto_shrinks());
        Ok(std::mem::replace(self, fresh))
    }

    pub(crate) fn shrink_to(&self, least: usize, hash: &impl Fn(&S::Key) -> u64) {
        self.get().into_iter().for_each(|core| resize::shrink_to(core, least, hash));
    }

    pub(crate) fn set_auto_shrink(&self, on: bool) {
        self.auto_shrink.store(on, Relaxed);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn auto_shrinks(&self) -> bool {
        !S::READ_UNLOCKED && self.auto_shrink.load(Relaxed)
    }

    /// Does one removal's share of shrinking, if that is switched on. It runs the user's
    /// `Hash`, so it comes before the removal: a panic then leaves the entry in the map.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn before_removal(&self, hasher: &impl BuildHasher)
    where
        S::Key: Hash,
    {
        if self.auto_shrinks() {
            self.get().into_iter().for_each(|core| resize::shrink_a_little(core, &rehash(hasher)));
        }
    }

    /// Does all the shrinking that is due, if that is switched on. It runs the user's `Hash`.
    /// A walk should have ended, or its pinned entries keep their old shard.
    #[inline]
    pub(crate) fn after_removals(&self, hasher: &impl BuildHasher)
    where
        S::Key: Hash,
    {
        if self.auto_shrinks() {
            self.get().into_iter().for_each(|core| resize::shrink_if_sparse(core, &rehash(hasher)));
        }
    }

    /// Takes one step of the same, and returns whether there may be more.
    pub(crate) fn step_after_removals(&self, hasher: &impl BuildHasher) -> bool
    where
        S::Key: Hash,
    {
        let core = self.get().filter(|_| self.auto_shrinks());
        core.is_some_and(|core| resize::step_if_sparse(core, &rehash(hasher)))
    }

    /// Takes a step if a resize is under way, and returns whether there may be more.
    #[inline]
    pub(crate) fn step_if_resizing(&self, hasher: &impl BuildHasher) -> bool
    where
        S::Key: Hash,
    {
        let core = self.get().filter(|core| core.resizing.load(Relaxed));
        core.is_some_and(|core| resize::help(core, &rehash(hasher)))
    }

    /// Now and then takes a step of a resize, for a call that adds no key and holds no bucket lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn help_in_passing(&self, hasher: &impl BuildHasher)
    where
        S::Key: Hash,
    {
        self.get().into_iter().for_each(|core| resize::help_in_passing(core, hasher));
    }

    /// Reads only metadata, so it takes no lock.
    pub(crate) fn stats(&self) -> Stats {
        let Some(core) = self.get() else { return Stats::default() };
        let mut stats = Stats {
            overflow: LevelStats {
                entries: core.pool.nodes.in_use(),
                slots: core.pool.nodes.owned(),
            },
            bytes: size_of::<Core<S>>() + core.pool.ledger.bytes(),
            ..Stats::default()
        };
        let table = core.current();
        for shard in [Some(table), table.next()]
            .into_iter()
            .flatten()
            .flat_map(|table| table.cells())
            .filter_map(|cell| cell.shard())
        {
            stats.shards += 1;
            stats.frontyard.slots += shard.frontyard().len() * SLOTS;
            stats.backyard.slots += shard.backyard().len() * LANES;
            for (home, bucket) in shard.frontyard().iter().enumerate() {
                if bucket.lock.version().has(Flag::Moved) {
                    continue;
                }
                let (tags, yard) = (bucket.tags(), shard.backyard());
                stats.frontyard.entries += tags.occupied().len();
                if tags.has_spilled() && !yard.is_empty() {
                    let choices = backyard::choices(home, yard.len());
                    let lanes = Lanes::of(home, choices.map(|number| &yard[usize::from(number)]));
                    stats.backyard.entries += lanes.own().len();
                }
            }
        }
        stats
    }
}

impl<S: Slot> Drop for Root<S> {
    fn drop(&mut self) {
        if let Some(core) = NonNull::new(self.core.load(Acquire)) {
            // SAFETY: `allocate` made it, and nothing borrows the map.
            unsafe { Self::free(core) };
        }
    }
}
