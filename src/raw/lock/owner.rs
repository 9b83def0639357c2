//! Which key locks the current thread holds.
//!
//! The record lets a nested reader pass a waiting writer, and names a thread
//! that would wait for itself. Memory safety never depends on it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::marker::PhantomData;

use super::hold::Hold;
use crate::sync::per_thread;

/// Who owns a guard: [`ThisThread`] or [`AnyThread`]. It cannot be implemented elsewhere.
pub trait Owner: sealed::Sealed {}

/// Marks a guard that stays on the thread which took it, and so is not `Send`.
#[derive(Debug)]
pub enum ThisThread {}

/// Marks a guard that no thread owns, and so is `Send`.
#[derive(Debug)]
pub enum AnyThread {}

impl Owner for ThisThread {}
impl Owner for AnyThread {}

mod sealed {
    pub trait Sealed: 'static {
        #[doc(hidden)]
        const RECORDED: bool;
    }

    impl Sealed for super::ThisThread {
        const RECORDED: bool = true;
    }

    impl Sealed for super::AnyThread {
        const RECORDED: bool = false;
    }
}

const UNUSED: u64 = 0;
const FEW_NAMES: usize = 4;

per_thread! {
    /// The names of the first few locks held.
    static FEW: [Cell<u64>; FEW_NAMES] = [const { Cell::new(UNUSED) }; FEW_NAMES];
}

per_thread! {
    /// How many times each further lock is held.
    static MORE: RefCell<BTreeMap<u64, usize>> = RefCell::new(BTreeMap::new());
}

/// Reaches `MORE`, unless the thread is ending or its allocator has called the map.
fn with_more<R>(action: impl FnOnce(&mut BTreeMap<u64, usize>) -> R) -> Option<R> {
    MORE.try_with(|more| Some(action(&mut *more.try_borrow_mut().ok()?))).ok()?
}

pub(super) fn holds_any() -> bool {
    FEW.try_with(|few| few.iter().any(|name| name.get() != UNUSED)).unwrap_or(false)
        || with_more(|more| !more.is_empty()).unwrap_or(false)
}

pub(super) fn holds(name: u64) -> bool {
    FEW.try_with(|few| few.iter().any(|held| held.get() == name)).unwrap_or(false)
        || with_more(|more| more.contains_key(&name)).unwrap_or(false)
}

/// Replaces the first `from` among the first `count` of `FEW` with `to`, or returns false.
#[inline(always)]
fn exchange(count: usize, from: u64, to: u64) -> bool {
    let replace =
        |few: &[Cell<u64>]| few.iter().find(|name| name.get() == from).map(|name| name.set(to));
    matches!(FEW.try_with(|few| replace(&few[..count])), Ok(Some(())))
}

// These two cannot unwind, which lets the compiler keep a guard in registers.

#[cold]
extern "C" fn note_further(name: u64) {
    if !exchange(FEW_NAMES, UNUSED, name) {
        with_more(|more| *more.entry(name).or_default() += 1);
    }
}

#[cold]
extern "C" fn erase_further(name: u64) {
    if !exchange(FEW_NAMES, name, UNUSED) {
        with_more(|more| match more.get_mut(&name) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(more.remove(&name)),
        });
    }
}

/// One line of the record, erased as it drops.
struct Record<O: Owner> {
    name: u64,
    _owner: PhantomData<*const O>,
}

impl<O: Owner> Drop for Record<O> {
    #[inline]
    fn drop(&mut self) {
        if O::RECORDED && !exchange(1, self.name, UNUSED) {
            erase_further(self.name);
        }
    }
}

/// A hold that user code can see, recorded if the thread owns it.
pub(in crate::raw) struct Owned<H, O: Owner> {
    record: Record<O>,
    pub(in crate::raw) hold: H,
}

impl<'a, H: Hold<'a>, O: Owner> Owned<H, O> {
    #[inline]
    pub(in crate::raw) fn new(hold: H) -> Self {
        let name = hold.waiters().name(hold.lock());
        if O::RECORDED && !exchange(1, UNUSED, name) {
            note_further(name);
        }
        Self { record: Record { name, _owner: PhantomData }, hold }
    }

    /// Changes the kind of hold on the same lock.
    #[inline]
    pub(in crate::raw) fn map<G>(self, change: impl FnOnce(H) -> G) -> Owned<G, O> {
        Owned { hold: change(self.hold), record: self.record }
    }
}
