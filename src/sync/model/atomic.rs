//! Loom's atomics, with the one property of `SeqCst` that the table needs.
//!
//! Loom treats `SeqCst` accesses as acquire and release. The table relies on
//! more: of two threads that each make a `SeqCst` read-modify-write and then a
//! `SeqCst` load of the other's word, one sees the other. These types put a
//! fence between exactly such a pair, so weakening either half loses it.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::Ordering::{self, SeqCst};

super::per_thread! {
    /// Whether the thread has made a `SeqCst` write since its last fence.
    static UNFENCED: Cell<bool> = Cell::new(false);
}

fn wrote(order: Ordering) {
    if order == SeqCst {
        let _ = UNFENCED.try_with(|unfenced| unfenced.set(true));
    }
}

fn will_load(order: Ordering) {
    if order == SeqCst && UNFENCED.try_with(Cell::take).unwrap_or(true) {
        loom::sync::atomic::fence(SeqCst);
    }
}

macro_rules! sequentially_consistent {
    ($name:ident, $int:ty) => {
        pub(crate) struct $name(loom::sync::atomic::$name);

        #[allow(dead_code, reason = "each width uses only some of these")]
        impl $name {
            pub(crate) fn new(value: $int) -> Self {
                Self(loom::sync::atomic::$name::new(value))
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $int {
                will_load(order);
                self.0.load(order)
            }

            #[track_caller]
            pub(crate) fn fetch_or(&self, bits: $int, order: Ordering) -> $int {
                wrote(order);
                self.0.fetch_or(bits, order)
            }

            #[track_caller]
            pub(crate) fn fetch_max(&self, value: $int, order: Ordering) -> $int {
                wrote(order);
                self.0.fetch_max(value, order)
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                current: $int,
                new: $int,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$int, $int> {
                self.0.compare_exchange(current, new, success, failure).inspect(|_| wrote(success))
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

sequentially_consistent!(AtomicU8, u8);
sequentially_consistent!(AtomicU32, u32);
sequentially_consistent!(AtomicUsize, usize);
