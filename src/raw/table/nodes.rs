//! The owner of a map's list nodes, in use or spare.
//!
//! A node that has held an entry lasts as long as the map, as a thread may touch a key lock just after
//! releasing it. One that has only pointed to forwarded entries is reached only under bucket locks, so
//! a shrink frees it.

use std::alloc::Layout;
use std::ptr::{self, NonNull};

use super::geometry::{LANES, SLOTS};
use super::kind::Kind;
use super::ledger::{Fallible, Ledger};
use super::overflow::{Link, List, Node, Spare};
use crate::TryReserveError::CapacityOverflow;
use crate::sync::{AtomicUsize, Mutex, Relaxed, Statistic, reached};

/// The most nodes that moving one home can need: one for each of its frontyard and backyard entries.
const BLOCK_NODES: usize = SLOTS + 2 * LANES;

pub(in crate::raw) struct Nodes {
    kind: &'static Kind,
    owned: Statistic,
    in_use: AtomicUsize,
    stock: Mutex<Stock>,
}

struct Stock {
    /// Every node that is an allocation of its own, through `next_owned`.
    singles: Link,
    /// The first node of each *block*: a run in one allocation, which lasts as long as the map.
    blocks: Link,
    spare: Link,
}

impl Nodes {
    pub(super) fn new(kind: &'static Kind) -> Self {
        let [singles, blocks, spare] = std::array::from_fn(|_| Link::new(ptr::null_mut()));
        let stock = Mutex::new(Stock { singles, blocks, spare });
        Self { kind, owned: Statistic::new(0), in_use: AtomicUsize::new(0), stock }
    }

    /// The layout of `count` nodes in a row, with their slots.
    fn layout(&self, count: usize) -> Fallible<Layout> {
        let one = Node::layout(self.kind).0;
        Layout::from_size_align(one.size().saturating_mul(count), one.align())
            .map_err(|_| CapacityOverflow)
    }

    pub fn owned(&self) -> usize {
        self.owned.load(Relaxed)
    }

    pub fn in_use(&self) -> usize {
        self.in_use.load(Relaxed)
    }

    /// A spare node, which may be new.
    pub fn take(&self, ledger: &Ledger) -> Fallible<Spare<'_>> {
        let stock = self.stock.lock();
        let node = match List(&stock.spare).pop().map(ptr::from_ref) {
            Some(spare) => spare,
            None => {
                let node = ledger.allocate(self.layout(1)?)?;
                // SAFETY: the memory is fresh, and has a node's layout.
                unsafe {
                    Node::prepare(node, self.kind, stock.singles.swap(node.as_ptr(), Relaxed))
                };
                self.owned.fetch_add(1, Relaxed);
                node.as_ptr()
            }
        };
        self.in_use.fetch_add(1, Relaxed);
        // SAFETY: a node is freed only while it is spare, or with its map.
        Ok(Spare(unsafe { &*node }))
    }

    /// Takes back a node that is in no list. It may be freed at once, so the caller is done with it.
    pub fn put_back(&self, node: &Node) {
        self.in_use.fetch_sub(1, Relaxed);
        List(&self.stock.lock().spare).push(node);
    }

    /// Frees the spare nodes that have never held an entry.
    pub fn free_unneeded(&self, ledger: &Ledger) {
        let (stock, mut doomed) = (self.stock.lock(), 0);
        List(&stock.spare).retain(Node::must_last, |node| {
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
                    self.free(node, 1, ledger);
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
        let stock = self.stock.lock();
        for (chain, count) in [(&stock.singles, 1), (&stock.blocks, BLOCK_NODES)] {
            while let Some(first) = NonNull::new(chain.load(Relaxed)) {
                // SAFETY: each chain holds what the ledger allocated, once each.
                unsafe {
                    chain.store(first.as_ref().next_owned.load(Relaxed), Relaxed);
                    self.free(first, count, ledger);
                }
            }
        }
    }

    /// # Safety
    /// The ledger allocated `first` for that many nodes, and nobody uses them again.
    unsafe fn free(&self, first: NonNull<Node>, count: usize, ledger: &Ledger) {
        // SAFETY: the ledger allocated `first` with this layout, and nobody uses the nodes again.
        unsafe { ledger.free(first, self.layout(count).expect("they were allocated")) };
    }
}

/// Nodes for a thread that moves homes. A half-moved home cannot be rolled back, and its need for
/// nodes shows only as it moves. So this keeps memory for the worst case, should the allocator refuse.
pub(in crate::raw) struct NodeReserve<'a> {
    nodes: &'a Nodes,
    ledger: &'a Ledger,
    /// Uninitialised memory for one block of nodes.
    room: Option<NonNull<Node>>,
    /// The unused nodes of the last block that had to be built from `room`.
    left: Link,
}

impl<'a> NodeReserve<'a> {
    pub fn new(nodes: &'a Nodes, ledger: &'a Ledger) -> Self {
        Self { nodes, ledger, room: None, left: Link::new(ptr::null_mut()) }
    }

    /// Sets aside enough memory for the nodes of one home, so that [`Self::take`] cannot fail.
    #[inline]
    pub fn prepare(&mut self) -> Fallible<()> {
        if self.room.is_none() {
            self.room = Some(self.ledger.allocate(self.nodes.layout(BLOCK_NODES)?)?);
        }
        Ok(())
    }

    /// A spare node. It comes from the memory that [`Self::prepare`] set aside only if allocation fails.
    #[cold]
    pub fn take(&mut self) -> Spare<'a> {
        let (nodes, ledger, left) = (self.nodes, self.ledger, List(&self.left));
        if let Some(spare) = left.pop().map(ptr::from_ref) {
            // SAFETY: a block's nodes last as long as the map.
            return Spare(unsafe { &*spare });
        } else if let Ok(node) = nodes.take(ledger) {
            return node;
        }
        let first = self.room.take().expect("a home's nodes were prepared");
        let stock = nodes.stock.lock();
        let earlier = stock.blocks.swap(first.as_ptr(), Relaxed);
        for index in 0..BLOCK_NODES {
            // SAFETY: the room is fresh, has a block's layout, and from here on lasts as long as the map.
            let node = unsafe {
                let node = first.byte_add(index * Node::layout(nodes.kind).0.size());
                Node::prepare(node, nodes.kind, earlier);
                node.as_ref()
            };
            node.make_lasting();
            left.push(node);
        }
        drop(stock);
        self.nodes.owned.fetch_add(BLOCK_NODES, Relaxed);
        self.nodes.in_use.fetch_add(BLOCK_NODES, Relaxed);
        self.take()
    }
}

impl Drop for NodeReserve<'_> {
    fn drop(&mut self) {
        std::iter::from_fn(|| List(&self.left).pop()).for_each(|node| self.nodes.put_back(node));
        if let Some(room) = self.room {
            // SAFETY: `prepare` allocated it with this layout, and nobody else has it.
            unsafe { self.nodes.free(room, BLOCK_NODES, self.ledger) };
        }
    }
}
