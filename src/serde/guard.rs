//! A guard is stored as what it derefs to.

use serde::{Serialize, Serializer};

use crate::map::{MappedRef, MappedRefMut, OwnedRef, OwnedRefMut, Owner, Ref, RefMut};
use crate::set;

macro_rules! serialize_target {
    ($([$($parameters:tt)+] $guard:ty),+) => {$(
        impl<$($parameters)+> Serialize for $guard {
            fn serialize<Out: Serializer>(&self, serializer: Out) -> Result<Out::Ok, Out::Error> {
                (**self).serialize(serializer)
            }
        }
    )+};
}

serialize_target!(
    [K, V: Serialize, O: Owner] Ref<'_, K, V, O>,
    [K, V: Serialize, O: Owner] RefMut<'_, K, V, O>,
    [K, V: Serialize + ?Sized, O: Owner] MappedRef<'_, K, V, O>,
    [K, V: Serialize + ?Sized, O: Owner] MappedRefMut<'_, K, V, O>,
    [K, V: Serialize, S] OwnedRef<K, V, S>,
    [K, V: Serialize, S] OwnedRefMut<K, V, S>,
    [K: Serialize, O: Owner] set::Ref<'_, K, O>
);
