//! What the table needs to know about the contents of a slot.

use std::ptr::NonNull;

use super::position::Position;
use crate::raw::lock::{KeyLock, State};
use crate::sync::Cell;

/// Storage for one entry. The table knows whether it is occupied; the slot does not.
///
/// # Safety
/// After `prepare`, a shared reference to the slot is valid, and the slot needs no drop.
pub(crate) unsafe trait Slot: Sized {
    type Key;
    type Value;

    /// Whether readers hold no lock. If so, slots must last as long as the map,
    /// and each key lock's byte is a second tag.
    const READ_UNLOCKED: bool;

    /// Whether each slot of a yard has a *stub* of its entry's position, so that a move need not hash.
    const HAS_STUB: bool = false;

    /// The position of a hash. Where there are stubs, its stub and its tag are all of it.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn position(hash: u64, seed: u64) -> Position {
        let mixed = Position::mix(hash, seed);
        if Self::HAS_STUB { Position::from_stub(mixed.stub(), mixed.tag()) } else { mixed }
    }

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

/// The top of an entry's position. It is written as the slot is taken, and guarded as the key is.
pub(in crate::raw) type Stub = Cell<u32>;

pub(in crate::raw) type Entry<S> = (<S as Slot>::Key, <S as Slot>::Value);

/// A slot and its key lock. The lock lasts as long as the map, but the slot
/// may be used only while something keeps its entry there.
pub(in crate::raw) struct SlotRef<'a, S> {
    pub(in crate::raw) lock: &'a KeyLock,
    pub(in crate::raw) pointer: NonNull<S>,
}

impl<S> Clone for SlotRef<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for SlotRef<'_, S> {}

impl<'a, S: Slot> SlotRef<'a, S> {
    /// # Safety
    /// Something keeps the slot allocated for as long as the result is used.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn get(self) -> &'a S {
        // SAFETY: this is the caller's condition, and every slot is prepared.
        unsafe { self.pointer.as_ref() }
    }

    /// The state of its key lock.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn state(self) -> State {
        if S::READ_UNLOCKED { State::UNUSED } else { self.lock.state() }
    }

    /// False if the second tag rules the key out, which spares the slot's cache miss.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn may_have(self, position: Position) -> bool {
        !S::READ_UNLOCKED || self.lock.second_tag() == position.second_tag()
    }

    /// Follows the filling of the slot, whose fence then covers this store too.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn mark(self, position: Position) {
        if S::READ_UNLOCKED {
            self.lock.set_second_tag(position.second_tag());
        }
    }

    /// Moves the entry, with its second tag.
    ///
    /// # Safety
    /// As for [`Slot::move_to`].
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) unsafe fn move_to(self, target: Self) {
        // SAFETY: this is the caller's condition.
        unsafe { self.get().move_to(target.get()) };
        if S::READ_UNLOCKED {
            target.lock.set_second_tag(self.lock.second_tag());
        }
    }
}
