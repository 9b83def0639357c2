//! The schemes whose worst lookup takes a fixed number of probes.

use super::Prediction::{AtMost, Exactly, WithinPercent};
use super::Section;
use crate::measure::{Cost, Sample, Scale, fill, key};
use crate::{Cuckoo, CuckooLayout, DirectAddressing, DynamicFks, Fks, Scheme};

/// The worst lookups of direct addressing, cuckoo hashing and FKS, and what FKS pays for them.
pub fn constant_time_lookups(scale: Scale) -> Section {
    let mut section = Section::new(
        "Lookups in constant time",
        "The squared bucket sizes of FKS have the expectation `2n - 1` under a random function, so \
         a measured mean may fall on either side of `2n`.",
    );
    let keys = scale.keys_at(0.4);

    let mut direct = DirectAddressing::new(scale.slots);
    let universe = (0..).take_while(|&key| direct.insert(key, key).is_ok()).count();
    let worst_hit = Cost::of_lookups(&direct, 0..universe as u64, true).most_probes;
    section.compare("Direct addressing", "most probes", Exactly(1.0), worst_hit);
    section.compare(
        "Direct addressing",
        "possible keys for each slot",
        Exactly(1.0),
        universe as f64 / scale.slots as f64,
    );

    let most_probes = |table: &dyn Scheme| {
        let sample = Sample::of(table, keys);
        sample.hit.most_probes.max(sample.miss.most_probes)
    };
    for (name, layout) in [
        ("Cuckoo, one table", CuckooLayout::ONE_TABLE),
        ("Cuckoo, two tables", CuckooLayout::TWO_TABLES),
    ] {
        let mut table = Cuckoo::new(scale.slots, layout, 0);
        fill(&mut table, 0..keys).expect("a rehash succeeds well below load 0.5");
        section.compare(name, "most probes", Exactly(2.0), most_probes(&table));
    }

    let build = |keys, seed| Fks::build((0..keys).map(|number| (key(number), 0)), seed);
    let space = |keys, seed| build(keys, seed).squared_bucket_sizes() as f64 / keys as f64;
    section.compare("FKS", "most probes", Exactly(2.0), most_probes(&build(keys, 0)));
    let mean_space = scale.mean_over_seeds(|seed| space(keys, seed));
    section.compare("FKS", "squared sizes over n, mean", WithinPercent(2.0, 3.0), mean_space);
    // Only a tiny table is ever unlucky enough to need a retry.
    let worst_space = (0..512 * scale.seeds).map(|seed| space(6, seed)).fold(0.0, f64::max);
    section.compare("FKS", "squared sizes over n, worst for 6 keys", AtMost(4.0), worst_space);

    let grow = |keys, seed| {
        let mut table = DynamicFks::new(seed);
        fill(&mut table, 0..keys).expect("dynamic FKS refuses no key");
        table
    };
    let moves = |keys| scale.mean_over_seeds(|seed| grow(keys, seed).moves() as f64 / keys as f64);
    section.compare("Dynamic FKS", "most probes", Exactly(2.0), most_probes(&grow(keys, 0)));
    section.compare(
        "Dynamic FKS",
        "moves for each insert, against a table 16 times smaller",
        WithinPercent(moves(keys / 16), 10.0),
        moves(keys),
    );
    section
}
