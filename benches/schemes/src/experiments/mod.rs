//! Each prediction beside its measurement. The `schemes` command prints these, and tests assert them.
//!
//! An experiment is a function from a [`Scale`] to a [`Section`]; list a new one in [`ALL`].
//! The tolerances are set for 8,192 slots and four seeds, and hold with more room at larger scales.

mod chains;
mod cuckoo;
mod frontyard;
mod iceberg;
mod perfect;
mod probes;
mod section;

pub use chains::longest_chains;
pub use cuckoo::cuckoo_limits;
pub use frontyard::{first_spills, spill_shares};
pub use iceberg::{iceberg_first_spills, iceberg_levels, iceberg_lookups};
pub use perfect::constant_time_lookups;
pub use probes::{families_under_linear_probing, probes_against_load};
pub use section::{Prediction, Row, Section};

use super::measure::Scale;

/// Every experiment, in the order of the report.
pub const ALL: &[fn(Scale) -> Section] = &[
    probes_against_load,
    families_under_linear_probing,
    longest_chains,
    cuckoo_limits,
    constant_time_lookups,
    spill_shares,
    first_spills,
    iceberg_levels,
    iceberg_first_spills,
    iceberg_lookups,
];
