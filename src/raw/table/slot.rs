//! What the table needs to know about the contents of a slot.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::kind::Kind;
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

    /// Whether each frontyard and backyard slot has a [`HashPrefix`], so that a move need not hash.
    const HAS_PREFIX: bool = false;

    const KIND: &'static Kind = &Kind::of::<Self>();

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
    /// The slot holds an entry, and the caller may change it.
    unsafe fn replace_value(&self, value: Self::Value) -> Self::Value;

    /// Copies the entry. The caller then treats exactly one of the two slots as empty.
    ///
    /// # Safety
    /// This slot holds an entry, `target` is empty, and the caller may change both.
    unsafe fn move_to(&self, target: &Self);
}

/// The top 32 bits of an entry's position. It is written as the slot is taken, and guarded as the key is.
pub(in crate::raw) type HashPrefix = Cell<u32>;

pub(in crate::raw) type Entry<S> = (<S as Slot>::Key, <S as Slot>::Value);

/// What a pointer to a slot points to, where its type is not known.
pub(in crate::raw) enum AnySlot {}

/// A slot and its key lock. The lock lasts as long as the map, but the slot
/// may be used only while something keeps its entry there.
#[derive(Clone, Copy)]
pub(in crate::raw) struct SlotRef<'a> {
    pub lock: &'a KeyLock,
    pub pointer: NonNull<AnySlot>,
    pub kind: &'static Kind,
}

impl<'a> SlotRef<'a> {
    /// # Safety
    /// The slot is an `S`, and something keeps it allocated for as long as the result is used.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn get<S: Slot>(self) -> &'a S {
        debug_assert!(
            self.kind.layout == Layout::new::<S>() && self.pointer.cast::<S>().is_aligned()
        );
        // SAFETY: the caller guarantees an allocated `S`, and every slot has been prepared.
        unsafe { self.pointer.cast().as_ref() }
    }

    /// The state of the key lock. Where readers take no lock the byte is a tag, so this says unused.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn state(self) -> State {
        if self.kind.read_unlocked { State::UNUSED } else { self.lock.state() }
    }

    /// False if the second tag rules the key out, which spares the slot's cache miss.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn may_have(self, position: Position) -> bool {
        !self.kind.read_unlocked || self.lock.second_tag() == position.second_tag()
    }

    /// Stores the second tag, if the map has them. Call this after filling the slot, so that the
    /// release fence there covers this store too.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn mark(self, position: Position) {
        if self.kind.read_unlocked {
            self.lock.set_second_tag(position.second_tag());
        }
    }

    /// Moves the entry, with its second tag.
    ///
    /// # Safety
    /// As for [`Slot::move_to`], and both slots are of one kind.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub unsafe fn move_to(self, target: SlotRef<'_>) {
        debug_assert!(self.kind.layout == target.kind.layout);
        // SAFETY: the caller may change both slots, which are of this kind, and only `target` is empty.
        unsafe { (self.kind.move_to)(self.pointer, target.pointer) };
        if self.kind.read_unlocked {
            target.lock.set_second_tag(self.lock.second_tag());
        }
    }
}

/// A type-erased test of whether a slot has the key that a call is looking for.
pub(in crate::raw) trait Wanted {
    /// # Safety
    /// The slot is of the call's map and holds a key, and the caller holds its home's lock or its key lock.
    unsafe fn is_in(&self, slot: NonNull<AnySlot>) -> bool;
}

/// Wraps `is_key` as a [`Wanted`], which may be used only on slots that are an `S`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
pub(in crate::raw) fn wanted<S: Slot>(is_key: impl Fn(&S::Key) -> bool) -> impl Wanted {
    struct Test<S, F>(F, PhantomData<S>);

    impl<S: Slot, F: Fn(&S::Key) -> bool> Wanted for Test<S, F> {
        #[cfg_attr(not(iceberg_map_debug), inline(always))]
        unsafe fn is_in(&self, slot: NonNull<AnySlot>) -> bool {
            // SAFETY: the call's map has slots `S`, and the caller's lock keeps a key in this one.
            unsafe { slot.cast::<S>().as_ref().with_key(&self.0) }
        }
    }

    Test::<S, _>(is_key, PhantomData)
}

impl<W: Wanted + ?Sized> Wanted for &W {
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn is_in(&self, slot: NonNull<AnySlot>) -> bool {
        // SAFETY: the caller's lock keeps a key in the slot, which is of the call's map.
        unsafe { W::is_in(self, slot) }
    }
}
