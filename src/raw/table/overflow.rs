//! The overflow: a list for each home, changed only under that home's lock.
//!
//! A node holds an entry that found no slot in the frontyard or the backyard, or points to a
//! *forwarded* entry: one that was locked or pinned when its home moved, and stayed in its old slot.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::kind::Kind;
use super::position::Position;
use super::shard::Shard;
use super::slot::{AnySlot, SlotRef};
use crate::raw::lock::KeyLock;
use crate::sync::{self, Acquire, AtomicPtr, AtomicU8, AtomicU32, Cell, Relaxed, Release};

/// Null, or a pointer to a node.
pub(in crate::raw) type Link = AtomicPtr<Node>;

/// Where a forwarded entry lies. It counts as a user of that shard, which keeps it from being reused.
pub(in crate::raw) struct Forwarding {
    pub shard: Shard,
    pub home: u16,
    /// The slot's number in its shard.
    pub number: u16,
}

/// What a node says about its entry. It is fixed while the node is in use.
struct Label {
    position: Position,
    forwarding: Option<Forwarding>,
    serial: u64,
}

// How long a node lasts.
const UNTIL_A_SHRINK: u8 = 0;
const WITH_THE_MAP: u8 = 1;
const DOOMED: u8 = 2;

/// A node of an overflow list.
///
/// A shrink may free a spare node while the call that gave it up still has a reference to it, which it
/// no longer uses. Rust allows that only if all its bytes, padding included, are in a cell.
#[repr(transparent)]
pub(in crate::raw) struct Node(UnsafeCell<NodeFields>);

impl Deref for Node {
    type Target = NodeFields;

    fn deref(&self) -> &NodeFields {
        // SAFETY: nothing takes a unique reference to the fields.
        unsafe { &*self.0.get() }
    }
}

pub(in crate::raw) struct NodeFields {
    /// The next in a home's list, or among the spares.
    next: Link,
    /// The next of all the map's nodes.
    pub next_owned: AtomicPtr<Node>,
    label: Cell<Label>,
    /// One for each iterator that needs the entry to stay in this node. The home's lock guards this.
    pins: AtomicU32,
    lifespan: AtomicU8,
    key_lock: KeyLock,
    /// The node's own slot, which lies after it in the same allocation.
    slot: NonNull<AnySlot>,
}

impl Node {
    /// The layout of a node and its slot, and the offset of the slot.
    pub(super) fn layout(kind: &Kind) -> (Layout, usize) {
        let (both, offset) =
            Layout::new::<Self>().extend(kind.layout).expect("its shard is larger");
        (both.pad_to_align(), offset)
    }

