//! A *stripe* is a thread's own cache line, with its share of `len`, the announcement of its biased
//! read, and a bookmark for resizes.
//!
//! `len` is insertions less removals, and both counts only rise. An insertion
//! is counted before its entry is visible, and a removal after it has gone. So
//! reading removals first never undercounts, and reading insertions first
//! never overcounts by more than the calls in flight.
//!
//! A small map has no stripes, and counts in one shared pair.

use std::alloc::Layout;
use std::ptr::{self, NonNull};

use crossbeam_utils::CachePadded;

use crate::raw::lock::Announcement;
use crate::raw::table::ledger::Ledger;
use crate::sync::{
    self, Acquire, AtomicPtr, AtomicU64, AtomicUsize, EXCLUSIVE_INDICES, Relaxed, Release, SeqCst,
};

const STRIPES: usize = EXCLUSIVE_INDICES;

#[derive(Clone, Copy)]
#[repr(u8)]
pub(in crate::raw) enum Change {
    Inserted,
    Removed,
}

/// A count for each [`Change`].
struct Tally([AtomicU64; 2]);

impl Tally {
    fn new() -> Self {
        Self([AtomicU64::new(0), AtomicU64::new(0)])
    }
}

#[repr(C)]
struct Stripe {
    announcement: Announcement,
    /// Written only by the thread whose exclusive index is this stripe's, so it needs no atomic add.
    own: Tally,
    /// For threads that came after the exclusive indices ran out.
    shared: Tally,
    /// The next home to move in a resize, for the threads that go by this bookmark.
    bookmark: AtomicUsize,
}

type Array = [CachePadded<Stripe>; STRIPES];

#[repr(C)]
pub(in crate::raw) struct Stripes {
    array: AtomicPtr<Array>,
    /// No thread has used a stripe at this index or above. It is zero while `array` is null.
    active: AtomicUsize,
    /// The counts made while the map had no stripes.
    base: Tally,
}

impl Stripes {
    pub fn new() -> Self {
        Self {
            array: AtomicPtr::new(ptr::null_mut()),
            active: AtomicUsize::new(0),
            base: Tally::new(),
        }
    }

    /// Allocates the stripes if there are none. The map works without them, so
    /// failure is ignored. Only one thread calls this at a time.
    pub fn spread(&self, ledger: &Ledger) {
        if !self.array.load(Relaxed).is_null() {
            return;
        }
        let Ok(array) = ledger.allocate::<Array>(Layout::new::<Array>()) else { return };
        // One at a time, as a debug build would copy the whole array through the stack.
        for index in 0..STRIPES {
            let stripe = Stripe {
                own: Tally::new(),
                shared: Tally::new(),
                announcement: Announcement::new(),
                bookmark: AtomicUsize::new(0),
            };
            // SAFETY: the memory is fresh, and has the layout of `STRIPES` padded stripes.
            unsafe { array.cast::<CachePadded<Stripe>>().add(index).write(stripe.into()) };
        }
        self.array.store(array.as_ptr(), Release);
    }

    /// # Safety
    /// The map is being dropped, and this is its ledger.
    pub unsafe fn free(&mut self, ledger: &Ledger) {
        if let Some(array) = NonNull::new(self.array.load(Relaxed)) {
            // SAFETY: `spread` allocated it with this layout.
            unsafe { ledger.free(array, Layout::new::<Array>()) };
        }
    }

    fn array(&self) -> Option<&Array> {
        // SAFETY: the pointer is null or points to the array, which lives as long as the map.
        unsafe { self.array.load(Acquire).as_ref() }
    }

    /// The stripes that have been used.
    #[inline]
    fn active(&self) -> &[CachePadded<Stripe>] {
        // `SeqCst`, as whoever ends a bias must see every stripe with an announcement.
        match self.active.load(SeqCst) {
            0 => &[],
            // SAFETY: `active` rose above zero, to at most `STRIPES`, after the array was published.
            active => unsafe {
                std::slice::from_raw_parts(self.array.load(Relaxed).cast(), active)
            },
        }
    }

    #[inline]
    fn if_active(&self, index: usize) -> Option<&Stripe> {
        // SAFETY: `index < active <= STRIPES`, and `active` rose only after the array was published.
        (index < self.active.load(SeqCst)).then(|| unsafe {
            &**NonNull::new_unchecked(self.array.load(Relaxed))
                .cast::<CachePadded<Stripe>>()
                .add(index)
                .as_ref()
        })
    }

    /// The calling thread's stripe, which becomes active.
    #[inline]
    fn join(&self) -> Option<&Stripe> {
        let array = self.array()?;
        let index = sync::thread_index() % STRIPES;
        // Not `fetch_max`, whose ordering ThreadSanitizer does not see.
        let _ = self
            .active
            .fetch_update(SeqCst, SeqCst, |active| (active <= index).then_some(index + 1));
        Some(&array[index])
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn count(&self, change: Change) {
        self.count_many(change, 1);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn count_many(&self, change: Change, entries: u64) {
        match self.if_active(sync::known_thread_index()) {
            Some(stripe) => {
                let count = &stripe.own.0[change as usize];
                count.store(count.load(Relaxed) + entries, Release);
            }
            None => self.count_shared(change, entries),
        }
    }

    /// Counts for a thread with no active stripe of its own. As `extern "C"` it cannot unwind, which
    /// lets its caller keep a locked home in registers.
    #[cold]
    extern "C" fn count_shared(&self, change: Change, entries: u64) {
        let tally = self.join().map_or(&self.base, |stripe| &stripe.shared);
        tally.0[change as usize].fetch_add(entries, Release);
    }

    #[inline]
    pub fn total(&self, change: Change) -> u64 {
        let count = |tally: &Tally| tally.0[change as usize].load(Acquire);
        let mut total = 0;
        for stripe in self.active() {
            total += count(&stripe.own) + count(&stripe.shared);
        }
        total + count(&self.base)
    }

    /// At least the number of entries at some instant of the call.
    pub fn len(&self) -> usize {
        self.removals_and_len().1
    }

    #[inline]
    pub fn removals_and_len(&self) -> (u64, usize) {
        let removed = self.total(Change::Removed);
        let len = self.total(Change::Inserted).saturating_sub(removed);
        (removed, len.try_into().unwrap_or(usize::MAX))
    }

    /// The number of entries, which may be too low, but which churn during the call cannot inflate.
    pub fn len_at_least(&self) -> usize {
        let inserted = self.total(Change::Inserted);
        inserted.saturating_sub(self.total(Change::Removed)) as usize
    }

    /// Where the calling thread may announce a read, once it has joined. Threads may share one.
    #[inline]
    pub fn announcement(&self) -> Option<&Announcement> {
        self.if_active(sync::known_thread_index() % STRIPES).map(|stripe| &stripe.announcement)
    }

    /// Activates the calling thread's stripe, and returns how many are active, or `None` with no stripes.
    pub fn join_readers(&self) -> Option<usize> {
        self.join().map(|_| self.active().len())
    }

    /// The calling thread's bookmark, out of `count`. `None` with no stripes, or if `count < 2`.
    pub fn bookmark(&self, count: usize) -> Option<&AtomicUsize> {
        let array = self.array().filter(|_| count > 1)?;
        Some(&array[sync::thread_index() % count.min(STRIPES)].bookmark)
    }

    pub fn announcements(&self) -> impl Iterator<Item = &Announcement> {
        self.active().iter().map(|stripe| &stripe.announcement)
    }
}
