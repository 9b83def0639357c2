//! How full a cuckoo table gets, and what a stash is worth.

use super::Prediction::{AtLeast, AtMost, WithinPercent};
use super::Section;
use crate::catalogue::{
    CUCKOO_BUCKETS, CUCKOO_ONE_TABLE, CUCKOO_STASH, CUCKOO_THREE_HASHES, CUCKOO_TWO_TABLES,
    Contender,
};
use crate::measure::{Scale, fill, highest_load};

/// The load at the first rehash, and how often a small table needs one.
pub fn cuckoo_limits(scale: Scale) -> Section {
    let mut section = Section::new(
        "Limits of cuckoo hashing",
        "An insert gives up after `6 log n` evictions, or `200 log n` with three hashes or with \
         buckets. A stash should prevent at least nine rehashes in ten.",
    );
    for (contender, predicted) in [
        (CUCKOO_ONE_TABLE, WithinPercent(0.5, 10.0)),
        (CUCKOO_TWO_TABLES, WithinPercent(0.5, 10.0)),
        (CUCKOO_THREE_HASHES, WithinPercent(0.91, 2.0)),
        (CUCKOO_BUCKETS, AtLeast(0.96)),
    ] {
        section.compare(
            contender.name,
            "load at first rehash",
            predicted,
            highest_load(contender, scale),
        );
    }
    let small = Scale { slots: 256, seeds: 128 * scale.seeds };
    let load = 0.45;
    let share_that_rehash = |contender: Contender| {
        small.mean_over_seeds(|seed| {
            let mut table = (contender.build)(small.slots, seed);
            f64::from(fill(table.as_mut(), 0..small.keys_at(load)).is_err())
        })
    };
    section.compare(
        CUCKOO_STASH.name,
        &format!(
            "rehashes by load {load} in {} slots, as a share of those with no stash",
            small.slots
        ),
        AtMost(0.1),
        share_that_rehash(CUCKOO_STASH) / share_that_rehash(CUCKOO_TWO_TABLES),
    );
    section
}
