//! A shard: a run of homes with its own backyard and list heads.
//!
//! It is two pieces of memory. The *metadata* lasts as long as the map and may be
//! reused, so a thread with a stale pointer can always read it and lock it:
//!
//! ```text
//! | header | front buckets | back buckets | list heads | pin counts |
//! ```
//! The *slots*, frontyard then backyard and then any hash prefixes, can be freed once the shard is out
//! of use, as nobody touches a slot before validating a lock on it. An `OptimisticMap` reads slots
//! with no lock, so its pool keeps them.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::{self, NonNull};

use super::backyard::BackBucket;
use super::frontyard::Bucket;
use super::geometry::{self, LANES, SLOTS, back_buckets, shard_slots};
use super::kind::Kind;
use super::ledger::{self, Fallible, Ledger, Pages};
use super::overflow::Link;
use super::slot::{AnySlot, HashPrefix, SlotRef};
use crate::TryReserveError::CapacityOverflow;
use crate::sync::{
    self, AcqRel, Acquire, AtomicPtr, AtomicU16, AtomicUsize, Relaxed, Release, fence,
};

#[repr(align(64))]
pub(in crate::raw) struct Header {
    kind: &'static Kind,
    homes: u16,
    /// How many slots are prepared. It is all of them in a shard that is in use.
    /// Only a thread that has the shard to itself uses this.
    prepared: Cell<u32>,
    /// Null while the shard is spare and its slots are freed.
    slots: AtomicPtr<AnySlot>,
    /// Homes that have not moved to the next table.
    unmoved: AtomicUsize,
    /// One for its table, one for each forwarded entry, and one for each moved home that is still pinned.
    users: AtomicUsize,
    pub next_spare: AtomicPtr<Self>,
    pub next_owned: AtomicPtr<Self>,
}

/// A pointer to a shard's metadata. Whoever has one also borrows its map, so it is always valid.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Shard(NonNull<Header>);

/// How much of a shard to prepare.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::raw) enum Preparation {
    /// At most this many slots, which are about to be filled.
    Piece(usize),
    /// All the slots, touching as few pages as possible, as entries may never come.
    Ahead,
}

/// Byte offsets in the metadata.
struct Offsets {
    back: usize,
    heads: usize,
    pins: usize,
    end: usize,
}

impl Shard {
    const FRONT: usize = size_of::<Header>();

    #[inline]
    fn offsets(homes: usize) -> Offsets {
        let back = Self::FRONT + homes * size_of::<Bucket>();
        let heads = back + back_buckets(homes) * size_of::<BackBucket>();
        let pins = heads + homes * size_of::<Link>();
        Offsets { back, heads, pins, end: pins + homes * size_of::<AtomicU16>() }
    }

    fn layout(homes: usize) -> Layout {
        Layout::from_size_align(Self::offsets(homes).end, align_of::<Header>())
            .expect("a shard's metadata is small")
    }

    fn slots_layout(kind: &Kind, homes: usize) -> Fallible<Layout> {
        let bytes = kind.size().checked_mul(shard_slots(homes)).ok_or(CapacityOverflow)?;
        // Aligned to a cache line, so that a key's preferred slots share one.
        let slots = Layout::from_size_align(bytes, kind.layout.align().max(64));
        let prefixes =
            ledger::array::<HashPrefix>(if kind.has_prefix { shard_slots(homes) } else { 0 })?;
        let both = slots.and_then(|slots| slots.extend(prefixes));
        both.map(|(layout, _)| layout).map_err(|_| CapacityOverflow)
    }

