//! A map's one pointer, to a core that is allocated on first use.

use std::alloc::Layout;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::ptr::{self, NonNull};

use crate::TryReserveError::CapacityOverflow;
use crate::raw::resize::{self, ShrinkBlocker, rehash};
use crate::raw::state::Core;
use crate::raw::table::geometry;
use crate::raw::table::kind::Kind;
use crate::raw::table::ledger::{self, Fallible};
use crate::raw::table::position::Position;
use crate::raw::table::shard::Preparation;
use crate::raw::table::slot::Slot;
use crate::sync::{self, AcqRel, Acquire, AtomicBool, AtomicPtr, Relaxed, const_fn};

/// Owns a table's memory, but not the entries in it.
pub(crate) struct Root<S: Slot> {
    core: AtomicPtr<Core>,
    /// Whether removals shrink the table. It is here so that setting it allocates nothing.
    auto_shrink: AtomicBool,
    /// A digest of the user's seed, if the map's runs must repeat. At 32 bits it adds nothing to the map's size.
    fixed_seed: Option<NonZeroU32>,
    /// Invariant in `S`. Each map says for itself when it is `Send` and `Sync`.
    _slots: PhantomData<*mut S>,
}

impl<S: Slot> Root<S> {
    const_fn! {
        /// A table with no memory yet. With a `seed`, one thread's calls give the same results in every run.
        pub(in crate::raw) fn new(seed: Option<u64>) -> Self {
            let fixed_seed = match seed {
                Some(seed) => NonZeroU32::new(Position::multiplier_of(seed) as u32),
                None => None,
            };
            let (core, auto_shrink) = (AtomicPtr::new(ptr::null_mut()), AtomicBool::new(false));
            Self { core, auto_shrink, fixed_seed, _slots: PhantomData }
        }
    }

    /// A table with no memory yet, and this one's settings.
    pub(in crate::raw) fn blank(&self) -> Self {
        let mut blank = Self::new(None);
        blank.fixed_seed = self.fixed_seed;
        blank.set_auto_shrink(self.auto_shrinks());
        blank
    }

    #[inline]
    pub(in crate::raw) fn get(&self) -> Option<&Core> {
        // SAFETY: the pointer is null or points to a core that lives until `self` drops.
        unsafe { self.core.load(Acquire).as_ref() }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn get_or_allocate(&self) -> &Core {
        self.get().unwrap_or_else(|| allocate_least(&self.core, S::KIND, self.fixed_seed))
    }

    /// Installs a core with `homes` homes and returns it, or the one that another thread installed
    /// first.
    pub(in crate::raw) fn allocate(
        &self,
        homes: usize,
        multiplier: u64,
        preparation: Preparation,
    ) -> Fallible<&Core> {
        allocate(&self.core, S::KIND, (homes, preparation), (multiplier, self.fixed_seed.is_some()))
    }

    /// Gives an empty map the table that fits `entries` exactly.
    fn allocate_for(&self, entries: usize) -> Fallible<&Core> {
        let homes = geometry::exact_homes(entries).ok_or(CapacityOverflow)?;
        self.allocate(homes, multiplier(self.fixed_seed), Preparation::Ahead)
    }

    pub(crate) fn len(&self) -> usize {
        self.get().map_or(0, |core| core.stripes.len())
    }

    /// Growth starts a few inserts after the table is full, so `len` can be the greater.
    pub(crate) fn capacity(&self) -> usize {
        self.get().map_or(0, |core| core.capacity().max(core.stripes.len_at_least()))
    }

    /// Gives a map that has no memory yet a table for `entries`. Nothing needs hashing.
    pub(crate) fn presize(&mut self, entries: usize) -> Fallible<()> {
        if entries > 0 {
            ShrinkBlocker::new(self.allocate_for(entries)?).keep_room_for(entries);
        }
        Ok(())
    }

    pub(crate) fn set_auto_shrink(&self, on: bool) {
        self.auto_shrink.store(on, Relaxed);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn auto_shrinks(&self) -> bool {
        !S::READ_UNLOCKED && self.auto_shrink.load(Relaxed)
    }
}

impl<S: Slot<Key: Hash>> Root<S> {
    pub(crate) fn try_reserve(&self, additional: usize, hasher: &impl BuildHasher) -> Fallible<()> {
        if additional > 0 {
            self.make_room(additional, geometry::standard_homes, hasher)?.keep_room_for(additional);
        }
        Ok(())
    }

    /// Makes room for `additional` entries, and blocks shrinking while the result lives. A map's
    /// first table fits exactly. For any later one, `size` turns a count of entries into homes.
    pub(super) fn make_room(
        &self,
        additional: usize,
        size: fn(usize) -> Option<usize>,
        hasher: &impl BuildHasher,
    ) -> Fallible<ShrinkBlocker<'_>> {
        let core = self.get().map_or_else(|| self.allocate_for(additional), Ok)?;
        resize::reserve(core, additional, size, rehash::<S, _>(hasher))
    }

    pub(crate) fn shrink_to(&self, least: usize, hasher: &impl BuildHasher) {
        self.get().inspect(|core| resize::shrink_to(core, least, rehash::<S, _>(hasher)));
    }

    /// The core, if removals shrink it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn shrinking(&self) -> Option<&Core> {
        self.auto_shrinks().then(|| self.get())?
    }

