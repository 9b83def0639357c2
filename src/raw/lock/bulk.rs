//! Read locks on very many keys, kept as a bit each.
//!
//! A save collects its holds in *groups*, which can be given up again, and are then *lent* out in
//! order. User code runs only while they are lent, so only then are they in the thread's record.

#![cfg_attr(not(feature = "serde"), allow(dead_code, reason = "only a save holds so many"))]

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::num::NonZeroU32;
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use super::hold::{Hold, Shared};
use super::key::KeyLock;
use super::waiters::Waiters;
use crate::sync::{AtomicU32, Relaxed, per_thread};

/// Holds on some of an array of up to 32 locks.
struct Row {
    locks: NonNull<KeyLock>,
    /// What the first of the locks guards.
    guarded: NonNull<()>,
    /// A bit for each lock held. Only the holder changes it. Others read it while the holder
    /// sleeps, under a mutex.
    held: AtomicU32,
    group: u32,
    /// Where each of the holds is counted, from [`Shared::into_count`].
    count: usize,
}

// SAFETY: other threads use the pointers only as addresses.
unsafe impl Send for Row {}
// SAFETY: other threads only compare the pointers' addresses, and load `held` atomically.
unsafe impl Sync for Row {}

impl Row {
    #[inline]
    fn held(&self) -> u32 {
        self.held.load(Relaxed)
    }

    fn has(&self, index: u64) -> bool {
        index < 32 && self.held() >> index & 1 != 0
    }

    /// # Safety
    /// The row was made by [`Bulk::push`], with a hold of `waiters`' map, and has had this index.
    unsafe fn lock<'a>(&self, index: usize, _: &'a Waiters) -> &'a KeyLock {
        debug_assert!(index < 32);
        // SAFETY: the index is within the array, which lasts as long as its map.
        unsafe { self.locks.add(index).as_ref() }
    }

    /// Takes out the row's first hold, with its index.
    ///
    /// # Safety
    /// The row was made by [`Bulk::push`], with a hold of `waiters`' map.
    #[inline]
    unsafe fn pop<'a>(&self, waiters: &'a Waiters) -> Option<(Shared<'a>, usize)> {
        let index = NonZeroU32::new(self.held())?.trailing_zeros() as usize;
        self.held.store(self.held() ^ 1 << index, Relaxed);
        // SAFETY: the bit stood for one hold with this count, and has just been cleared.
        Some((unsafe { Shared::from_count(self.lock(index, waiters), waiters, self.count) }, index))
    }
}

/// Releases what is left in some rows of one map as it drops, even if a waker panics.
struct Release<'r>(&'r [Row], &'r Waiters);

impl Drop for Release<'_> {
    fn drop(&mut self) {
        let mut rest = Self(self.0, self.1);
        while let Some(row) = rest.0.first() {
            // SAFETY: a `Release` pairs rows from `Bulk::push` with the waiters of their own map.
            if unsafe { row.pop(rest.1) }.is_none() {
                rest.0 = &rest.0[1..];
            }
        }
        mem::forget(rest);
    }
}

/// Read locks on many keys of one map, which are released as this drops.
pub(in crate::raw) struct Bulk<'a> {
    waiters: &'a Waiters,
    rows: Vec<Row>,
}

impl<'a> Bulk<'a> {
    pub fn new(waiters: &'a Waiters, expected_rows: usize) -> Self {
        Self { waiters, rows: Vec::with_capacity(expected_rows) }
    }

