//! Slabs: allocations that many shards are cut from, as one shard is too small for a huge page.
//!
//! A large table has a [`Supply`], which is told how many fresh shards to expect. It cuts that
//! many, so nothing is rounded up, and any more are allocated singly. A slab goes back to the
//! allocator with its last piece.
//!
//! The first touch of a huge page can take milliseconds. So a call that sizes a table asks for them
//! and touches them at once. A resize in steps asks as it ends, and the kernel converts them later.
//!
//! A slab is not aligned to a huge page, and so has about one less. Where the kernel gives them
//! unasked, an allocator's padding round an aligned one would become resident too.

use std::alloc::Layout;
use std::ptr::NonNull;

use super::ledger::{Fallible, Ledger};
use crate::sync::{self, AcqRel, AtomicUsize, HUGE_PAGE, MODELLED, Mutex, Relaxed, reached};

/// The most bytes in a slab. It bounds what one held entry keeps, and the time to free one.
const MOST_BYTES: usize = 16 << 20;

/// A table of fewer shards has no supply.
pub(super) const LEAST_SHARDS: usize = if MODELLED { 4 } else { 8 };

/// The head of a slab. Its pieces follow.
#[repr(align(64))]
pub(super) struct Slab {
    /// One for each piece in use, and one for its quarry.
    users: AtomicUsize,
    layout: Layout,
    /// The one that its quarry cut before.
    earlier: Option<NonNull<Self>>,
}

/// Memory for one part of a shard.
pub(super) struct Piece {
    pub(super) memory: NonNull<u8>,
    /// `None` if it is an allocation of its own.
    pub(super) slab: Option<NonNull<Slab>>,
}

impl Piece {
    /// A piece from `quarry` if that has one. Every piece of a quarry has one layout.
    pub(super) fn new(layout: Layout, quarry: Option<&Quarry>, ledger: &Ledger) -> Fallible<Self> {
        match quarry.and_then(|quarry| quarry.0.lock().cut(layout, ledger)) {
            Some(piece) => Ok(piece),
            None => Ok(Self { memory: ledger.allocate(layout)?, slab: None }),
        }
    }

    /// # Safety
    /// It came from `new` with this layout and ledger, and is not used again.
    pub(super) unsafe fn free(self, layout: Layout, ledger: &Ledger) {
        // SAFETY: these are the caller's conditions, and a piece is one use of its slab.
        unsafe {
            match self.slab {
                Some(slab) => release(slab, ledger),
                None => ledger.free(self.memory, layout),
            }
        }
    }
}

/// # Safety
/// The caller has one use of `slab`, which ends here.
unsafe fn release(slab: NonNull<Slab>, ledger: &Ledger) {
    // SAFETY: it lives until its last use ends, and `open_slab` allocated it with its layout.
    unsafe {
        if slab.as_ref().users.fetch_sub(1, AcqRel) == 1 {
            reached("slab freed");
            ledger.free(slab, slab.as_ref().layout);
        }
    }
}

/// When a table asks for huge pages.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::raw) enum Advice {
    AtOnce,
    #[default]
    OnceTouched,
}

/// Cuts pieces of one size.
pub(super) struct Quarry(Mutex<Cutting>);

#[derive(Default)]
struct Cutting {
    advice: Advice,
    /// Pieces that are expected, and have no slab yet.
    planned: usize,
    newest: Option<NonNull<Slab>>,
    /// The pieces of the newest slab, and how many of them are cut.
    pieces: usize,
    cut: usize,
}

impl Cutting {
    fn cut(&mut self, layout: Layout, ledger: &Ledger) -> Option<Piece> {
        let stride = layout.pad_to_align().size();
        if self.cut == self.pieces {
            self.open_slab(stride, ledger)?;
        }
        let slab = self.newest?;
        // SAFETY: the quarry has a use of the slab, in which `pieces` strides follow the head.
        let memory = unsafe {
            slab.as_ref().users.fetch_add(1, Relaxed);
            slab.add(1).cast::<u8>().add(self.cut * stride)
        };
        self.cut += 1;
        Some(Piece { memory, slab: Some(slab) })
    }

    /// `None` if too few pieces are expected, or there is no such block to be had.
    fn open_slab(&mut self, stride: usize, ledger: &Ledger) -> Option<()> {
        let slabs = self.planned.div_ceil(MOST_BYTES.checked_div(stride).filter(|&most| most > 0)?);
        let pieces = self.planned.checked_div(slabs)?;
        self.planned -= pieces;
        if !MODELLED && pieces * stride < HUGE_PAGE? / 2 * 3 {
            return None;
        }
        let bytes = size_of::<Slab>() + pieces * stride;
        let layout = Layout::from_size_align(bytes, align_of::<Slab>()).ok()?;
        let slab = ledger.allocate::<Slab>(layout).ok()?;
        // SAFETY: the memory is fresh, and starts with room for the head.
        unsafe {
            if self.advice == Advice::AtOnce {
                sync::take_huge_pages(slab.cast(), bytes);
            }
            slab.write(Slab { users: AtomicUsize::new(1), layout, earlier: self.newest });
        }
        (self.newest, self.pieces, self.cut) = (Some(slab), pieces, 0);
        Some(())
    }
}

impl Quarry {
    /// Expects this many pieces, whose alignment is at most a cache line.
    pub(super) fn plan(&self, pieces: usize, advice: Advice) {
        let mut cutting = self.0.lock();
        (cutting.planned, cutting.advice) = (pieces, advice);
    }

    /// Cuts no more, and leaves each slab to its pieces.
    fn close(&self, ledger: &Ledger) {
        let Cutting { advice, mut newest, .. } = std::mem::take(&mut *self.0.lock());
        while let Some(slab) = newest {
            // SAFETY: the quarry had a use of each slab in its chain, until this release.
            unsafe {
                newest = slab.as_ref().earlier;
                if advice == Advice::OnceTouched {
                    sync::ask_for_huge_pages(slab.cast(), slab.as_ref().layout.size());
                }
                release(slab, ledger);
            }
        }
    }
}

/// Where a table's fresh shards come from.
pub(in crate::raw) struct Supply {
    pub(super) metadata: Quarry,
    pub(super) slots: Quarry,
}

impl Supply {
    pub(super) fn new() -> Self {
        let quarry = || Quarry(Mutex::new(Cutting::default()));
        Self { metadata: quarry(), slots: quarry() }
    }

    /// Ends the plan, once its table has every shard or never will.
    pub(super) fn close(&self, ledger: &Ledger) {
        self.metadata.close(ledger);
        self.slots.close(ledger);
    }
}
