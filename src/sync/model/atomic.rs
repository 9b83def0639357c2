//! Loom's atomics, with the one property of `SeqCst` that the table needs, and a bound on stale loads.
//!
//! Loom treats `SeqCst` accesses as acquire and release. The table
//! relies on more: of two threads that each make a `SeqCst` read-modify-write
//! and then a `SeqCst` load of the other's word, one sees the other. So here a
//! `SeqCst` load reads the newest value once both its thread and its word have
//! had a `SeqCst` write. A fence would do too, but loom's also orders all
//! other memory, which hides a missing acquire or release.
//!
//! Loom tries every old value for every load, so the executions of a long call beside a whole
//! resize multiply even with no preemption. A model can bound those loads with [`STALE_LOADS_LEFT`].

use std::cell::Cell;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

super::per_thread! {
    static THREAD_HAS_WRITTEN: Cell<bool> = Cell::new(false);
}

std::thread_local! {
    /// How many more loads of this execution may return a value that has been overwritten. Loom
    /// runs all of a model's threads on one OS thread.
    pub static STALE_LOADS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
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

    /// Whether a load must return the newest value.
    fn binds(&self, load: Ordering) -> bool {
        STALE_LOADS_LEFT.get() == Some(0)
            || load == SeqCst
                && self.0.load(Relaxed)
                && THREAD_HAS_WRITTEN.try_with(Cell::get).unwrap_or(true)
    }
}

/// `$unlike` maps a value to another. Each of `$change` takes a value and returns the old one.
macro_rules! atomic {
    ($name:ident$(<$t:ident>)?, $value:ty, $unlike:expr, [$($change:ident),*]) => {
        pub(crate) struct $name$(<$t>)? {
            word: loom::sync::atomic::$name$(<$t>)?,
            /// The word's newest value, unseen by loom. It stays in step, as loom switches threads
            /// only when an access begins.
            newest: std::sync::atomic::$name$(<$t>)?,
            written: Written,
        }

        #[allow(dead_code, reason = "each type uses only some of these")]
        impl$(<$t>)? $name$(<$t>)? {
            #[track_caller]
            pub(crate) fn new(value: $value) -> Self {
                let word = loom::sync::atomic::$name::new(value);
                Self { word, newest: value.into(), written: Written::default() }
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $value {
                if !self.written.binds(order) {
                    let value = self.word.load(order);
                    // Other threads may have run just before that load.
                    if !self.written.binds(order) {
                        if value != self.newest.load(Relaxed) {
                            STALE_LOADS_LEFT.set(STALE_LOADS_LEFT.get().map(|left| left - 1));
                        }
                        return value;
                    }
                }
                // In loom even a compare-and-swap that fails reads the newest value.
                let other = $unlike(self.newest.load(Relaxed));
                let order = if order == Relaxed { Relaxed } else { Acquire };
                let (Ok(newest) | Err(newest)) =
                    self.word.compare_exchange(other, other, order, order);
                newest
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                self.word.store(value, order);
                self.newest.store(value, Relaxed);
                self.written.note(order);
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let before = self.word.compare_exchange(current, new, success, failure)?;
                self.newest.store(new, Relaxed);
                self.written.note(success);
                Ok(before)
            }

            #[track_caller]
            pub(crate) fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(failure);
                loop {
                    match self.compare_exchange(seen, change(seen).ok_or(seen)?, success, failure) {
                        Ok(before) => return Ok(before),
                        Err(now) => seen = now,
                    }
                }
            }

            $(
                #[track_caller]
                pub(crate) fn $change(&self, value: $value, order: Ordering) -> $value {
                    let before = self.word.$change(value, order);
                    self.newest.$change(value, Relaxed);
                    self.written.note(order);
                    before
                }
            )*
        }
    };
}

macro_rules! integers {
    ($($name:ident: $int:ty),*) => {$(
        atomic!($name, $int, |_| <$int>::MAX, [swap, fetch_add, fetch_sub, fetch_and, fetch_or]);
    )*};
}

integers!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
atomic!(AtomicBool, bool, |value: bool| !value, [swap]);
atomic!(AtomicPtr<T>, *mut T, |_| std::ptr::without_provenance_mut(usize::MAX), [swap]);
