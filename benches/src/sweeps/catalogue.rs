//! Every case, by the name that selects it.

use clap::ValueEnum;
use iceberg_map::{IcebergMap, OptimisticMap};

use super::subject::{Dashmap, Pair, Subject};
use super::whole_map::{self, in_turn};
use super::{Case, Figures, eviction, resizing};

/// A kind of work, which has one case or a few.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Sweep {
    /// Replace a cache ten times over, evicting the first k entries of an iteration
    EvictFirst,
    /// The same, evicting any one entry, or a sample
    EvictAny,
    /// Remove most entries in iteration order, then shrink
    Shrink,
    /// Drain, shrink, and refill in the drained order
    Refill,
    /// Empty a map by removing its first entry again and again
    Empty,
    /// `clear`, and `retain` of half
    Clear,
    /// Whole-map calls and `pop` on a large map with next to nothing in it
    Sparse,
    Clone,
    /// Save as JSON
    Save,
    /// `reserve` and a large `extend`, on a full map
    Reserve,
    /// Insert one and remove one, at exactly `capacity()`
    AtCapacity,
    /// The longest insert with 4 KiB values
    LargeValues,
    /// Sum the values through `iter`
    Scan,
}

const FIFO: &str = "first-in first-out";
const FRESH: &str = "a fresh map";
const DASHMAP: &str = "dashmap";

/// A [`Case`] whose `$measure` is compiled for each map of ours, which it knows as `M`.
macro_rules! case {
    ($work:literal, $reference:expr, |$round:pat_param| $measure:expr) => {
        Case {
            work: format!($work),
            reference: $reference,
            iceberg: Box::new(move |$round| {
                type M<V = u64> = IcebergMap<u64, V>;
                $measure
            }),
            optimistic: Box::new(move |$round| {
                type M<V = u64> = OptimisticMap<u64, V>;
                $measure
            }),
        }
    };
}

/// A cache of `$size` entries that makes room for `$batch` new ones by `$evict`.
macro_rules! evicting {
    ($work:literal, $size:expr, $batch:expr, $evict:expr) => {
        case!($work, FIFO, |_| eviction::replace_cache::<M>($size, $batch, $evict))
    };
}

/// A function of [`whole_map`], timed on our map and on dashmap.
macro_rules! beside_dashmap {
    ($work:literal, $time:ident($size:expr)) => {
        case!($work, DASHMAP, |round| {
            in_turn(round, || whole_map::$time::<M>($size), || whole_map::$time::<Dashmap>($size))
        })
    };
}

impl Sweep {
    /// Its cases, for maps of `keys` entries or of the share of that which a case's name gives.
    pub fn cases(self, keys: usize) -> Vec<Case> {
        let share = |divisor| keys.div_ceil(divisor);
        let cache = share(10);
        let batches = |divisors: [usize; 4]| {
            let mut batches = divisors.map(share).to_vec();
            batches.dedup();
            batches.into_iter()
        };
        match self {
            Self::EvictFirst => Vec::from_iter(batches([10_000, 1000, 100, 20]).flat_map(|k| {
                [
                    evicting!("cache of {cache}: `iter().take({k})`", cache, k, |map| {
                        map.remove_each(&Vec::from_iter(map.iter().take(k).map(Pair::into_key)));
                    }),
                    evicting!("cache of {cache}: `extract_if(..).take({k})`", cache, k, |map| {
                        assert_eq!(map.extract_if(|_, _| true).take(k).count(), k);
                    }),
                ]
            })),
            Self::EvictAny => {
                let singles = [
                    evicting!("cache of {cache}: `iter().next()`", cache, 1, M::remove_first),
                    evicting!("cache of {cache}: `pop`", cache, 1, |map| {
                        assert!(map.pop().is_some());
                    }),
                ];
                let samples = batches([keys, 10_000, 1000, 100]).map(|k| {
                    evicting!("cache of {cache}: `sample({k})`", cache, k, |map| {
                        map.remove_each(&Vec::from_iter(map.sample(k).map(Pair::into_key)));
                    })
                });
                singles.into_iter().chain(samples).collect()
            }
            Self::Shrink => Vec::from([95, 99].map(|percent| {
                case!("remove the first {percent}%, then `shrink_to_fit`", FRESH, |_| {
                    resizing::shrink_after_removing_first::<M>(keys, percent)
                })
            })),
            Self::Refill => vec![case!("drain, shrink, refill in that order", FRESH, |_| {
                resizing::refill_in_drained_order::<M>(keys)
            })],
            Self::Empty => vec![case!("empty {cache} by `iter().next()`", DASHMAP, |_| {
                eviction::empty_from_the_front::<M>(cache)
            })],
            Self::Clear => vec![
                beside_dashmap!("`clear`", clear(keys)),
                beside_dashmap!("`retain` half", retain_half(keys)),
            ],
            Self::Sparse => vec![
                case!("`clear` when emptied", "room for 100", |round| {
                    whole_map::when_emptied::<M>(round, keys, |map| map.clear())
                }),
                case!("`iter` when emptied", "room for 100", |round| {
                    whole_map::when_emptied::<M>(round, keys, |map| assert_eq!(map.sum(), 0))
                }),
                beside_dashmap!("`clear` with ten entries", clear_ten(keys)),
                beside_dashmap!("`retain` with ten entries", retain_ten(keys)),
                beside_dashmap!("`iter` with ten entries", sum_ten(keys)),
                beside_dashmap!("`pop` of each of ten entries", pop_ten(keys)),
                Case {
                    work: "longest poll of `retain_async` with ten entries".to_owned(),
                    reference: "a full map",
                    iceberg: Box::new(move |round| {
                        let longest_poll = |len| move || whole_map::longest_poll(keys, len);
                        in_turn(round, longest_poll(10), longest_poll(keys))
                    }),
                    // It has no async calls.
                    optimistic: Box::new(|_| Figures::default()),
                },
            ],
            Self::Clone => vec![beside_dashmap!("`clone`", clone(keys))],
            Self::Save => vec![case!("save as JSON", "dashmap; heap to the map's", |round| {
                whole_map::save_beside_dashmap::<M>(round, keys)
            })],
            Self::Reserve => vec![
                case!("`reserve` as many again", "the new table", |_| resizing::reserve::<M>(keys)),
                case!("`extend` with its keys and as many again", "the new table", |_| {
                    resizing::extend::<M>(keys)
                }),
            ],
            Self::AtCapacity => Vec::from([share(1000), cache].map(|room| {
                case!("insert and remove at `capacity()`, room for {room}", FRESH, |_| {
                    eviction::churn_at_capacity::<M>(room)
                })
            })),
            Self::LargeValues => {
                let size = share(16);
                vec![case!("longest of {size} inserts, by size of value", "-", |_| {
                    resizing::longest_inserts(size, M::<[u8; 4096]>::insert, M::<u64>::insert)
                })]
            }
            Self::Scan => vec![case!("`iter().map(..).sum()`", "scc", |round| {
                in_turn(round, || whole_map::scan::<M>(keys), || whole_map::scan_scc(keys))
            })],
        }
    }
}
