//! A guard is stored as what it derefs to.

use serde::{Serialize, Serializer};

use super::{MappedRef, MappedRefMut, Owner, Ref, RefMut};
use crate::set;

macro_rules! serialize_target {
    ($([$($parameters:tt)+] $guard:ty),+) => {$(
        impl<$($parameters)+, O: Owner> Serialize for $guard {
            fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
                (**self).serialize(serializer)
            }
        }
    )+};
}

serialize_target!(
    [K, V: Serialize] Ref<'_, K, V, O>,
    [K, V: Serialize] RefMut<'_, K, V, O>,
    [K, V: Serialize + ?Sized] MappedRef<'_, K, V, O>,
    [K, V: Serialize + ?Sized] MappedRefMut<'_, K, V, O>,
    [K: Serialize] set::Ref<'_, K, O>
);
