//! Claiming the hash of a key that is yet to be made, and waiting for such claims to end.
//!
//! A claim is a write lock on a cell of `claims`, so it has the wait queue, the fairness and the
//! deadlock detection of any key. Only interning takes one, and it adds its entry before it lets go.
//!
//! An invalidation waits for claims first and removes second. It and a claimer each fence between
//! their write and their read. So either it sees the claim, or the claimer's closure sees whatever
//! was changed before the invalidation began.

use super::root::Root;
use crate::raw::lock::{
    Access, Attempt, BucketGuard, Busy, Exclusive, Hold, KeyLock, Recorded, ThisThread, Turn, block,
};
use crate::raw::state::Core;
use crate::raw::state::claims::Cells;
use crate::raw::table::slot::Slot;
use crate::sync::{SeqCst, fence};

/// The right to make the keys of one hash, until it drops.
pub(in crate::raw) struct Claim<'a> {
    _lock: Recorded<Exclusive<'a>, ThisThread>,
}

impl<S: Slot> Root<S> {
    /// Claims a hash, waiting if it must.
    pub(in crate::raw) fn claim(&self, hash: u64) -> Claim<'_> {
        let core = self.get_or_allocate();
        let claim = Claim { _lock: Recorded::new(block(|turn| attempt_claim(core, hash, turn))) };
        fence(SeqCst);
        claim
    }

    /// One attempt to wait until `hash` is unclaimed. It writes nothing if nobody is interning that
    /// hash.
    pub(in crate::raw) fn attempt_outwait_claim(&self, hash: u64, turn: Turn) -> Attempt<'_, ()> {
        fence(SeqCst);
        let Some(core) = self.get() else { return Ok(()) };
        let node = core.claims.locate(hash, core.position(hash));
        let is_wanted = |lock| node.find(hash).is_some_and(|still| std::ptr::eq(still, lock));
        node.find(hash)
            .map_or(Ok(()), |lock| attempt_outwait(core, node, lock, || is_wanted(lock), turn))
    }

    /// The claims that have begun and not ended.
    pub(in crate::raw) fn claims_in_flight(&self) -> Vec<OpenClaim<'_>> {
        fence(SeqCst);
        let mut open = Vec::new();
        self.get().inspect(|core| list_open(core, core.claims.top(), &mut open));
        open
    }
}

fn attempt_claim(core: &Core, hash: u64, turn: Turn) -> Attempt<'_, Exclusive<'_>> {
    loop {
        let node = core.claims.locate(hash, core.position(hash));
        let bucket = lock_node(core, node);
        let lock = match node.find(hash) {
            Some(lock) => lock,
            None if !node.is_leaf() => continue,
            None => match node.relabel(hash) {
                Some(lock) => lock,
                None => {
                    node.split(&core.pool.ledger);
                    continue;
                }
            },
        };
        return Exclusive::take(lock, &core.waiters, turn)
            .ok_or_else(|| Busy::new(bucket, &core.waiters, Some(lock), Access::Write));
    }
}

/// A cell of `claims` that was held or waited for when it was listed.
pub(in crate::raw) struct OpenClaim<'a> {
    core: &'a Core,
    node: Cells<'a>,
    lock: &'a KeyLock,
}

// SAFETY: an `OpenClaim` reaches only locks and atomics, and no entry.
unsafe impl Send for OpenClaim<'_> {}

impl<'a> OpenClaim<'a> {
    /// One attempt to wait until this claim has ended.
    pub fn attempt_outwait(&self, turn: Turn) -> Attempt<'a, ()> {
        attempt_outwait(self.core, self.node, self.lock, || true, turn)
    }
}

fn list_open<'a>(core: &'a Core, node: Cells<'a>, open: &mut Vec<OpenClaim<'a>>) {
    let in_use = node.locks.iter().filter(|lock| !lock.state().is_unused());
    open.extend(in_use.map(|lock| OpenClaim { core, node, lock }));
    node.children().for_each(|child| list_open(core, child, open));
}

/// Finishes if `lock` could be claimed now, or has passed to a hash that is not wanted.
fn attempt_outwait<'a>(
    core: &'a Core,
    node: Cells<'a>,
    lock: &'a KeyLock,
    is_wanted: impl FnOnce() -> bool,
    turn: Turn,
) -> Attempt<'a, ()> {
    if lock.state().is_unused() {
        return Ok(());
    }
    let bucket = lock_node(core, node);
    if is_wanted() && !lock.state().admits(Access::Write, turn) {
        return Err(Busy::new(bucket, &core.waiters, Some(lock), Access::Write));
    }
    Ok(())
}

fn lock_node<'a>(core: &'a Core, node: Cells<'a>) -> BucketGuard<'a> {
    node.bucket.lock(&core.generation).expect("a node of the claims never moves")
}
