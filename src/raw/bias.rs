//! Reads that write no shared cache line.
//!
//! Counting a reader in a key lock takes the bucket's line away from every
//! other core. So a bucket that is being read gets *biased*, and its readers
//! then use an `Announcement` of their own instead. The next thread to lock the
//! bucket pays for that, by reading every thread's announcement.

use std::cell::Cell;

use super::core::Core;
use super::frontyard::Bucket;
use super::lock::Flag;
use super::slot::Slot;
use crate::sync::{MODELLED, per_thread};

/// Counted reads that a thread makes before it biases a bucket, for each thread
/// that uses the map. This bounds what a write-heavy map spends on ending biases.
const READS_PER_BIAS: u32 = if MODELLED { 0 } else { 8 };

/// The same, for a thread that has just had to end a bias, and so probably will again.
const READS_AFTER_BIAS_ENDS: u32 = 32 * READS_PER_BIAS;

per_thread! {
    static READS_LEFT: Cell<u32> = Cell::new(READS_PER_BIAS);
}

impl<S: Slot> Core<S> {
    /// Notes a read that was counted in a key lock of `bucket`.
    #[inline]
    pub(super) fn note_counted_read(&self, bucket: &Bucket) {
        if READS_LEFT.try_with(|left| left.replace(left.get().wrapping_sub(1))).ok() == Some(0) {
            self.try_bias(bucket);
        }
    }

    #[cold]
    fn try_bias(&self, bucket: &Bucket) {
        let threads = self.stripes.announcements().len().max(2) as u32;
        READS_LEFT.with(|left| left.set(READS_PER_BIAS * threads));
        if !self.stripes.join_readers() || bucket.lock.version().has(Flag::Biased) {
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
    pub(super) fn count_announced_readers(&self, bucket: &Bucket) {
        let _ = READS_LEFT.try_with(|left| left.set(READS_AFTER_BIAS_ENDS));
        for announcement in self.stripes.announcements() {
            announcement.convert(&self.waiters, |address| {
                Some(&bucket.key_locks[bucket.slot_of(address)?])
            });
        }
    }
}
