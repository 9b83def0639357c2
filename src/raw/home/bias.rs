//! Reads that write no shared cache line.
//!
//! Counting a reader in a key lock takes the bucket's line away from every
//! other core. So a bucket that is being read gets *biased*, and its readers
//! then use an `Announcement` of their own instead. The next thread to lock the
//! bucket pays for that, by reading every thread's announcement.
//!
//! So each thread paces itself. While no bias in the map ends, it biases ever
//! more of the buckets that it reads. Once one does, it all but stops.

use std::cell::Cell;

use super::core::Core;
use crate::raw::lock::Flag;
use crate::raw::table::frontyard::Bucket;
use crate::raw::table::slot::Slot;
use crate::sync::{MODELLED, per_thread};

/// The most counted reads between two that bias their bucket, for each thread
/// that uses the map. This bounds what a map with writers spends on ending biases.
const LONGEST_PAUSE: u32 = if MODELLED { 0 } else { 256 };

per_thread! {
    static READS_LEFT: Cell<u32> = Cell::new(0);
}

per_thread! {
    /// What `READS_LEFT` last started from, and the map's count of ended biases at the time.
    static PACE: Cell<(u32, usize)> = Cell::new((0, 0));
}

impl<S: Slot> Core<S> {
    /// Notes a read that was counted in a key lock of `bucket`.
    #[inline]
    pub(in crate::raw) fn note_counted_read(&self, bucket: &Bucket) {
        if READS_LEFT.try_with(|left| left.replace(left.get().wrapping_sub(1))).ok() == Some(0) {
            self.try_bias(bucket);
        }
    }

    #[cold]
    fn try_bias(&self, bucket: &Bucket) {
        let longest = LONGEST_PAUSE * self.stripes.announcements().len().max(2) as u32;
        let (joined, ended) = (self.stripes.join_readers(), self.stripes.biases_ended());
        let _ = PACE.try_with(|pace| {
            let (last_pause, ended_before) = pace.get();
            let pause = if joined && ended == ended_before {
                last_pause - last_pause.div_ceil(8)
            } else {
                longest
            };
            pace.set((pause, ended));
            READS_LEFT.try_with(|left| left.set(pause))
        });
        if !joined || bucket.lock.version().has(Flag::Biased) {
            return;
        }
        if let Some(mut guard) = bucket.lock.try_lock(&self.epoch) {
            if bucket.key_locks.iter().all(|lock| lock.state().is_quiet()) {
                guard.set(Flag::Biased, true);
            }
        }
    }

    /// Counts each reader that announced itself in `bucket`, whose lock the caller holds.
    #[inline(never)]
    pub(in crate::raw) fn count_announced_readers(&self, bucket: &Bucket) {
        self.stripes.note_bias_ended();
        for announcement in self.stripes.announcements() {
            announcement.convert(&self.waiters, |address| {
                Some(&bucket.key_locks[bucket.index_of(address)?])
            });
        }
    }
}
