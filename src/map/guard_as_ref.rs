//! `AsRef` on guards of strings, slices, paths and the pointers that own them.
//!
//! An impl for every value would shadow the `as_ref` that a deref reaches, such as `Option`'s own, or
//! that of a `&'static str`, whose result outlives the guard. For the types here, both give the same.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::{MappedRef, MappedRefMut, Owner, Ref, RefMut};
use crate::set;

/// A value whose guards pass its `AsRef` on.
#[diagnostic::on_unimplemented(
    message = "a guard of `{Self}` does not implement `AsRef`",
    note = "only guards of std's strings, slices, paths and owning pointers do; pass `&*guard`"
)]
pub trait PassesAsRef {}

macro_rules! passes_as_ref {
    ($($value:ty),+) => {$(impl PassesAsRef for $value {})+};
}

passes_as_ref!(str, String, CStr, CString, OsStr, OsString, Path, PathBuf);
impl<T> PassesAsRef for [T] {}
impl<T, const N: usize> PassesAsRef for [T; N] {}
impl<T> PassesAsRef for Vec<T> {}
impl<T: ?Sized> PassesAsRef for Box<T> {}
impl<T: ?Sized> PassesAsRef for Rc<T> {}
impl<T: ?Sized> PassesAsRef for Arc<T> {}

macro_rules! as_ref {
    ($($guard:ty $(: $maybe:tt $sized:ident)?),+) => {$(
        /// For values that are std's strings, slices, paths, `Vec`, `Box`, `Rc` or `Arc`.
        impl<K, V: PassesAsRef + AsRef<T> $(+ $maybe $sized)?, O: Owner, T: ?Sized> AsRef<T> for $guard {
            fn as_ref(&self) -> &T {
                self.value().as_ref()
            }
        }
    )+};
}

as_ref!(
    Ref<'_, K, V, O>,
    RefMut<'_, K, V, O>,
    MappedRef<'_, K, V, O>: ?Sized,
    MappedRefMut<'_, K, V, O>: ?Sized
);

/// For keys that are std's strings, paths, arrays, `Vec`, `Box`, `Rc` or `Arc`.
impl<K: PassesAsRef + AsRef<T>, O: Owner, T: ?Sized> AsRef<T> for set::Ref<'_, K, O> {
    fn as_ref(&self) -> &T {
        self.key().as_ref()
    }
}
