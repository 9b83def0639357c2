//! The overflow: a list for each home, changed only under that home's lock.
//!
//! A node holds an entry that found no slot in either yard, or points to a
//! *stray*: an entry that was locked or pinned when its home moved, and stayed
//! in its old slot.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::position::Position;
use super::shard::Shard;
use super::slot::{Slot, SlotRef};
use crate::raw::lock::KeyLock;
use crate::sync::{self, Acquire, AtomicPtr, AtomicU8, AtomicU32, Cell, Relaxed, Release};

/// Null, or a pointer to a node. It has no type so that a shard need not know of nodes.
pub(in crate::raw) type Link = AtomicPtr<()>;

/// Where a stray lies. It keeps that shard from being reused.
pub(in crate::raw) struct Stray<S> {
    pub(in crate::raw) shard: Shard<S>,
    pub(in crate::raw) home: u16,
    /// The slot's number in its shard.
    pub(in crate::raw) number: u16,
}

/// What a node says about its entry. It is fixed while the node is in use.
struct Label<S> {
    position: Position,
    stray: Option<Stray<S>>,
    serial: u64,
}

// How long a node lasts.
const UNTIL_A_SHRINK: u8 = 0;
const WITH_THE_MAP: u8 = 1;
const DOOMED: u8 = 2;

/// A shrink may free a spare node while the call that gave it up still has a reference to it, which
/// it no longer uses. Rust allows that only if all its bytes, padding included, are in a cell.
#[repr(transparent)]
pub(in crate::raw) struct Node<S>(UnsafeCell<NodeFields<S>>);

impl<S> Deref for Node<S> {
    type Target = NodeFields<S>;

    fn deref(&self) -> &NodeFields<S> {
        // SAFETY: nothing takes a unique reference to the fields.
        unsafe { &*self.0.get() }
    }
}

pub(in crate::raw) struct NodeFields<S> {
    /// The next in a home's list, or among the spares.
    next: Link,
    /// The next of all the map's nodes.
    pub(in crate::raw) next_owned: AtomicPtr<Node<S>>,
    label: Cell<Label<S>>,
    /// One for each iterator that needs its entry to stay in it. Its home's lock guards this.
    pins: AtomicU32,
    lifespan: AtomicU8,
    key_lock: KeyLock,
    slot: S,
}

impl<S: Slot> Node<S> {
    /// Builds a node in place, as its slot may be too large for the stack.
    ///
    /// # Safety
    /// `node` is aligned and valid for writes.
    pub(in crate::raw) unsafe fn prepare(node: *mut Self, next_owned: *mut Self) {
        let node = node.cast::<NodeFields<S>>();
        // SAFETY: each pointer is to a field of `node`.
        unsafe {
            (&raw mut (*node).next).write(AtomicPtr::new(ptr::null_mut()));
            (&raw mut (*node).next_owned).write(AtomicPtr::new(next_owned));
            Cell::prepare(&raw mut (*node).label);
            (&raw mut (*node).pins).write(AtomicU32::new(0));
            (&raw mut (*node).lifespan).write(AtomicU8::new(UNTIL_A_SHRINK));
            (&raw mut (*node).key_lock).write(KeyLock::new());
            S::prepare(&raw mut (*node).slot);
        }
    }

    /// Puts a spare node to use.
    ///
    /// # Safety
    /// The caller has just taken it from the spares.
    pub(in crate::raw) unsafe fn enlist(&self, position: Position, stray: Option<Stray<S>>) {
        if stray.is_none() {
            self.make_lasting();
        }
        // SAFETY: nobody else reads the label of a spare node.
        unsafe { self.label.put(Label { position, stray, serial: sync::unique_id() }) };
        self.pins.store(0, Relaxed);
    }

    pub(super) fn make_lasting(&self) {
        self.lifespan.store(WITH_THE_MAP, Relaxed);
    }

    pub(super) fn must_last(&self) -> bool {
        self.lifespan.load(Relaxed) == WITH_THE_MAP
    }

    pub(super) fn doom(&self) {
        self.lifespan.store(DOOMED, Relaxed);
    }

