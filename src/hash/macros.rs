//! The parts that are the same in every family.

/// `new` and `with_seed`, over the family's private `draw`. `$family` names it in the examples.
macro_rules! constructors {
    ($family:literal) => {
        /// Picks a function of the family at random.
        ///
        /// ```
        /// use iceberg_map::hash;
        /// use std::collections::HashMap;
        ///
        #[doc = concat!("let mut ports = HashMap::with_hasher(hash::", $family, "::new());")]
        /// ports.insert("https", 443);
        /// assert_eq!(ports["https"], 443);
        /// ```
        #[must_use]
        pub fn new() -> Self {
            Self::draw(&mut Random::secret())
        }

        /// Picks the function that `seed` names, for runs that repeat.
        ///
        /// Whoever knows the seed can choose keys that collide.
        ///
        /// ```
        /// use iceberg_map::hash;
        /// use std::hash::BuildHasher;
        ///
        #[doc = concat!("let hash = |seed| hash::", $family, "::with_seed(seed).hash_one(\"key\");")]
        /// assert_eq!(hash(1), hash(1));
        /// assert_ne!(hash(1), hash(2));
        /// ```
        #[must_use]
        pub fn with_seed(seed: u64) -> Self {
            Self::draw(&mut Random::seeded(seed))
        }
    };
}

/// The documentation of a family's hasher.
macro_rules! hasher_docs {
    ($name:literal $(, $generics:literal)?) => {
        concat!(
            "The state of one hash in progress, built by [`", $name, "`].\n\n",
            "```\n",
            "use iceberg_map::hash::", $name, ";\n",
            "use std::hash::{BuildHasher, Hasher};\n\n",
            "let family = ", $name, $($generics,)? "::new();\n",
            "let mut hasher = family.build_hasher();\n",
            "hasher.write_u32(7);\n",
            "assert_eq!(hasher.finish(), family.hash_one(7_u32));\n",
            "```",
        )
    };
}

/// A `Debug::fmt` that keeps the parameters out of logs.
macro_rules! opaque_fmt {
    ($name:literal) => {
        fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.debug_struct($name).finish_non_exhaustive()
        }
    };
}

/// The methods of a `Hasher` that feeds `self.digest`, and ends in `self.family.hash_word`.
/// std routes the signed writes to the unsigned ones.
macro_rules! hash_through_digest {
    () => {
        #[inline]
        fn finish(&self) -> u64 {
            self.family.hash_word(self.digest.finish())
        }

        hash_through_digest!(
            write: &[u8], write_u8: u8, write_u16: u16, write_u32: u32,
            write_u64: u64, write_u128: u128, write_usize: usize
        );
    };
    ($($method:ident: $input:ty),+) => {$(
        #[inline]
        fn $method(&mut self, input: $input) {
            self.digest.$method(input);
        }
    )+};
}

pub(super) use {constructors, hash_through_digest, hasher_docs, opaque_fmt};
