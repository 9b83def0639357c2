//! Guards that keep their map alive through an `Arc`, instead of borrowing it.

use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::ptr::{self, NonNull};
use std::sync::Arc;

use super::{RawMap, ReadGuard, WriteGuard};
use crate::raw::lock::{Exclusive, Hold, Owner, Shared};
use crate::sync::{Reading, Writing};

/// A hold whose map may be freed right after it drops, within the same call.
///
/// A reference must stay valid for the whole of any call that it is passed to, as a guard is to
/// `drop`. `MaybeUninit` hides the hold's references from that rule.
struct Unborrowed<H>(MaybeUninit<H>);

impl<H> Unborrowed<H> {
    fn get(&self) -> &H {
        // SAFETY: the hold is initialised for as long as `self` lives.
        unsafe { self.0.assume_init_ref() }
    }

    fn into_inner(self) -> H {
        // SAFETY: the hold is initialised, and `self` is not dropped.
        unsafe { ManuallyDrop::new(self).0.assume_init_read() }
    }
}

impl<H> Drop for Unborrowed<H> {
    fn drop(&mut self) {
        // SAFETY: the hold is initialised, and is not used again.
        unsafe { self.0.assume_init_drop() }
    }
}

/// A locked entry of the map within an `M`. `A` is its access to the value, and `H` its hold.
///
/// Fields drop in order, so the lock is released while the map is alive. The `Arc` is never lent
/// mutably, so nobody gets a `&mut` to the map meanwhile.
pub(crate) struct OwnedGuard<K, V, M, A, H> {
    key: NonNull<K>,
    value: NonNull<V>,
    access: (Reading, A),
    hold: Unborrowed<H>,
    map: Arc<M>,
    _invariant: PhantomData<*mut (K, V)>,
}

pub(crate) type OwnedReadGuard<K, V, M> = OwnedGuard<K, V, M, Reading, Shared<'static>>;
pub(crate) type OwnedWriteGuard<K, V, M> = OwnedGuard<K, V, M, Writing, Exclusive<'static>>;

// SAFETY: the guard can do only what an `Arc<M>` and a borrowed guard can, and any thread may
// release a lock that is in no thread's record.
unsafe impl<K: Send + Sync, V: Send + Sync, M: Send + Sync, A, H> Send
    for OwnedGuard<K, V, M, A, H>
{
}
// SAFETY: `&self` gives `&K`, `&V` and further read guards, each with an `Arc<M>`.
unsafe impl<K: Send + Sync, V: Send + Sync, M: Send + Sync, A, H> Sync
    for OwnedGuard<K, V, M, A, H>
{
}

/// Panics unless `hold` is a lock of `map`.
#[track_caller]
fn assert_is_of<'a, K, V>(hold: &impl Hold<'a>, map: &RawMap<K, V>) {
    let is_its_own = map.get().is_some_and(|core| ptr::eq(&core.waiters, hold.waiters()));
    assert!(is_its_own, "`into_owned` was given another map than the one that the guard locks");
}

impl<K, V, O: Owner> ReadGuard<'_, K, V, O> {
    /// Trades the borrow of the map for a clone of `map`. It panics unless this is a guard of
    /// `raw(map)`.
    #[track_caller]
    pub(crate) fn into_owned<M>(
        self,
        map: &Arc<M>,
        raw: fn(&M) -> &RawMap<K, V>,
    ) -> OwnedReadGuard<K, V, M> {
        assert_is_of(&self.lock.hold, raw(map));
        let Self { key, value, access, lock, .. } = self;
        // SAFETY: the hold borrows only its map, which the new guard's `Arc` keeps alive.
        let hold = unsafe { mem::transmute::<Shared<'_>, Shared<'static>>(lock.unrecord()) };
        OwnedGuard::new((key, value), access, hold, map.clone())
    }
}

impl<K, V, O: Owner> WriteGuard<'_, K, V, O> {
    /// Trades the borrow of the map for a clone of `map`. It panics unless this is a guard of
    /// `raw(map)`.
    #[track_caller]
    pub(crate) fn into_owned<M>(
        self,
        map: &Arc<M>,
        raw: fn(&M) -> &RawMap<K, V>,
    ) -> OwnedWriteGuard<K, V, M> {
        assert_is_of(&self.lock.hold, raw(map));
        let Self { key, value, access, lock, .. } = self;
        // SAFETY: the hold borrows only its map, which the new guard's `Arc` keeps alive.
        let hold = unsafe { mem::transmute::<Exclusive<'_>, Exclusive<'static>>(lock.unrecord()) };
        OwnedGuard::new((key, value), access, hold, map.clone())
    }
}

impl<K, V, M, A, H> OwnedGuard<K, V, M, A, H> {
    fn new(
        (key, value): (NonNull<K>, NonNull<V>),
        access: (Reading, A),
        hold: H,
        map: Arc<M>,
    ) -> Self {
        let hold = Unborrowed(MaybeUninit::new(hold));
        Self { key, value, access, hold, map, _invariant: PhantomData }
    }

    #[inline]
    pub(crate) fn pair(&self) -> (&K, &V) {
        // SAFETY: the lock keeps the key and value present, and no other guard changes either.
        unsafe { (self.key.as_ref(), self.value.as_ref()) }
    }
}

impl<K, V, M> OwnedReadGuard<K, V, M> {
    /// Another read lock on the key, which barges past any waiting writer.
    pub(crate) fn share(&self) -> Self {
        let hold = self.hold.get().another();
        Self::new((self.key, self.value), self.access.clone(), hold, self.map.clone())
    }
}

impl<K, V, M> OwnedWriteGuard<K, V, M> {
    #[inline]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut V) {
        // SAFETY: the write lock keeps the key and value present, and `&mut self` excludes this
        // guard's other borrows.
        unsafe { (self.key.as_ref(), self.value.as_mut()) }
    }

    pub(crate) fn downgrade(self) -> OwnedReadGuard<K, V, M> {
        let Self { key, value, access, hold, map, .. } = self;
        let access = (access.0, access.1.downgrade());
        OwnedGuard::new((key, value), access, hold.into_inner().downgrade(), map)
    }
}
