//! The slot of a map whose readers take locks.

use super::slot::Slot;
use crate::sync::Cell;

/// A slot for any key and value. The two are borrowed apart, so that one
/// thread can compare the key while another changes the value.
pub(crate) struct Pair<K, V> {
    pub(in crate::raw) key: Cell<K>,
    pub(in crate::raw) value: Cell<V>,
}

/// A guess at whether hashing a `K` follows a pointer. Either answer gives a correct map.
///
/// Such a key owns memory or, like `&str`, is a wide reference, whose one spare bit pattern is null.
const fn is_slow_to_hash<K>() -> bool {
    let size = size_of::<K>();
    let has_one_spare = size_of::<Option<K>>() == size && size_of::<Option<Option<K>>>() > size;
    let is_wide_reference = size == size_of::<&str>() && align_of::<K>() == align_of::<&str>();
    size > 0 && (std::mem::needs_drop::<K>() || is_wide_reference && has_one_spare)
}

// SAFETY: a prepared cell is valid while empty, and drops nothing.
unsafe impl<K, V> Slot for Pair<K, V> {
    type Key = K;
    type Value = V;

    const READ_UNLOCKED: bool = false;
    const HAS_PREFIX: bool = is_slow_to_hash::<K>();

    #[inline]
    unsafe fn prepare(slot: *mut Self) {
        // SAFETY: both pointers are to fields of `slot`, which is aligned and valid for writes.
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
        // SAFETY: the key is present, and the caller's bucket lock or key lock keeps it from changing.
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
        // SAFETY: the caller has both slots to itself, and treats one as empty from now on.
        unsafe {
            if size_of::<(K, V)>() <= 32 {
                return self.move_through_registers(target);
            }
            self.key.move_to(&target.key);
            self.value.move_to(&target.value);
        }
    }
}

impl<K, V> Pair<K, V> {
    /// Reads both halves before it writes either, which lets the compiler move a small pair as one.
    ///
    /// # Safety
    /// As for [`Slot::move_to`].
    #[inline]
    unsafe fn move_through_registers(&self, target: &Self) {
        // SAFETY: the caller has both slots to itself, and only `target` is empty.
        unsafe {
            let (key, value) = self.take();
            target.put(key, value);
        }
    }
}

impl<T> Cell<T> {
    /// # Safety
    /// Nobody else is using the cell. Any old content is leaked.
    #[inline]
    pub unsafe fn put(&self, content: T) {
        let (pointer, _writing) = self.writing();
        // SAFETY: the caller has the cell to itself.
        unsafe { pointer.write(content) }
    }

    /// # Safety
    /// The cell is full and nobody else is using it. It is empty afterwards.
    #[inline]
    pub unsafe fn take(&self) -> T {
        let (pointer, _writing) = self.writing();
        // SAFETY: the caller has the cell to itself, and it is full.
        unsafe { pointer.read() }
    }

    /// # Safety
    /// This cell is full, `target` is another, and nobody else is using either. This one is then empty.
    #[inline]
    unsafe fn move_to(&self, target: &Self) {
        let ((from, _reading), (to, _writing)) = (self.writing(), target.writing());
        // SAFETY: the caller has both cells to itself, and they are distinct.
        unsafe { from.copy_to_nonoverlapping(to, 1) }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn keys_behind_a_pointer_get_prefixes_and_inline_ones_do_not() {
        assert!(is_slow_to_hash::<String>() && is_slow_to_hash::<Arc<str>>());
        assert!(is_slow_to_hash::<&str>() && is_slow_to_hash::<(u32, Vec<u8>)>());
        assert!(!is_slow_to_hash::<u64>() && !is_slow_to_hash::<std::num::NonZeroU64>());
        assert!(!is_slow_to_hash::<(u64, u64)>() && !is_slow_to_hash::<(u64, bool)>());
        assert!(!is_slow_to_hash::<[u8; 16]>() && !is_slow_to_hash::<()>());
    }
}