    /// Builds a node and its slot in place.
    ///
    /// # Safety
    /// `node` is fresh memory of the layout that [`Self::layout`] gives for `kind`.
    pub(super) unsafe fn prepare(node: NonNull<Self>, kind: &Kind, next_owned: *mut Self) {
        debug_assert_eq!(node.addr().get() % Self::layout(kind).0.align(), 0);
        // SAFETY: each pointer is to a field of `node`, or to its slot.
        unsafe {
            let slot = node.byte_add(Self::layout(kind).1).cast();
            let node = node.cast::<NodeFields>().as_ptr();
            (&raw mut (*node).next).write(AtomicPtr::new(ptr::null_mut()));
            (&raw mut (*node).next_owned).write(AtomicPtr::new(next_owned));
            Cell::prepare(&raw mut (*node).label);
            (&raw mut (*node).pins).write(AtomicU32::new(0));
            (&raw mut (*node).lifespan).write(AtomicU8::new(UNTIL_A_SHRINK));
            (&raw mut (*node).key_lock).write(KeyLock::new());
            (&raw mut (*node).slot).write(slot);
            (kind.prepare)(slot.as_ptr(), 0..1);
        }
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

    /// Only a node in use has a label. Code outside this module and the pool reaches no other.
    fn label(&self) -> &Label {
        // SAFETY: the label was written by `enlist`, and is fixed while the node is in a list.
        unsafe { self.label.reading().0.as_ref() }
    }

    pub fn position(&self) -> Position {
        self.label().position
    }

    /// A number that is higher for a node that was put to use later.
    pub fn serial(&self) -> u64 {
        self.label().serial
    }

    pub fn forwarding(&self) -> Option<&Forwarding> {
        self.label().forwarding.as_ref()
    }

    /// Where the entry is. The node is in a list, of a map of that `kind`.
    #[inline]
    pub fn slot(&self, kind: &'static Kind) -> SlotRef<'_> {
        let (lock, pointer) = self.whereabouts();
        SlotRef { lock, pointer, kind }
    }

    fn whereabouts(&self) -> (&KeyLock, NonNull<AnySlot>) {
        let forwarding =
            self.forwarding().map(|forwarding| forwarding.shard.slot(forwarding.number.into()));
        forwarding.map_or((&self.key_lock, self.slot), |slot| (slot.lock, slot.pointer))
    }

    /// The node's own slot, which is empty if the node points to a forwarded entry.
    #[inline]
    pub fn own_slot(&self, kind: &'static Kind) -> SlotRef<'_> {
        SlotRef { lock: &self.key_lock, pointer: self.slot, kind }
    }

    /// Whether no guard, waiter or iterator needs the entry to stay where it is.
    pub fn is_movable(&self, kind: &'static Kind) -> bool {
        self.pins.load(Relaxed) == 0
            && self
                .forwarding()
                .is_none_or(|forwarding| !forwarding.shard.is_pinned(forwarding.home.into()))
            && self.slot(kind).state().is_unused()
    }

    /// Keeps the entry in this node until it is removed. A count that reaches its limit stays there.
    pub fn pin(&self) {
        self.pins.store(self.pins.load(Relaxed).saturating_add(1), Relaxed);
    }

    pub fn unpin(&self) {
        let pins = self.pins.load(Relaxed);
        self.pins.store(pins - u32::from(pins != u32::MAX), Relaxed);
    }

    pub fn next<'a>(&self) -> Option<&'a Self> {
        follow(&self.next)
    }
}

/// A node that its holder has just taken from the spares, and that is in no list.
pub(in crate::raw) struct Spare<'a>(pub(super) &'a Node);

impl<'a> Spare<'a> {
    /// Labels the node for an entry at `position`. The caller then links it into a list.
    pub fn enlist(self, position: Position, forwarding: Option<Forwarding>) -> &'a Node {
        if forwarding.is_none() {
            self.0.make_lasting();
        }
        // SAFETY: nobody else reads the label of a spare node.
        unsafe { self.0.label.put(Label { position, forwarding, serial: sync::unique_id() }) };
        self.0.pins.store(0, Relaxed);
        self.0
    }
}

/// A chain of nodes, for whoever holds the lock that guards it. Links are
/// released and acquired, so that an optimistic reader meets only whole nodes.
pub(in crate::raw) struct List<'a>(pub(in crate::raw) &'a Link);

fn follow<'a>(link: &Link) -> Option<&'a Node> {
    // SAFETY: a link is null or points to a node. No node is freed while a list has it, or if an
    // unlocked reader could meet it.
    unsafe { link.load(Acquire).as_ref() }
}

impl<'a> List<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    pub fn push(&self, node: &'a Node) {
        node.next.store(self.0.load(Relaxed), Release);
        self.0.store(ptr::from_ref(node).cast_mut(), Release);
    }

    pub fn pop(&self) -> Option<&'a Node> {
        let node: &Node = follow(self.0)?;
        self.0.store(node.next.load(Relaxed), Release);
        Some(node)
    }

    pub fn iter(&self) -> impl Iterator<Item = &'a Node> + use<'a> {
        std::iter::successors(follow(self.0), |node: &&Node| node.next())
    }

    /// Unlinks each node for which `keep` is false, and then passes it to `unlinked`.
    pub fn retain(
        &self,
        mut keep: impl FnMut(&'a Node) -> bool,
        mut unlinked: impl FnMut(&'a Node),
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
