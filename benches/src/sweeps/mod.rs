//! Whole-map calls, eviction and the other work where a map can fall off a cliff.
//!
//! One thread, `u64` pairs and the default hasher. Each case is measured against a reference in the
//! same round. Needs [`CountingAllocator`](crate::allocator::CountingAllocator) installed.

mod catalogue;
mod eviction;
mod figures;
mod gauges;
mod resizing;
mod subject;
mod whole_map;

pub use catalogue::Sweep;
pub use figures::Figures;
pub(crate) use subject::Subject;

use crate::contender::Contender;

/// One line of the report.
pub struct Case {
    pub work: String,
    /// What each ratio is to.
    pub reference: &'static str,
    iceberg: Measure,
    optimistic: Measure,
}

/// Runs one round, given its number.
type Measure = Box<dyn Fn(usize) -> Figures>;

impl Case {
    /// Sums up `rounds` rounds, or fewer if one runs out of time. Panics unless the map is ours.
    pub fn measure(&self, map: Contender, rounds: usize) -> Figures {
        let measure = match map {
            Contender::Iceberg => &self.iceberg,
            Contender::Optimistic => &self.optimistic,
            peer => panic!("{peer} is only a reference"),
        };
        Figures::over_rounds((0..rounds).map(measure))
    }
}