    /// Keeps `hold`, whose lock is one of `locks`. The first of those guards `guarded`.
    #[inline]
    pub fn push(
        &mut self,
        hold: Shared<'a>,
        (locks, guarded): (&'a [KeyLock], NonNull<()>),
        group: usize,
    ) {
        let offset = hold.lock().address().wrapping_sub(locks.as_ptr().addr());
        let index = offset / size_of::<KeyLock>();
        assert!(index < locks.len().min(32) && std::ptr::eq(hold.waiters(), self.waiters));
        let group = group.try_into().expect("a table has fewer homes than that");
        let (locks, count) = (NonNull::from(locks).cast(), hold.into_count());
        match self.rows.last_mut() {
            Some(row) if (row.locks, row.count, row.group) == (locks, count, group) => {
                row.held.store(row.held() | 1 << index, Relaxed);
            }
            _ => self.rows.push(Row {
                locks,
                guarded,
                held: AtomicU32::new(1 << index),
                group,
                count,
            }),
        }
    }

    /// Gives up each group that somebody waits for, or every group if `all`, and returns their numbers.
    pub fn give_up(&mut self, all: bool) -> Vec<usize> {
        let waiters = self.waiters;
        let is_awaited = |row: &Row| {
            // SAFETY: `push` made the row with a hold of this map, and `has` checks the index first.
            let is_queued = |index| unsafe { row.lock(index, waiters) }.state().is_queued();
            (0..32).any(|index| row.has(index as u64) && is_queued(index))
        };
        let mut numbers = Vec::new();
        for group in self.rows.chunk_by(|one, next| one.group == next.group) {
            if all || group.iter().any(is_awaited) {
                numbers.push(group[0].group as usize);
                drop(Release(group, waiters));
            }
        }
        self.rows.retain(|row| row.held() != 0);
        numbers
    }

    /// Puts the holds in this thread's record, and shows them to `action`.
    pub fn lend<R>(mut self, action: impl FnOnce(Loans<'_, 'a>) -> R) -> R {
        /// Takes the newest list out of the record.
        struct Erase;

        impl Drop for Erase {
            fn drop(&mut self) {
                let _ = LENT.try_with(|lent| lent.replace_with(|list| list.take()?.outer.clone()));
            }
        }

        let (waiters, rows) = (self.waiters, mem::take(&mut self.rows));
        let list = Arc::new(Lent {
            salt: waiters.salt(),
            rows,
            by_address: OnceLock::new(),
            outer: lent(),
        });
        let _release = Release(&list.rows, waiters);
        let _ = LENT.try_with(|lent| lent.replace(Some(list.clone())));
        let _erase = Erase;
        action(Loans { rows: &list.rows, waiters, _this_thread: PhantomData })
    }
}

impl Drop for Bulk<'_> {
    fn drop(&mut self) {
        drop(Release(&self.rows, self.waiters));
    }
}

/// Yields each hold, with what the first lock of its array guards, and its index there.
pub(in crate::raw) struct Loans<'r, 'a> {
    rows: &'r [Row],
    waiters: &'a Waiters,
    _this_thread: PhantomData<*const ()>,
}

impl Loans<'_, '_> {
    pub fn remaining(&self) -> usize {
        self.rows.iter().map(|row| row.held().count_ones() as usize).sum()
    }
}

impl<'a> Iterator for Loans<'_, 'a> {
    type Item = (Shared<'a>, NonNull<()>, usize);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (row, rest) = self.rows.split_first()?;
            // SAFETY: `lend` pairs rows from `Bulk::push` with the waiters of their own map.
            match unsafe { row.pop(self.waiters) } {
                Some((hold, index)) => return Some((hold, row.guarded, index)),
                None => self.rows = rest,
            }
        }
    }
}

/// A part of a thread's record: the holds that it has yet to lend out.
pub(super) struct Lent {
    salt: u64,
    rows: Vec<Row>,
    /// The indices of the rows, in order of their locks. It is sorted when first needed.
    by_address: OnceLock<Vec<usize>>,
    /// The holds of an enclosing save, as when this map is a value in another.
    outer: Option<Arc<Self>>,
}

per_thread! {
    /// The thread's innermost list of lent holds. It is `None` again by the time that the thread
    /// ends, so it needs no destructor.
    static LENT: ManuallyDrop<RefCell<Option<Arc<Lent>>>> = ManuallyDrop::new(RefCell::new(None));
}

pub(super) fn lent() -> Option<Arc<Lent>> {
    LENT.try_with(|lent| lent.borrow().clone()).ok()?
}

impl Lent {
    /// Whether this list or an enclosing one has a hold on the lock with that name.
    pub(super) fn has(&self, name: u64) -> bool {
        let address = name.wrapping_sub(self.salt);
        let start = |&row: &usize| self.rows[row].locks.addr().get() as u64;
        let by_address = self.by_address.get_or_init(|| {
            let mut rows = Vec::from_iter(0..self.rows.len());
            rows.sort_unstable_by_key(start);
            rows
        });
        let earlier = &by_address[..by_address.partition_point(|row| start(row) <= address)];
        let index_in = |row: &usize| (address - start(row)) / size_of::<KeyLock>() as u64;
        let mut near = earlier.iter().rev().take_while(|row| index_in(row) < 32);
        near.any(|row| self.rows[*row].has(index_in(row)))
            || self.outer.as_ref().is_some_and(|outer| outer.has(name))
    }
}