    pub(super) fn is_doomed(&self) -> bool {
        self.lifespan.load(Relaxed) == DOOMED
    }

    /// Only a node in use is reachable outside this module and the pool.
    fn label(&self) -> &Label<S> {
        // SAFETY: the label was written by `enlist`, and is fixed while the node is in a list.
        unsafe { self.label.reading().0.as_ref() }
    }

    pub(in crate::raw) fn position(&self) -> Position {
        self.label().position
    }

    /// A number that is higher for each node that is put to use later.
    pub(in crate::raw) fn serial(&self) -> u64 {
        self.label().serial
    }

    pub(in crate::raw) fn stray(&self) -> Option<&Stray<S>> {
        self.label().stray.as_ref()
    }

    /// Where the entry is. The node is in a list.
    pub(in crate::raw) fn slot(&self) -> SlotRef<'_, S> {
        match self.stray() {
            Some(stray) => stray.shard.slot(stray.number.into()),
            None => self.own_slot(),
        }
    }

    /// The node's own slot, which is empty if it points to a stray.
    pub(in crate::raw) fn own_slot(&self) -> SlotRef<'_, S> {
        SlotRef { lock: &self.key_lock, pointer: NonNull::from(&self.slot) }
    }

    /// Whether no guard, waiter or iterator needs the entry to stay where it is.
    pub(in crate::raw) fn is_movable(&self) -> bool {
        self.pins.load(Relaxed) == 0
            && self.stray().is_none_or(|stray| !stray.shard.is_pinned(stray.home.into()))
            && self.slot().state().is_unused()
    }

    /// Keeps the entry in this node until it is removed. A count that reaches its limit stays there.
    pub(in crate::raw) fn pin(&self) {
        self.pins.store(self.pins.load(Relaxed).saturating_add(1), Relaxed);
    }

    pub(in crate::raw) fn unpin(&self) {
        let pins = self.pins.load(Relaxed);
        self.pins.store(pins - u32::from(pins != u32::MAX), Relaxed);
    }
}

impl<S> Node<S> {
    pub(in crate::raw) fn next<'a>(&self) -> Option<&'a Self> {
        follow(&self.next)
    }
}

/// A chain of nodes, for whoever holds the lock that guards it. Links are
/// released and acquired, so that an optimistic reader meets only whole nodes.
pub(in crate::raw) struct List<'a, S>(&'a Link, PhantomData<&'a Node<S>>);

fn follow<'a, S>(link: &Link) -> Option<&'a Node<S>> {
    // SAFETY: a link is null or points to a node, and one that a list has, or that an unlocked
    // reader can meet, is not freed.
    unsafe { link.load(Acquire).cast::<Node<S>>().as_ref() }
}

impl<'a, S> List<'a, S> {
    /// The list that starts at `head`, which serves no other type of slot.
    pub(in crate::raw) fn at(head: &'a Link) -> Self {
        Self(head, PhantomData)
    }

    pub(in crate::raw) fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    pub(in crate::raw) fn push(&self, node: &'a Node<S>) {
        node.next.store(self.0.load(Relaxed), Release);
        self.0.store(ptr::from_ref(node).cast_mut().cast(), Release);
    }

    pub(in crate::raw) fn pop(&self) -> Option<&'a Node<S>> {
        let node: &Node<S> = follow(self.0)?;
        self.0.store(node.next.load(Relaxed), Release);
        Some(node)
    }

    pub(in crate::raw) fn iter(&self) -> impl Iterator<Item = &'a Node<S>> + use<'a, S> {
        std::iter::successors(follow(self.0), |node: &&Node<S>| node.next())
    }

    /// Unlinks each node for which `keep` is false, and then passes it to `unlinked`.
    pub(in crate::raw) fn retain(
        &self,
        mut keep: impl FnMut(&'a Node<S>) -> bool,
        mut unlinked: impl FnMut(&'a Node<S>),
    ) {
        let mut link = self.0;
        while let Some(node) = follow(link) {
            if keep(node) {
                link = &node.next;
            } else {
                link.store(node.next.load(Relaxed), Release);
                unlinked(node);
            }
        }
    }
}
