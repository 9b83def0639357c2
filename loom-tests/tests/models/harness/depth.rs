//! How far a run explores, which `ICEBERG_MODELS` chooses.

use std::env;

const QUICK_STALE_LOADS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// One preemption fewer than a full run, or one spawn order if that has none, and few stale loads.
    /// A legal outcome or a named path may then be out of reach, so none is required.
    Quick,
    /// The model's first bound.
    Full,
    /// Its second.
    Deep,
}

pub struct Search {
    pub preemptions: usize,
    pub spawn_orders: usize,
}

impl Depth {
    pub fn chosen() -> Self {
        match &*env::var_os("ICEBERG_MODELS").unwrap_or_default().to_string_lossy() {
            "" | "quick" => Self::Quick,
            "full" => Self::Full,
            "deep" => Self::Deep,
            other => panic!("ICEBERG_MODELS must be quick, full or deep, not {other:?}"),
        }
    }

    /// The bound on stale loads for a model whose own is `most`.
    pub fn stale_loads(self, most: Option<usize>) -> Option<usize> {
        match self {
            Self::Quick => Some(most.map_or(QUICK_STALE_LOADS, |most| most.min(QUICK_STALE_LOADS))),
            Self::Full | Self::Deep => most,
        }
    }

    /// The search for a model with these bounds and this many threads.
    pub fn search(self, [full, deep]: [usize; 2], threads: usize) -> Search {
        let (preemptions, spawn_orders) = match self {
            Self::Quick if full == 0 => (0, 1),
            Self::Quick => (full - 1, threads),
            Self::Full => (full, threads),
            Self::Deep => (deep, threads),
        };
        Search { preemptions, spawn_orders }
    }
}
