//! Claiming the hash of a key that is yet to be made, and waiting for such claims to end.
//!
//! A claim is a write lock on a cell of `claims`, so it has the line, the fairness and the named
//! deadlocks of any key. Only interning takes one, and it adds its entry before it lets go.
//!
//! An invalidation waits for claims first and removes second. It and a claimer each fence between
//! their write and their read. So either it sees the claim, or the claimer's closure sees whatever
//! was changed before the invalidation began.

use super::root::Root;
use crate::raw::home::Core;
use crate::raw::lock::{
    Access, Attempt, BucketGuard, Busy, Exclusive, Hold, KeyLock, Owned, ThisThread, Turn, block,
};
use crate::raw::table::claims::Cells;
use crate::raw::table::slot::Slot;
use crate::sync::{SeqCst, fence};

/// The right to make the keys of one hash, until it drops.
pub(crate) struct Claim<'a> {
    _lock: Owned<Exclusive<'a>, ThisThread>,
}

impl<S: Slot> Root<S> {
    /// Claims a hash, waiting if it must.
    pub(crate) fn claim(&self, hash: u64) -> Claim<'_> {
        let core = self.get_or_allocate();
        let claim = Claim { _lock: Owned::new(block(|turn| attempt_claim(core, hash, turn))) };
        fence(SeqCst);
        claim
    }

    /// One attempt to see `hash` unclaimed. It writes nothing if nobody is interning that hash.
    pub(crate) fn attempt_outwait_claim(&self, hash: u64, turn: Turn) -> Attempt<'_, ()> {
        fence(SeqCst);
        let Some(core) = self.get() else { return Ok(()) };
        let node = core.claims.locate(hash, core.position(hash));
        let is_wanted = |lock| node.find(hash).is_some_and(|still| std::ptr::eq(still, lock));
        node.find(hash)
            .map_or(Ok(()), |lock| attempt_outwait(core, node, lock, || is_wanted(lock), turn))
    }

    /// Returns once each claim that began before the call has ended.
    pub(crate) fn outwait_claims(&self) {
        fence(SeqCst);
        self.get().into_iter().for_each(|core| outwait_all(core, core.claims.top()));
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

fn outwait_all(core: &Core, node: Cells<'_>) {
    for lock in node.locks {
        block(|turn| attempt_outwait(core, node, lock, || true, turn));
    }
    node.children().for_each(|child| outwait_all(core, child));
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
    node.bucket.lock(&core.epoch).expect("a node of the claims never moves")
}
