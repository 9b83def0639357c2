//! Loom's atomics, with the one property of `SeqCst` that the table needs.
//!
//! Loom treats `SeqCst` accesses as acquire and release. The table
//! relies on more: of two threads that each make a `SeqCst` read-modify-write
//! and then a `SeqCst` load of the other's word, one sees the other. So here a
//! `SeqCst` load reads the newest value once both its thread and its word have
//! had a `SeqCst` write. A fence would do too, but loom's also orders all
//! other memory, which hides a missing acquire or release. Only the writes
//! defined here count: any other `SeqCst` write is as weak as loom makes it.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

super::per_thread! {
    static THREAD_HAS_WRITTEN: Cell<bool> = Cell::new(false);
}

/// Whether a word has had a `SeqCst` write. Loom does not see it.
#[derive(Default)]
struct Written(std::sync::atomic::AtomicBool);

impl Written {
    fn note(&self, order: Ordering) {
        if order == SeqCst {
            self.0.store(true, Relaxed);
            let _ = THREAD_HAS_WRITTEN.try_with(|written| written.set(true));
        }
    }

    fn binds(&self, load: Ordering) -> bool {
        load == SeqCst
            && self.0.load(Relaxed)
            && THREAD_HAS_WRITTEN.try_with(Cell::get).unwrap_or(true)
    }
}

macro_rules! lock_word {
    ($name:ident, $int:ty) => {
        pub(crate) struct $name(loom::sync::atomic::$name, Written);

        #[allow(dead_code, reason = "each width uses only some of these")]
        impl $name {
            #[track_caller]
            pub(crate) fn new(value: $int) -> Self {
                Self(loom::sync::atomic::$name::new(value), Written::default())
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $int {
                if !self.1.binds(order) {
                    let value = self.0.load(order);
                    // Other threads may have run just before that load.
                    if !self.1.binds(order) {
                        return value;
                    }
                }
                // In loom even a compare-and-swap that fails reads the newest value.
                let (Ok(newest) | Err(newest)) =
                    self.0.compare_exchange(<$int>::MAX, <$int>::MAX, Acquire, Acquire);
                newest
            }

            #[track_caller]
            pub(crate) fn fetch_max(&self, value: $int, order: Ordering) -> $int {
                let before = self.0.fetch_max(value, order);
                self.1.note(order);
                before
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                current: $int,
                new: $int,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$int, $int> {
                let outcome = self.0.compare_exchange(current, new, success, failure);
                outcome.inspect(|_| self.1.note(success))
            }
        }

        impl Deref for $name {
            type Target = loom::sync::atomic::$name;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    };
}

lock_word!(AtomicU8, u8);
lock_word!(AtomicU32, u32);
lock_word!(AtomicUsize, usize);
