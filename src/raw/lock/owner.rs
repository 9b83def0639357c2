//! Which key locks the current thread holds, and how.
//!
//! The record lets a nested reader barge past a waiting writer, and detects a wait that could never
//! end. Memory safety never depends on it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::sync::Arc;

use super::bulk::{self, Lent};
use super::hold::Hold;
use super::key::Access;
use crate::sync::per_thread;

/// Who owns a guard: [`ThisThread`] or [`AnyThread`]. It cannot be implemented elsewhere.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an `Owner`: a guard's type does not name the map's hasher",
    label = "expected `ThisThread` or `AnyThread`",
    note = "if this is the `S` of dashmap's `Ref<'a, K, V, S>` or its kin, remove it: write `Ref<'a, K, V>`",
    note = "for a guard that is `Send`, write `SendRef<'a, K, V>` or `SendRefMut<'a, K, V>`"
)]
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
    /// How many times each further lock is held. It has no destructor, as other thread-locals'
    /// destructors may hold guards.
    static MORE: ManuallyDrop<RefCell<More>> = ManuallyDrop::new(RefCell::new(BTreeMap::new()));
}

per_thread! {
    static CLEANER: Cleaner = Cleaner;
}

type More = BTreeMap<u64, usize>;

/// Frees `MORE` as the thread ends. After that, each use that leaves it empty does.
///
/// A hold still in `MORE` then was forgotten, or belongs to a thread-local that has yet to drop.
/// The thread's reads still count as nested, but a deadlock on such a key is not detected.
struct Cleaner;

impl Drop for Cleaner {
    fn drop(&mut self) {
        if with_more(mem::take).is_some_and(|more| !more.is_empty()) {
            let _ = UNRECORDED.try_with(|causes| causes.set(causes.get() + 1));
        }
    }
}

/// Runs `action` on `MORE`, unless that is borrowed because its own allocation has called a map.
fn with_more<R>(action: impl FnOnce(&mut More) -> R) -> Option<R> {
    let reach = |more: &ManuallyDrop<RefCell<More>>| {
        let mut more = more.try_borrow_mut().ok()?;
        let outcome = action(&mut more);
        if CLEANER.try_with(|_| ()).is_err() && more.is_empty() {
            *more = More::new();
        }
        Some(outcome)
    };
    MORE.try_with(reach).ok()?
}

/// A lock is recorded under its own name if it is read, and under the complement if it is written.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn record_name(lock: u64, access: Access) -> u64 {
    if access == Access::Write { !lock } else { lock }
}

fn find_hold(lock: u64, lent: Option<&Lent>, is_recorded: impl Fn(u64) -> bool) -> Option<Access> {
    let is_held = |&access: &Access| is_recorded(record_name(lock, access));
    let in_bulk = || lent?.has(lock).then_some(Access::Read);
    [Access::Read, Access::Write].into_iter().find(is_held).or_else(in_bulk)
}

pub(super) fn holds_any() -> bool {
    FEW.try_with(|few| few.iter().any(|name| name.get() != UNUSED)).unwrap_or(false)
        || with_more(|more| !more.is_empty()).unwrap_or(false)
        || bulk::lent().is_some()
}

per_thread! {
    /// How many reasons there are to think that this thread holds guards that it has no record of.
    static UNRECORDED: Cell<usize> = Cell::new(0);
}

/// While this lives, the thread counts as one that may hold guards, though it has no record of them.
#[cfg(feature = "rayon")]
pub(crate) struct Scanning(PhantomData<*const ()>);

#[cfg(feature = "rayon")]
impl Scanning {
    pub(crate) fn begin() -> Self {
        let _ = UNRECORDED.try_with(|causes| causes.set(causes.get() + 1));
        Self(PhantomData)
    }
}

#[cfg(feature = "rayon")]
impl Drop for Scanning {
    fn drop(&mut self) {
        let _ = UNRECORDED.try_with(|causes| causes.set(causes.get() - 1));
    }
}

pub(super) fn may_hold_unrecorded() -> bool {
    UNRECORDED.try_with(|causes| causes.get() > 0).unwrap_or(false)
}

/// How this thread holds the lock with that name, if it does.
pub(super) fn hold_on(lock: u64) -> Option<Access> {
    find_hold(lock, bulk::lent().as_deref(), |name| {
        FEW.try_with(|few| few.iter().any(|held| held.get() == name)).unwrap_or(false)
            || with_more(|more| more.contains_key(&name)).unwrap_or(false)
    })
}

/// A thread's record, for others to read while it sleeps.
pub(super) struct Holdings {
    few: [u64; FEW_NAMES],
    more: More,
    lent: Option<Arc<Lent>>,
}

impl Holdings {
    /// Takes this thread's record. It moves `MORE` out to avoid a copy, so [`Self::put_back`] must
    /// follow.
    pub(super) fn take() -> Self {
        let few = FEW.try_with(|few| few.each_ref().map(Cell::get));
        let more = with_more(mem::take).unwrap_or_default();
        Self { few: few.unwrap_or_default(), more, lent: bulk::lent() }
    }

    pub(super) fn put_back(mut self) {
        with_more(|more| more.append(&mut self.more));
    }

    pub(super) fn hold_on(&self, lock: u64) -> Option<Access> {
        find_hold(lock, self.lent.as_deref(), |name| {
            self.few.contains(&name) || self.more.contains_key(&name)
        })
    }
}

/// Replaces the first `from` among the first `count` of `FEW` with `to`, or returns false.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn exchange(count: usize, from: u64, to: u64) -> bool {
    let replace =
        |few: &[Cell<u64>]| few.iter().find(|name| name.get() == from).map(|name| name.set(to));
    matches!(FEW.try_with(|few| replace(&few[..count])), Ok(Some(())))
}

// `note_further` and `erase_further` are `extern "C"` so that they cannot unwind, which lets the
// compiler keep a guard in registers.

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

/// One hold's entry in the thread's record, erased as it drops.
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
pub(in crate::raw) struct Recorded<H, O: Owner> {
    record: Record<O>,
    pub hold: H,
}

impl<'a, H: Hold<'a>, O: Owner> Recorded<H, O> {
    #[inline]
    pub fn new(hold: H) -> Self {
        let name = record_name(hold.waiters().name(hold.lock()), H::ACCESS);
        if O::RECORDED && !exchange(1, UNUSED, name) {
            note_further(name);
        }
        Self { record: Record { name, _owner: PhantomData }, hold }
    }

    /// Erases the record, for a hold that is about to end or to change its kind or owner.
    #[inline]
    pub fn unrecord(self) -> H {
        drop(self.record);
        self.hold
    }
}
