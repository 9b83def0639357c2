//! What the table needs to know about the contents of a slot.

use std::ptr::NonNull;

use super::lock::{KeyLock, State};
use super::position::Position;
use crate::sync::Cell;

/// Room for one entry. The table knows whether it is occupied; the slot does not.
///
/// # Safety
/// After `prepare`, a shared reference to the slot is valid, and the slot needs no drop.
pub(crate) unsafe trait Slot: Sized {
    type Key;
    type Value;

    /// Whether readers hold no lock. If so, slots must last as long as the map,
    /// and each key lock's byte is a second tag.
    const READ_UNLOCKED: bool;

    /// Makes fresh memory an empty slot.
    ///
    /// # Safety
    /// `slot` is aligned and valid for writes.
    unsafe fn prepare(slot: *mut Self);

    /// Tells loom that the slot's memory is about to be freed.
    fn discard(&self) {}

    /// # Safety
    /// The slot holds a key, and the caller holds its home's lock or its key lock.
    unsafe fn with_key<R>(&self, action: impl FnOnce(&Self::Key) -> R) -> R;

    /// # Safety
    /// The slot is empty, and the caller may change it.
    unsafe fn put(&self, key: Self::Key, value: Self::Value);

    /// Takes the entry out, leaving the slot empty.
    ///
    /// # Safety
    /// The slot holds an entry, and the caller may change it.
    unsafe fn take(&self) -> Entry<Self>;

    /// # Safety
    /// As for `take`.
    unsafe fn replace_value(&self, value: Self::Value) -> Self::Value;

    /// Moves the entry, leaving this slot empty.
    ///
    /// # Safety
    /// This slot holds an entry, `target` is empty, and the caller may change both.
    unsafe fn move_to(&self, target: &Self);
}

pub(super) type Entry<S> = (<S as Slot>::Key, <S as Slot>::Value);

/// A slot and its key lock. The lock lasts as long as the map, but the slot
/// may be used only while something keeps its entry there.
pub(super) struct Place<'a, S> {
    pub(super) lock: &'a KeyLock,
    pub(super) slot: NonNull<S>,
}

impl<S> Clone for Place<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Place<'_, S> {}

impl<S: Slot> Place<'_, S> {
    /// The state of its key lock.
    #[inline(always)]
    pub(super) fn state(self) -> State {
        if S::READ_UNLOCKED { State::UNUSED } else { self.lock.state() }
    }

    /// False if the second tag rules the key out, which spares the slot's cache miss.
    #[inline(always)]
    pub(super) fn may_have(self, position: Position) -> bool {
        !S::READ_UNLOCKED || self.lock.second_tag() == position.second_tag()
    }

    /// Follows the filling of the slot, whose fence then covers this store too.
    #[inline(always)]
    pub(super) fn mark(self, position: Position) {
        if S::READ_UNLOCKED {
            self.lock.set_second_tag(position.second_tag());
        }
    }

    /// Moves the entry, with its second tag.
    ///
    /// # Safety
    /// As for [`Slot::move_to`].
    #[inline(always)]
    pub(super) unsafe fn move_to(self, target: Self) {
        // SAFETY: this is the caller's condition.
        unsafe { self.slot.as_ref().move_to(target.slot.as_ref()) };
        if S::READ_UNLOCKED {
            target.lock.set_second_tag(self.lock.second_tag());
        }
    }
}

/// A slot for any key and value. The two are borrowed apart, so that one
/// thread can compare the key while another changes the value.
pub(crate) struct Pair<K, V> {
    pub(super) key: Cell<K>,
    pub(super) value: Cell<V>,
}

// SAFETY: a prepared cell is valid while empty, and drops nothing.
unsafe impl<K, V> Slot for Pair<K, V> {
    type Key = K;
    type Value = V;

    const READ_UNLOCKED: bool = false;

    #[inline]
    unsafe fn prepare(slot: *mut Self) {
        // SAFETY: both pointers are to fields of `slot`.
        unsafe {
            Cell::prepare(&raw mut (*slot).key);
            Cell::prepare(&raw mut (*slot).value);
        }
    }

    #[inline]
    fn discard(&self) {
        let _ = (self.key.writing(), self.value.writing());
    }

    #[inline]
    unsafe fn with_key<R>(&self, action: impl FnOnce(&K) -> R) -> R {
        let (key, _reading) = self.key.reading();
        // SAFETY: the key is present, and either lock keeps it from changing.
        action(unsafe { key.as_ref() })
    }

    #[inline]
    unsafe fn put(&self, key: K, value: V) {
        // SAFETY: the caller has the slot to itself.
        unsafe {
            self.key.put(key);
            self.value.put(value);
        }
    }

    #[inline]
    unsafe fn take(&self) -> (K, V) {
        // SAFETY: the caller has the slot to itself, and it is full.
        unsafe { (self.key.take(), self.value.take()) }
    }

    #[inline]
    unsafe fn replace_value(&self, value: V) -> V {
        let (old, _writing) = self.value.writing();
        // SAFETY: the caller has the slot to itself, and it is full.
        unsafe { old.replace(value) }
    }

    #[inline]
    unsafe fn move_to(&self, target: &Self) {
        // SAFETY: the caller has both slots to itself, and treats this one as empty from now on.
        unsafe {
            self.key.move_to(&target.key);
            self.value.move_to(&target.value);
        }
    }
}

impl<T> Cell<T> {
    /// # Safety
    /// Nobody else is using the cell. Any old content is leaked.
    #[inline]
    pub(super) unsafe fn put(&self, content: T) {
        let (pointer, _writing) = self.writing();
        // SAFETY: the caller has the cell to itself.
        unsafe { pointer.write(content) }
    }

    /// # Safety
    /// The cell is full and nobody else is using it. It is empty afterwards.
    #[inline]
    pub(super) unsafe fn take(&self) -> T {
        let (pointer, _writing) = self.writing();
        // SAFETY: the caller has the cell to itself, and it is full.
        unsafe { pointer.read() }
    }

    /// # Safety
    /// As for `take` on this cell and `put` on `target`, which is another.
    #[inline]
    unsafe fn move_to(&self, target: &Self) {
        let ((from, _reading), (to, _writing)) = (self.writing(), target.writing());
        // SAFETY: the caller has both cells to itself, and they are distinct.
        unsafe { from.copy_to_nonoverlapping(to, 1) }
    }
}
