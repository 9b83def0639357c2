//! Taking the entries out of a map that nobody borrows.
//!
//! Key locks are ignored here, as any that is held belongs to a forgotten
//! guard. A forgotten reservation leaves a key with no value.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::mem;

use super::RawMap;
use crate::raw::calls::root::OwnedCore;
use crate::raw::scan::unlocked::UnlockedCursor;
use crate::raw::state::Core;
use crate::raw::table::ledger::Fallible;
use crate::raw::table::pair::Pair;
use crate::raw::table::slot::SlotRef;

/// Owns the entries that it has not yet yielded.
pub(crate) struct RawIntoIter<K, V> {
    core: Option<OwnedCore>,
    cursor: UnlockedCursor,
    remaining: usize,
    _owns: PhantomData<(K, V)>,
}

// SAFETY: the iterator owns its keys and values, and the rest of it belongs to no thread.
unsafe impl<K: Send, V: Send> Send for RawIntoIter<K, V> {}
// SAFETY: `&self` gives only a count.
unsafe impl<K: Sync, V: Sync> Sync for RawIntoIter<K, V> {}

impl<K, V> RawMap<K, V> {
    /// Takes the whole table, leaving the map empty.
    pub(crate) fn take_all(&mut self) -> RawIntoIter<K, V> {
        self.take_by(UnlockedCursor::scattered)
    }

    fn take_by(
        &mut self,
        order: impl FnOnce(Option<&Core>) -> UnlockedCursor,
    ) -> RawIntoIter<K, V> {
        let (remaining, cursor) = (self.len(), order(self.get()));
        RawIntoIter { core: self.root.take_core(), cursor, remaining, _owns: PhantomData }
    }

    /// Moves every entry to a new table of the least size, unless memory for that cannot be had.
    pub(crate) fn compact(&mut self, hasher: &impl BuildHasher) -> Fallible<()>
    where
        K: Hash,
    {
        let old = self.root.rebuild(self.root.len(), hasher)?;
        if let Some(core) = old.get().filter(|_| mem::needs_drop::<K>()) {
            let mut cursor = UnlockedCursor::straight(Some(core));
            // SAFETY: this function owns the old table, which still owns its reserved keys.
            unsafe {
                let reserved = std::iter::from_fn(|| cursor.next(core))
                    .filter(|slot| slot.state().is_reserved());
                reserved.for_each(|slot| drop(slot.get::<Pair<K, V>>().key.take()));
            }
        }
        Ok(())
    }
}

impl<K, V> Drop for RawMap<K, V> {
    fn drop(&mut self) {
        if mem::needs_drop::<(K, V)>() {
            drop(self.take_by(UnlockedCursor::straight));
        }
    }
}

/// Empties a slot. A key that was only reserved is dropped.
///
/// # Safety
/// The slot is a `Pair<K, V>` that holds a key. The caller owns it, and treats it as empty afterwards.
#[inline]
unsafe fn take_entry<K, V>(slot: SlotRef<'_>) -> Option<(K, V)> {
    // SAFETY: the caller gives up this `Pair<K, V>`, which has a key and, unless reserved, a value.
    unsafe {
        let (pair, is_reserved) = (slot.get::<Pair<K, V>>(), slot.state().is_reserved());
        let key = pair.key.take();
        (!is_reserved).then(|| (key, pair.value.take()))
    }
}

#[cfg(feature = "rayon")]
mod parts {
    use std::ptr::NonNull;

    use super::*;
    use crate::raw::scan::split::{Part, Take};

    impl<K, V> Take<(K, V)> for Pair<K, V> {
        #[inline]
        unsafe fn take(slot: SlotRef<'_>) -> Option<(K, V)> {
            // SAFETY: the caller gives up this slot, which is a `Pair<K, V>` that holds a key.
            unsafe { take_entry(slot) }
        }

        unsafe fn discard(slot: SlotRef<'_>) {
            /// Drops a value in place, also while a panic in its key's `Drop` unwinds.
            struct Value<V>(NonNull<V>);

            impl<V> Drop for Value<V> {
                fn drop(&mut self) {
                    // SAFETY: it is made only for a value that `discard` owns, and drops that once.
                    unsafe { self.0.drop_in_place() }
                }
            }

            // SAFETY: the caller gives up this `Pair<K, V>`, which has a key and, unless reserved, a value.
            unsafe {
                let pair = slot.get::<Self>();
                let _value = (!slot.state().is_reserved()).then(|| Value(pair.value.writing().0));
                pair.key.writing().0.drop_in_place();
            }
        }
    }

    /// Takes the keys of a set.
    enum Keys {}

    impl<K> Take<K> for Keys {
        #[inline]
        unsafe fn take(slot: SlotRef<'_>) -> Option<K> {
            // SAFETY: the caller gives up this slot, which is a `Pair<K, ()>` that holds a key.
            unsafe { take_entry(slot) }.map(|(key, ())| key)
        }

        unsafe fn discard(slot: SlotRef<'_>) {
            // SAFETY: the caller gives up this slot, which is a `Pair<K, ()>` that holds a key.
            unsafe { <Pair<K, ()> as Take<(K, ())>>::discard(slot) }
        }
    }

    impl<K, V> RawMap<K, V> {
        /// Splits the entries into `count` parts.
        pub(crate) fn into_parts(mut self, count: usize) -> Vec<Part<(K, V)>> {
            // SAFETY: the slots are `Pair<K, V>`, and `(K, V)` is the whole of an entry.
            unsafe { self.root.split::<_, Pair<K, V>>(count) }
        }
    }

    impl<K> RawMap<K, ()> {
        /// Splits the keys into `count` parts.
        pub(crate) fn into_key_parts(mut self, count: usize) -> Vec<Part<K>> {
            // SAFETY: the slots are `Pair<K, ()>`, so a `K` is the whole of an entry.
            unsafe { self.root.split::<_, Keys>(count) }
        }
    }
}

impl<K, V> Iterator for RawIntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        let core = self.core.as_ref()?.get();
        loop {
            // SAFETY: this iterator owns the table and never changes its structure. The cursor
            // yields each entry once, so each is taken once.
            if let Some(entry) = unsafe { take_entry(self.cursor.next(core)?) } {
                self.remaining -= 1;
                return Some(entry);
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<K, V> Drop for RawIntoIter<K, V> {
    fn drop(&mut self) {
        /// Drops the rest while a panic in one entry's `Drop` unwinds.
        struct Rest<'a, K, V>(&'a mut RawIntoIter<K, V>);

        impl<K, V> Drop for Rest<'_, K, V> {
            fn drop(&mut self) {
                self.0.for_each(drop);
            }
        }

        if mem::needs_drop::<(K, V)>() {
            let rest = Rest(self);
            rest.0.for_each(drop);
        }
    }
}
