//! The schemes that have a fixed number of slots and take any key, so that they share a scale of load.

use super::{
    Chaining, Cuckoo, CuckooLayout, Geometry, IcebergModel, Jump, JumpProbing, LinearProbing,
    RobinHood, Scheme,
};
use iceberg_map::hash::Wee;

/// A named way to make tables.
#[derive(Clone, Copy)]
pub struct Contender {
    /// Its name in tables and legends.
    pub name: &'static str,
    /// Makes an empty table from a number of slots, which is a power of two, and a seed.
    pub build: fn(usize, u64) -> Box<dyn Scheme>,
}

/// Plain chaining.
pub const CHAINING: Contender =
    Contender { name: "Chaining", build: |slots, seed| Box::new(Chaining::new(slots, 1, seed)) };
/// Chaining with two choices.
pub const TWO_CHOICE: Contender = Contender {
    name: "Two-choice chaining",
    build: |slots, seed| Box::new(Chaining::new(slots, 2, seed)),
};
/// Linear probing.
pub const LINEAR: Contender = Contender {
    name: "Linear probing",
    build: |slots, seed| Box::new(LinearProbing::new(slots, Wee::with_seed(seed))),
};
/// Quadratic probing.
pub const QUADRATIC: Contender = Contender {
    name: "Quadratic probing",
    build: |slots, seed| Box::new(JumpProbing::new(slots, Jump::Quadratic, seed)),
};
/// Double hashing.
pub const DOUBLE_HASHING: Contender = Contender {
    name: "Double hashing",
    build: |slots, seed| Box::new(JumpProbing::new(slots, Jump::DoubleHashing, seed)),
};
/// Robin Hood hashing.
pub const ROBIN_HOOD: Contender =
    Contender { name: "Robin Hood", build: |slots, seed| Box::new(RobinHood::new(slots, seed)) };
/// Cuckoo hashing in one table.
pub const CUCKOO_ONE_TABLE: Contender = Contender {
    name: "Cuckoo, one table",
    build: |slots, seed| cuckoo(slots, CuckooLayout::ONE_TABLE, seed),
};
/// Cuckoo hashing in two tables.
pub const CUCKOO_TWO_TABLES: Contender = Contender {
    name: "Cuckoo, two tables",
    build: |slots, seed| cuckoo(slots, CuckooLayout::TWO_TABLES, seed),
};
/// Cuckoo hashing with a stash.
pub const CUCKOO_STASH: Contender = Contender {
    name: "Cuckoo, stash of four",
    build: |slots, seed| cuckoo(slots, CuckooLayout::STASH, seed),
};
/// Cuckoo hashing with three hashes.
pub const CUCKOO_THREE_HASHES: Contender = Contender {
    name: "Cuckoo, three hashes",
    build: |slots, seed| cuckoo(slots, CuckooLayout::THREE_HASHES, seed),
};
/// Cuckoo hashing with buckets of four.
pub const CUCKOO_BUCKETS: Contender = Contender {
    name: "Cuckoo, buckets of four",
    build: |slots, seed| cuckoo(slots, CuckooLayout::BUCKETS_OF_FOUR, seed),
};
/// The model of `IcebergMap`.
pub const ICEBERG: Contender = Contender {
    name: "Iceberg (model)",
    build: |slots, seed| Box::new(IcebergModel::new(slots, Geometry::of_the_library(), seed)),
};

/// A table that refuses a key in place of rehashing, so that a measurement sees where that happens.
fn cuckoo(slots: usize, layout: CuckooLayout, seed: u64) -> Box<dyn Scheme> {
    Box::new(Cuckoo::new(slots, layout.without_rehashing(), seed))
}