    /// The first hash prefix of a shard of `homes`, given its slots.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn prefixes(kind: &Kind, slots: *mut AnySlot, homes: usize) -> *mut HashPrefix {
        let offset = (shard_slots(homes) * kind.size()).next_multiple_of(align_of::<HashPrefix>());
        slots.wrapping_byte_add(offset).cast()
    }

    /// The bytes of a shard with its slots.
    pub fn bytes(kind: &Kind, homes: usize) -> Fallible<usize> {
        Ok(Self::layout(homes).size() + Self::slots_layout(kind, homes)?.size())
    }

    /// Allocates the metadata of an empty shard.
    pub(super) fn new(kind: &'static Kind, homes: usize, ledger: &Ledger) -> Fallible<Self> {
        let shard = Self(ledger.allocate(Self::layout(homes))?);
        let offsets = Self::offsets(homes);
        // SAFETY: the parts lie in falling order of alignment, within the layout.
        unsafe {
            shard.0.write(Header {
                kind,
                homes: homes as u16,
                prepared: Cell::new(0),
                slots: AtomicPtr::new(ptr::null_mut()),
                unmoved: AtomicUsize::new(0),
                users: AtomicUsize::new(0),
                next_spare: AtomicPtr::new(ptr::null_mut()),
                next_owned: AtomicPtr::new(ptr::null_mut()),
            });
            for home in 0..homes {
                shard.at(Self::FRONT, home).write(Bucket::new());
                shard.at(offsets.heads, home).write(Link::new(ptr::null_mut()));
                shard.at(offsets.pins, home).write(AtomicU16::new(0));
            }
            for bucket in 0..back_buckets(homes) {
                shard.at(offsets.back, bucket).write(BackBucket::new());
            }
        }
        Ok(shard)
    }

    /// Prepares some slots of a new or spare shard, and returns whether it is now ready for a
    /// table. The caller has it to itself.
    pub(super) fn open(self, ledger: &Ledger, preparation: Preparation) -> Fallible<bool> {
        let (header, homes, kind) = (self.header(), self.homes(), self.header().kind);
        let (count, size, mut zeroed) = (shard_slots(homes), kind.size(), 0..0);
        if self.slots().is_null() {
            let slots = ledger.allocate::<AnySlot>(Self::slots_layout(kind, homes)?)?;
            header.slots.store(slots.as_ptr(), Relaxed);
            if kind.read_unlocked && preparation == Preparation::Ahead && size > 0 {
                // SAFETY: the block is fresh. Any initialised bytes are a prepared slot of this kind.
                let bytes = unsafe { sync::discard_pages(slots.cast(), count * size) };
                zeroed = bytes.start.div_ceil(size)..bytes.end / size;
            }
        }
        let (slots, first) = (self.slots(), header.prepared.get() as usize);
        let end = match preparation {
            Preparation::Piece(most) => first.saturating_add(most).min(count),
            Preparation::Ahead => count,
        };
        for run in [first..zeroed.start, first.max(zeroed.start).max(zeroed.end)..end] {
            // SAFETY: the run is within the arrays, and no table has had these slots, so nobody reads them.
            unsafe {
                (kind.prepare)(slots, run.clone());
                if kind.has_prefix {
                    run.for_each(|slot| {
                        HashPrefix::prepare(Self::prefixes(kind, slots, homes).add(slot))
                    });
                }
            }
        }
        header.prepared.set(end as u32);
        header.unmoved.store(homes, Relaxed);
        header.users.store(1, Relaxed);
        Ok(end == count)
    }

    /// Forgets what a spare shard held in its last table. The caller has it to itself.
    pub fn wipe(self) {
        // A stale reader that sees a home emptied must also see that it moved, perhaps by another thread.
        fence(Release);
        self.backyard().iter().for_each(BackBucket::clear);
        for (home, bucket) in self.frontyard().iter().enumerate() {
            self.pins(home).store(0, Relaxed);
            bucket.clear();
            bucket.lock.reopen();
        }
    }

    /// # Safety
    /// The shard is out of use, or its map is being dropped.
    pub unsafe fn free_slots(self, ledger: &Ledger, pages: Pages) {
        let Some(slots) = NonNull::new(self.header().slots.swap(ptr::null_mut(), Relaxed)) else {
            return;
        };
        let kind = self.header().kind;
        let layout = Self::slots_layout(kind, self.homes()).expect("these slots were allocated");
        let prepared = self.header().prepared.take() as usize;
        // SAFETY: `open` allocated them and prepared these, and nobody holds a lock that lets them use one.
        unsafe {
            (kind.discard)(slots.as_ptr(), 0..prepared);
            ledger.free_pages(slots, layout, pages);
        }
    }

    /// # Safety
    /// The shard's map is being dropped.
    pub unsafe fn free(self, ledger: &Ledger, pages: Pages) {
        // SAFETY: nobody can reach the shard, and `new` allocated it with this layout.
        unsafe {
            self.free_slots(ledger, pages);
            ledger.free_pages(self.0, Self::layout(self.homes()), pages);
        }
    }

    /// # Safety
    /// `header` is null or came from [`Self::pointer`], and the shard's map is alive.
    pub(super) unsafe fn from_pointer(header: *mut Header) -> Option<Self> {
        NonNull::new(header).map(Self)
    }

    pub fn first_bucket(self) -> NonNull<Bucket> {
        // SAFETY: the front buckets start at `FRONT`, and every shard has at least one.
        unsafe { self.at(Self::FRONT, 0) }
    }

    /// # Safety
    /// `first` came from [`Self::first_bucket`].
    #[inline]
    pub unsafe fn of_first_bucket(first: NonNull<Bucket>) -> Self {
        // SAFETY: the header lies that far before it, in the same allocation.
        Self(unsafe { first.byte_sub(Self::FRONT) }.cast())
    }

    pub fn pointer(self) -> *mut Header {
        self.0.as_ptr()
    }

    #[inline]
    pub fn header<'a>(self) -> &'a Header {
        // SAFETY: metadata lives as long as the map.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub fn homes(self) -> usize {
        self.header().homes.into()
    }

    pub fn slots(self) -> *mut AnySlot {
        self.header().slots.load(Relaxed)
    }

    /// # Safety
    /// An array of `T` with an element `index` starts at `offset`.
    #[inline]
    unsafe fn at<T>(self, offset: usize, index: usize) -> NonNull<T> {
        debug_assert!(offset + index * size_of::<T>() <= Self::offsets(geometry::SHARD_HOMES).end);
        // SAFETY: the element is within the metadata.
        unsafe { self.0.byte_add(offset).cast::<T>().add(index) }
    }

    /// # Safety
    /// `count` initialised values of `T` start at `offset`.
    #[inline]
    unsafe fn part<'a, T>(self, offset: usize, count: usize) -> &'a [T] {
        // SAFETY: the caller guarantees that the values are there, and metadata lives as long as the map.
        unsafe { NonNull::slice_from_raw_parts(self.at(offset, 0), count).as_ref() }
    }

    /// A front bucket, without a load of the header.
    ///
    /// # Safety
    /// `home` is less than the shard's number of homes.
    #[inline]
    pub unsafe fn bucket<'a>(self, home: usize) -> &'a Bucket {
        debug_assert!(home < self.homes());
        // SAFETY: `new` wrote a bucket for each home, and the caller guarantees that `home` is one.
        unsafe { self.at(Self::FRONT, home).as_ref() }
    }

    /// The back buckets, without a load of the header.
    ///
    /// # Safety
    /// `homes` is the shard's number of homes.
    #[inline]
    pub unsafe fn backyard_given<'a>(self, homes: usize) -> &'a [BackBucket] {
        debug_assert_eq!(homes, self.homes());
        // SAFETY: `new` wrote the back buckets at this offset, as `homes` is the shard's own count.
        unsafe { self.part(Self::offsets(homes).back, back_buckets(homes)) }
    }

    pub fn frontyard<'a>(self) -> &'a [Bucket] {
        // SAFETY: `new` wrote a bucket for each home at this offset.
        unsafe { self.part(Self::FRONT, self.homes()) }
    }

    pub fn backyard<'a>(self) -> &'a [BackBucket] {
        // SAFETY: the argument is this shard's own number of homes.
        unsafe { self.backyard_given(self.homes()) }
    }

    /// The first link of a home's overflow list.
    pub fn list_head<'a>(self, home: usize) -> &'a Link {
        // SAFETY: `new` wrote a list head for each home at this offset.
        &(unsafe { self.part(Self::offsets(self.homes()).heads, self.homes()) })[home]
    }

    #[inline]
    fn pins<'a>(self, home: usize) -> &'a AtomicU16 {
        // SAFETY: `new` wrote a pin count for each home at this offset.
        &(unsafe { self.part(Self::offsets(self.homes()).pins, self.homes()) })[home]
    }

    /// A slot by its number in the whole shard, frontyard first. The shard must be in use.
    pub fn slot<'a>(self, number: usize) -> SlotRef<'a> {
        let lock = match number.checked_sub(self.homes() * SLOTS) {
            None => &self.frontyard()[number / SLOTS].key_locks[number % SLOTS],
            Some(back) => &self.backyard()[back / LANES].key_locks[back % LANES],
        };
        let (kind, slots) = (self.header().kind, self.slots());
        let pointer = NonNull::new(kind.step(slots, number)).expect("a shard in use has slots");
        SlotRef { lock, pointer, kind }
    }

    /// Adds a pin, under the home's lock. A count that reaches its limit stays there.
    #[inline]
    pub fn pin(self, home: usize) {
        let pins = self.pins(home);
        pins.store(pins.load(Relaxed).saturating_add(1), Relaxed);
    }

    /// Takes a pin away under the home's lock, and returns whether it was the last.
    #[inline]
    pub fn unpin(self, home: usize) -> bool {
        let pins = self.pins(home);
        let left = one_pin_less(pins.load(Relaxed));
        pins.store(left, Relaxed);
        left == 0
    }

    /// Takes a pin from a home that has moved, and so cannot be locked. Returns whether it was the last.
    pub fn unpin_moved(self, home: usize) -> bool {
        self.pins(home).fetch_update(AcqRel, Relaxed, |pins| Some(one_pin_less(pins))) == Ok(1)
    }

    pub fn is_pinned(self, home: usize) -> bool {
        self.pins(home).load(Acquire) != 0
    }

    /// Notes that `count` homes have moved, and returns whether they were the last.
    #[must_use]
    pub fn homes_moved(self, count: usize) -> bool {
        self.header().unmoved.fetch_sub(count, AcqRel) == count
    }

    /// Keeps the shard from being reused. The caller holds the lock of one of its homes.
    pub fn retain(self) {
        self.header().users.fetch_add(1, Relaxed);
    }

    /// Ends one use, and returns whether it was the last.
    #[must_use]
    pub fn release(self) -> bool {
        self.header().users.fetch_sub(1, AcqRel) == 1
    }
}

#[inline]
fn one_pin_less(pins: u16) -> u16 {
    pins - u16::from(pins != u16::MAX)
}
