//! A slot of atomic words, which a reader may copy while a writer changes it.
//!
//! The words hold the key's bytes, then the value's, with zeros for padding. A
//! copy that races with a write may be torn, but it is no data race, and any
//! bytes are a valid [`Pod`].

use std::cell::UnsafeCell;
use std::mem::{MaybeUninit, offset_of};
use std::ops::Range;
use std::ptr;

use bytemuck::Pod;

use super::slot::Slot;
use crate::sync::{AtomicWord, Relaxed, Release, fence};

const WORD: usize = size_of::<u64>();

const _: () = assert!(size_of::<AtomicWord>() == WORD && align_of::<AtomicWord>() <= WORD);

/// The layout of a slot. Its size is a whole number of words.
#[repr(C, align(8))]
struct Fields<K, V> {
    key: K,
    value: V,
}

/// A private copy of a slot. It starts as zeros, and every byte stays initialised.
#[repr(C)]
struct Image<K, V>(MaybeUninit<Fields<K, V>>);

impl<K: Pod, V: Pod> Image<K, V> {
    /// Lends `action` a zeroed image. It is not returned, as a move need not keep the zeros in padding.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn with_zeros<R>(action: impl FnOnce(&mut Self) -> R) -> R {
        let mut image = Self(MaybeUninit::uninit());
        // SAFETY: the pointer is to the local image, and the write covers exactly that.
        unsafe { image.0.as_mut_ptr().write_bytes(0, 1) };
        action(&mut image)
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn words(&mut self) -> &mut [u64] {
        // SAFETY: the image is aligned for words, a whole number of them, and initialised.
        unsafe {
            std::slice::from_raw_parts_mut(ptr::from_mut(self).cast(), size_of::<Self>() / WORD)
        }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn parts(&mut self) -> (&mut K, &mut V) {
        let fields = self.0.as_mut_ptr();
        // SAFETY: any initialised bytes are a `Pod`, and writing one leaves none uninitialised.
        unsafe { (&mut (*fields).key, &mut (*fields).value) }
    }
}

/// The slot of an `OptimisticMap`: a key and a value, accessed only as atomic words.
#[repr(transparent)]
pub(crate) struct Words<K, V>(UnsafeCell<MaybeUninit<Fields<K, V>>>);

impl<K: Pod, V: Pod> Words<K, V> {
    const ALL: Range<usize> = 0..size_of::<Self>() / WORD;
    const KEY: Range<usize> = 0..size_of::<K>().div_ceil(WORD);
    /// The words that have the value. The first may have the end of the key too.
    const VALUE: Range<usize> = offset_of!(Fields<K, V>, value) / WORD..Self::ALL.end;

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn words(&self) -> &[AtomicWord] {
        // SAFETY: `prepare` wrote these atomics, and the slot is never used as anything else.
        unsafe { std::slice::from_raw_parts(self.0.get().cast(), Self::ALL.end) }
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn load<R>(&self, range: Range<usize>, action: impl FnOnce(&mut Image<K, V>) -> R) -> R {
        Image::with_zeros(|image| {
            range.for_each(|index| image.words()[index] = self.words()[index].load(Relaxed));
            action(image)
        })
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn store(&self, image: &mut Image<K, V>, range: Range<usize>) {
        range.for_each(|index| self.words()[index].store(image.words()[index], Relaxed));
    }

    /// Fills an empty slot, which another home may have given up after this thread locked its own.
    /// With the fence, a reader of that other home who sees these words also sees its new version.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn fill(&self, image: &mut Image<K, V>) {
        fence(Release);
        self.store(image, Self::ALL);
    }

    /// A copy of the key, which may be torn unless the home is locked or its version is then validated.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn key(&self) -> K {
        self.load(Self::KEY, |image| *image.parts().0)
    }

    /// A copy of the entry, which may be torn unless the home is locked or its version is then validated.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn entry(&self) -> (K, V) {
        self.load(Self::ALL, |image| (*image.parts().0, *image.parts().1))
    }
}

// SAFETY: a prepared slot is an array of atomics, which need no drop.
unsafe impl<K: Pod, V: Pod> Slot for Words<K, V> {
    type Key = K;
    type Value = V;

    const READ_UNLOCKED: bool = true;

    #[inline]
    unsafe fn prepare(slot: *mut Self) {
        // SAFETY: the slot is writable and aligned for words, and `index` is one of its words.
        Self::ALL.for_each(|index| unsafe {
            slot.cast::<AtomicWord>().add(index).write(AtomicWord::new(0))
        });
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn with_key<R>(&self, action: impl FnOnce(&K) -> R) -> R {
        action(&self.key())
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn put(&self, key: K, value: V) {
        Image::with_zeros(|image| {
            *image.parts().0 = key;
            *image.parts().1 = value;
            self.fill(image);
        });
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn take(&self) -> (K, V) {
        self.entry()
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn replace_value(&self, value: V) -> V {
        self.load(Self::VALUE, |image| {
            let old = std::mem::replace(image.parts().1, value);
            self.store(image, Self::VALUE);
            old
        })
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    unsafe fn move_to(&self, target: &Self) {
        self.load(Self::ALL, |image| target.fill(image));
    }
}
