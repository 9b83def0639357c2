//! Boilerplate that the collections share.

/// Implements `Debug` as the type's name alone, for a type whose contents it would have to lock.
macro_rules! opaque_debug {
    ($($name:ident<$($lifetime:lifetime,)? $($parameter:ident),+>),+) => {$(
        impl<$($parameter),+> std::fmt::Debug for $name<$($lifetime,)? $($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
