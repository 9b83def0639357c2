//! Guards that lend out a locked entry.
//!
//! They keep raw pointers, as a reference in a guard would outlive the unlock
//! in its destructor. The lock is the last field, so it is released last.

use std::marker::PhantomData;
use std::ptr::NonNull;

use crate::raw::home::Held;
use crate::raw::lock::{AnyThread, Exclusive, Owner, Recorded, Shared, ThisThread};
use crate::raw::table::pair::Pair;
use crate::sync::{Reading, Writing};

/// Shared access to a key, and to its value or a part of it.
pub(crate) struct ReadGuard<'a, K, V: ?Sized, O: Owner> {
    pub(super) key: NonNull<K>,
    pub(super) value: NonNull<V>,
    pub(super) access: (Reading, Reading),
    pub(super) lock: Recorded<Shared<'a>, O>,
    _borrows: PhantomData<(&'a K, &'a V)>,
}

// SAFETY: the guard gives only `&K` and `&V`, and any thread may release a lock that is in no
// thread's record.
unsafe impl<K: Sync, V: Sync + ?Sized> Send for ReadGuard<'_, K, V, AnyThread> {}
// SAFETY: `&self` gives only `&K` and `&V`, and further read locks.
unsafe impl<K: Sync, V: Sync + ?Sized, O: Owner> Sync for ReadGuard<'_, K, V, O> {}

impl<'a, K, V, O: Owner> ReadGuard<'a, K, V, O> {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn new(held: Held<Shared<'a>, Pair<K, V>>) -> Self {
        // SAFETY: the lock keeps the entry in its slot.
        let pair = unsafe { held.slot.as_ref() };
        let ((key, key_access), (value, value_access)) = (pair.key.reading(), pair.value.reading());
        Self {
            key,
            value,
            access: (key_access, value_access),
            lock: Recorded::new(held.hold),
            _borrows: PhantomData,
        }
    }
}

impl<'a, K, V: ?Sized, O: Owner> ReadGuard<'a, K, V, O> {
    /// Ends the guard's access to the entry, and keeps its lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn into_hold(self) -> Shared<'a> {
        self.lock.unrecord()
    }

    #[inline]
    pub(crate) fn pair(&self) -> (&K, &V) {
        // SAFETY: the read lock keeps the key and value present and unchanged.
        unsafe { (self.key.as_ref(), self.value.as_ref()) }
    }

    pub(crate) fn try_map<U: ?Sized>(
        self,
        part: impl FnOnce(&V) -> Option<&U>,
    ) -> Result<ReadGuard<'a, K, U, O>, Self> {
        let Some(value) = part(self.pair().1).map(NonNull::from) else { return Err(self) };
        Ok(ReadGuard {
            key: self.key,
            value,
            access: self.access,
            lock: self.lock,
            _borrows: PhantomData,
        })
    }
}

impl<'a, K, V> ReadGuard<'a, K, V, ThisThread> {
    /// Keeps the lock, and lends the key in the value's place.
    pub(crate) fn into_key(self) -> ReadGuard<'a, K, K, ThisThread> {
        let Self { key, access, lock, .. } = self;
        ReadGuard { key, value: key, access, lock, _borrows: PhantomData }
    }
}

impl<'a, K, V: ?Sized> ReadGuard<'a, K, V, ThisThread> {
    #[inline]
    pub(crate) fn into_send(self) -> ReadGuard<'a, K, V, AnyThread> {
        let Self { key, value, access, lock, .. } = self;
        ReadGuard {
            key,
            value,
            access,
            lock: Recorded::new(lock.unrecord()),
            _borrows: PhantomData,
        }
    }
}

impl<K, V: ?Sized> Clone for ReadGuard<'_, K, V, AnyThread> {
    fn clone(&self) -> Self {
        let hold = self.lock.hold.another();
        Self { access: self.access.clone(), lock: Recorded::new(hold), ..*self }
    }
}

/// Shared access to a key, and exclusive access to its value or, unless `WHOLE`, a part of it.
pub(crate) struct WriteGuard<'a, K, V: ?Sized, O: Owner, const WHOLE: bool = true> {
    pub(super) key: NonNull<K>,
    pub(super) value: NonNull<V>,
    pub(super) access: (Reading, Writing),
    pub(super) lock: Recorded<Exclusive<'a>, O>,
    _borrows: PhantomData<(&'a K, &'a mut V)>,
}

// SAFETY: the guard gives `&K` and `&mut V`, and any thread may release a lock that is in no
// thread's record. `V: Sync` is for `downgrade`, after which other readers share it.
unsafe impl<K: Sync, V: Send + Sync + ?Sized, const WHOLE: bool> Send
    for WriteGuard<'_, K, V, AnyThread, WHOLE>
{
}
// SAFETY: `&self` gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync + ?Sized, O: Owner, const WHOLE: bool> Sync
    for WriteGuard<'_, K, V, O, WHOLE>
{
}

impl<'a, K, V, O: Owner> WriteGuard<'a, K, V, O> {
    /// # Safety
    /// `slot` holds a key and a value, and `lock` is its key lock.
    #[inline]
    pub(super) unsafe fn new(slot: NonNull<Pair<K, V>>, lock: Recorded<Exclusive<'a>, O>) -> Self {
        // SAFETY: the lock keeps the entry in its slot.
        let pair = unsafe { slot.as_ref() };
        let ((key, key_access), (value, value_access)) = (pair.key.reading(), pair.value.writing());
        Self { key, value, access: (key_access, value_access), lock, _borrows: PhantomData }
    }

    /// Turns the write lock into a read lock. Only a whole value may be shared again: a part may
    /// lie behind a `Mutex::get_mut`.
    #[inline]
    pub(crate) fn downgrade(self) -> ReadGuard<'a, K, V, O> {
        let Self { key, value, access, lock, .. } = self;
        let access = (access.0, access.1.downgrade());
        ReadGuard {
            key,
            value,
            access,
            lock: Recorded::new(lock.unrecord().downgrade()),
            _borrows: PhantomData,
        }
    }
}

impl<'a, K, V: ?Sized, O: Owner, const WHOLE: bool> WriteGuard<'a, K, V, O, WHOLE> {
    #[inline]
    pub(crate) fn pair(&self) -> (&K, &V) {
        // SAFETY: the write lock keeps the key and value present, and other threads read only the key.
        unsafe { (self.key.as_ref(), self.value.as_ref()) }
    }

    #[inline]
    pub(crate) fn pair_mut(&mut self) -> (&K, &mut V) {
        // SAFETY: the write lock gives sole access to the value, and `&mut self` excludes this
        // guard's other borrows.
        unsafe { (self.key.as_ref(), self.value.as_mut()) }
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        part: impl FnOnce(&mut V) -> Option<&mut U>,
    ) -> Result<WriteGuard<'a, K, U, O, false>, Self> {
        let Some(value) = part(self.pair_mut().1).map(NonNull::from) else { return Err(self) };
        Ok(WriteGuard {
            key: self.key,
            value,
            access: self.access,
            lock: self.lock,
            _borrows: PhantomData,
        })
    }
}

impl<'a, K, V: ?Sized, const WHOLE: bool> WriteGuard<'a, K, V, ThisThread, WHOLE> {
    #[inline]
    pub(crate) fn into_send(self) -> WriteGuard<'a, K, V, AnyThread, WHOLE> {
        let Self { key, value, access, lock, .. } = self;
        WriteGuard {
            key,
            value,
            access,
            lock: Recorded::new(lock.unrecord()),
            _borrows: PhantomData,
        }
    }
}