    /// Does one removal's share of shrinking, if that is switched on. It runs the user's
    /// `Hash`, so it comes before the removal: a panic then leaves the entry in the map.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn before_removal(&self, hasher: &impl BuildHasher) {
        self.shrinking().inspect(|core| resize::shrink_a_little(core, rehash::<S, _>(hasher)));
    }

    /// Does all the shrinking that is due, if that is switched on. It runs the user's `Hash`. Drop
    /// any `Cursor` first, or its pinned entries keep their old shard allocated.
    #[inline]
    pub(crate) fn after_removals(&self, hasher: &impl BuildHasher) {
        self.shrinking().inspect(|core| resize::shrink_if_sparse(core, rehash::<S, _>(hasher)));
    }

    /// Takes one step of [`Self::after_removals`], and returns whether there may be more.
    pub(crate) fn step_after_removals(&self, hasher: &impl BuildHasher) -> bool {
        self.shrinking().is_some_and(|core| resize::step_if_sparse(core, rehash::<S, _>(hasher)))
    }

    /// Takes a step if a resize is under way, and returns whether there may be more.
    #[inline]
    pub(crate) fn step_if_resizing(&self, hasher: &impl BuildHasher) -> bool {
        let core = self.get().filter(|core| core.resizing.load(Relaxed));
        core.is_some_and(|core| resize::help(core, rehash::<S, _>(hasher)))
    }

    /// Now and then takes a step of a resize, for a call that adds no key and holds no bucket lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn help_in_passing(&self, hasher: &impl BuildHasher) {
        self.get().inspect(|core| resize::help_in_passing(core, rehash::<S, _>(hasher)));
    }
}

impl<S: Slot> Root<S> {
    /// Takes the table's memory, with any entries in it, and leaves the map empty.
    pub(in crate::raw) fn take_core(&mut self) -> Option<OwnedCore> {
        NonNull::new(self.core.swap(ptr::null_mut(), Acquire)).map(OwnedCore)
    }
}

impl<S: Slot> Drop for Root<S> {
    fn drop(&mut self) {
        drop(self.take_core());
    }
}

/// A table that has left its map. It frees the memory as it drops, but drops no entry.
pub(in crate::raw) struct OwnedCore(NonNull<Core>);

// SAFETY: a core's own fields are atomic or under locks. Whoever reads its slots must check that
// the entries may be sent.
unsafe impl Send for OwnedCore {}
// SAFETY: `&self` gives only `&Core`, whose fields are atomic or under locks. Slots need `unsafe`.
unsafe impl Sync for OwnedCore {}

impl OwnedCore {
    #[inline]
    pub fn get(&self) -> &Core {
        // SAFETY: the core lives until `self` drops.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for OwnedCore {
    fn drop(&mut self) {
        // SAFETY: `allocate` made the core, and `self` is its only owner.
        unsafe { free(self.0) };
    }
}

fn multiplier(fixed_seed: Option<NonZeroU32>) -> u64 {
    Position::multiplier_of(fixed_seed.map_or_else(sync::random, |seed| seed.get().into()))
}

#[cold]
fn allocate_least<'a>(
    root: &'a AtomicPtr<Core>,
    kind: &'static Kind,
    fixed_seed: Option<NonZeroU32>,
) -> &'a Core {
    let seed = (multiplier(fixed_seed), fixed_seed.is_some());
    allocate(root, kind, (1, Preparation::Ahead), seed).unwrap_or_else(|error| error.abort())
}

fn allocate<'a>(
    root: &'a AtomicPtr<Core>,
    kind: &'static Kind,
    (homes, preparation): (usize, Preparation),
    (multiplier, is_repeatable): (u64, bool),
) -> Fallible<&'a Core> {
    let memory = ledger::allocate(Layout::new::<Core>())?;
    let install = || root.compare_exchange(ptr::null_mut(), memory.as_ptr(), AcqRel, Acquire);
    // SAFETY: the memory is fresh and has a core's layout. It is freed only if it was never shared.
    // Unless `open` failed, `root` then points to a core that lives as long as the root does.
    unsafe {
        memory.write(Core::new(kind, multiplier, is_repeatable));
        let opened = memory.as_ref().open(homes, preparation);
        if opened.is_err() || install().is_err() {
            free(memory);
        }
        opened.map(|()| &*root.load(Acquire))
    }
}

/// # Safety
/// `core` came from `allocate`, and nobody uses it again.
unsafe fn free(core: NonNull<Core>) {
    // SAFETY: the caller promises that `core` came from `allocate`, and is not used again.
    unsafe {
        core.drop_in_place();
        ledger::free(core, Layout::new::<Core>());
    }
}
