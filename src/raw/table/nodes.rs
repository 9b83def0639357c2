//! The owner of a map's list nodes, in use or spare.
//!
//! A node that has held an entry lasts as long as the map, as a thread may touch a key lock just
//! after releasing it. One that has only pointed to strays is reached only under bucket locks, so
//! a shrink frees it.

use std::alloc::Layout;
use std::ptr::{self, NonNull};

use super::geometry::{LANES, SLOTS};
use super::ledger::{Fallible, Ledger};
use super::overflow::{Link, List, Node};
use super::slot::Slot;
use crate::sync::{AtomicPtr, AtomicUsize, Mutex, Relaxed, Statistic, reached};

/// The most nodes that the move of one home can need: one for each entry of both yards.
const BLOCK_NODES: usize = SLOTS + 2 * LANES;

/// Nodes in one allocation, which lasts as long as the map.
struct Block<S> {
    next: *mut Self,
    nodes: [Node<S>; BLOCK_NODES],
}

pub(in crate::raw) struct Nodes<S> {
    owned: Statistic,
    in_use: AtomicUsize,
    stock: Mutex<Stock<S>>,
}

struct Stock<S> {
    /// Every node that is an allocation of its own, through `next_owned`.
    singles: AtomicPtr<Node<S>>,
    blocks: *mut Block<S>,
    spare: Link,
}

impl<S: Slot> Nodes<S> {
    pub(super) fn new() -> Self {
        let (singles, spare) = (AtomicPtr::new(ptr::null_mut()), Link::new(ptr::null_mut()));
        let stock = Mutex::new(Stock { singles, blocks: ptr::null_mut(), spare });
        Self { owned: Statistic::new(0), in_use: AtomicUsize::new(0), stock }
    }

    pub(in crate::raw) fn owned(&self) -> usize {
        self.owned.load(Relaxed)
    }

    pub(in crate::raw) fn in_use(&self) -> usize {
        self.in_use.load(Relaxed)
    }

    /// A spare node, which may be new.
    pub(in crate::raw) fn take(&self, ledger: &Ledger) -> Fallible<&Node<S>> {
        let stock = self.stock.lock();
        let node = match List::at(&stock.spare).pop().map(ptr::from_ref) {
            Some(spare) => spare,
            None => {
                let node = ledger.allocate::<Node<S>>(Layout::new::<Node<S>>())?.as_ptr();
                // SAFETY: the memory is fresh, and has a node's layout.
                unsafe { Node::prepare(node, stock.singles.swap(node, Relaxed)) };
                self.owned.fetch_add(1, Relaxed);
                node
            }
        };
        self.in_use.fetch_add(1, Relaxed);
        // SAFETY: a node is freed only while it is spare, or with its map.
        Ok(unsafe { &*node })
    }

    /// Takes back a node that is in no list. It may be freed at once, so the caller is done with it.
    pub(in crate::raw) fn put_back(&self, node: &Node<S>) {
        self.in_use.fetch_sub(1, Relaxed);
        List::at(&self.stock.lock().spare).push(node);
    }

    /// Frees the spare nodes that have never held an entry.
    pub(in crate::raw) fn free_unneeded(&self, ledger: &Ledger) {
        let (stock, mut doomed) = (self.stock.lock(), 0);
        List::<S>::at(&stock.spare).retain(Node::must_last, |node| {
            node.doom();
            doomed += 1;
        });
        self.owned.fetch_sub(doomed, Relaxed);
        let mut link = &stock.singles;
        while let Some(node) = NonNull::new(link.load(Relaxed)).filter(|_| doomed > 0) {
            // SAFETY: `take` allocated each node of this chain, and nobody can reach a doomed one.
            unsafe {
                if node.as_ref().is_doomed() {
                    reached("node freed");
                    link.store(node.as_ref().next_owned.load(Relaxed), Relaxed);
                    ledger.free(node, Layout::new::<Node<S>>());
                    doomed -= 1;
                } else {
                    link = &node.as_ref().next_owned;
                }
            }
        }
    }

    /// # Safety
    /// The map is being dropped, and this is its ledger.
    pub(super) unsafe fn free_all(&self, ledger: &Ledger) {
        let mut stock = self.stock.lock();
        // SAFETY: each chain holds what the ledger allocated, once each.
        unsafe {
            while let Some(node) = NonNull::new(stock.singles.load(Relaxed)) {
                stock.singles.store(node.as_ref().next_owned.load(Relaxed), Relaxed);
                ledger.free(node, Layout::new::<Node<S>>());
            }
            while let Some(block) = NonNull::new(stock.blocks) {
                stock.blocks = block.as_ref().next;
                ledger.free(block, Layout::new::<Block<S>>());
            }
        }
    }
}

/// Nodes for a thread that moves homes. A half-moved home cannot go back, and how many it needs
/// shows only as it moves. So this keeps room for all that it could, in case the allocator refuses one.
pub(in crate::raw) struct NodeReserve<'a, S: Slot> {
    nodes: &'a Nodes<S>,
    ledger: &'a Ledger,
    /// Memory that has yet to be touched.
    room: Option<NonNull<Block<S>>>,
    /// What is left of the last room that had to be used.
    left: std::slice::Iter<'a, Node<S>>,
}

impl<'a, S: Slot> NodeReserve<'a, S> {
    pub(in crate::raw) fn new(nodes: &'a Nodes<S>, ledger: &'a Ledger) -> Self {
        Self { nodes, ledger, room: None, left: [].iter() }
    }

    /// Makes sure of the nodes for one home.
    #[inline]
    pub(in crate::raw) fn prepare(&mut self) -> Fallible<()> {
        if self.room.is_none() {
            self.room = Some(self.ledger.allocate(Layout::new::<Block<S>>())?);
        }
        Ok(())
    }

    /// One of the nodes that [`Self::prepare`] has made sure of.
    #[cold]
    pub(in crate::raw) fn take(&mut self) -> &'a Node<S> {
        if let Some(node) = self.left.next().or_else(|| self.nodes.take(self.ledger).ok()) {
            return node;
        }
        let block = self.room.take().expect("a home's nodes were prepared").as_ptr();
        // SAFETY: the room is fresh, has a block's layout, and from here on lasts as long as the map.
        unsafe {
            let first = (&raw mut (*block).nodes).cast::<Node<S>>();
            (0..BLOCK_NODES).for_each(|index| Node::prepare(first.add(index), ptr::null_mut()));
            (*block).next = std::mem::replace(&mut self.nodes.stock.lock().blocks, block);
            self.left = (*block).nodes.iter();
        }
        self.left.clone().for_each(Node::make_lasting);
        self.nodes.owned.fetch_add(BLOCK_NODES, Relaxed);
        self.nodes.in_use.fetch_add(BLOCK_NODES, Relaxed);
        self.take()
    }
}

impl<S: Slot> Drop for NodeReserve<'_, S> {
    fn drop(&mut self) {
        self.left.by_ref().for_each(|node| self.nodes.put_back(node));
        if let Some(room) = self.room {
            // SAFETY: `prepare` allocated it with this layout, and nobody else has it.
            unsafe { self.ledger.free(room, Layout::new::<Block<S>>()) };
        }
    }
}
