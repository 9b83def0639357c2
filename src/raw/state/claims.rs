//! Locks for hashes: interning *claims* the hash of a key that it has yet to make.
//!
//! A *cell* is a key lock with a hash for a label. Cells lie in the nodes of a trie, each under
//! its own bucket lock. A hash's cell is in the first node on its path that has its label.
//!
//! A cell that nobody holds or waits for can take a new label, but only in a leaf. A leaf whose
//! cells are all in use gets a *fan* of nodes below it, and its labels then stay for good. So a
//! hash never has two cells, and a thread passes the inner nodes without writing to them.
//!
//! The root has one cell, and lies in the map's core. Nothing is allocated until two hashes are
//! claimed at once, and from then on claims are spread over the cache lines of a fan.

use std::alloc::Layout;
use std::ptr::{self, NonNull};

use crate::raw::lock::{BucketLock, KeyLock};
use crate::raw::table::ledger::Ledger;
use crate::raw::table::position::Position;
use crate::sync::{Acquire, AtomicPtr, AtomicU64, MODELLED, Relaxed, Release, reached};

/// The cells of a node below the root: as many as fit one cache line.
const CELLS: usize = if MODELLED { 1 } else { 5 };

/// The bits of a position that choose a node of a fan.
const FAN_BITS: u32 = if MODELLED { 1 } else { 6 };

/// A trie node of `N` cells, which owns the nodes below it.
pub(in crate::raw) struct Claims<const N: usize = 1> {
    bucket: BucketLock,
    locks: [KeyLock; N],
    labels: [AtomicU64; N],
    below: AtomicPtr<Fan>,
}

#[repr(C, align(64))]
struct Fan([Claims<CELLS>; 1 << FAN_BITS]);

const _: () = assert!(MODELLED || size_of::<Claims<CELLS>>() <= 64);

impl<const N: usize> Claims<N> {
    pub fn new() -> Self {
        Self {
            bucket: BucketLock::new(),
            locks: std::array::from_fn(|_| KeyLock::new()),
            labels: std::array::from_fn(|_| AtomicU64::new(0)),
            below: AtomicPtr::new(ptr::null_mut()),
        }
    }

    pub fn top(&self) -> Cells<'_> {
        Cells { bucket: &self.bucket, locks: &self.locks, labels: &self.labels, below: &self.below }
    }

    /// The node that has the cell of `hash`, or else the leaf that would. No lock is taken, so the
    /// answer may be stale.
    pub fn locate(&self, hash: u64, position: Position) -> Cells<'_> {
        let (mut node, mut path) = (self.top(), position.0);
        while let Some(fan) = node.fan().filter(|_| node.find(hash).is_none()) {
            path = path.rotate_left(FAN_BITS);
            node = fan.0[path as usize % fan.0.len()].top();
        }
        node
    }

    /// # Safety
    /// The map is being dropped, and this is its ledger.
    pub unsafe fn free(&self, ledger: &Ledger) {
        if let Some(fan) = NonNull::new(self.below.load(Relaxed)) {
            // SAFETY: `split` allocated it with this layout, and only this node points to it.
            unsafe {
                fan.as_ref().0.iter().for_each(|node| node.free(ledger));
                ledger.free(fan, Layout::new::<Fan>());
            }
        }
    }
}

/// A view of the root or any other node. The functions that write need its bucket lock.
#[derive(Clone, Copy)]
pub(in crate::raw) struct Cells<'a> {
    pub bucket: &'a BucketLock,
    pub locks: &'a [KeyLock],
    labels: &'a [AtomicU64],
    below: &'a AtomicPtr<Fan>,
}

impl<'a> Cells<'a> {
    fn fan(self) -> Option<&'a Fan> {
        // SAFETY: `below` is null or points to a fan, which lives as long as the map.
        unsafe { self.below.load(Acquire).as_ref() }
    }

    pub fn is_leaf(self) -> bool {
        self.fan().is_none()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.fan().into_iter().flat_map(|fan| &fan.0).map(Claims::top)
    }

    /// The lock of `hash`, if this node has it. New cells all have the label zero, and the first counts.
    pub fn find(self, hash: u64) -> Option<&'a KeyLock> {
        // Pairs with the release in `relabel`: to see a label replaced is to see what its claim did.
        self.labels.iter().position(|label| label.load(Acquire) == hash).map(|at| &self.locks[at])
    }

    /// Gives a leaf's first unused cell to `hash`, which has none.
    pub fn relabel(self, hash: u64) -> Option<&'a KeyLock> {
        let at = self.locks.iter().position(|lock| lock.state().is_unused())?;
        self.labels[at].store(hash, Release);
        Some(&self.locks[at])
    }

    /// Puts a fan below a leaf.
    #[cold]
    pub fn split(self, ledger: &Ledger) {
        reached("claims fanned out");
        let fan = ledger.allocate(Layout::new::<Fan>()).unwrap_or_else(|error| error.abort());
        // One at a time, as a debug build would copy the whole fan through the stack.
        for index in 0..1 << FAN_BITS {
            // SAFETY: the memory is fresh, and a fan begins with an array of this many nodes.
            unsafe { fan.cast::<Claims<CELLS>>().add(index).write(Claims::new()) };
        }
        self.below.store(fan.as_ptr(), Release);
    }
}
