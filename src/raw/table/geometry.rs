//! The sizes of buckets, shards and tables.
//!
//! Under loom they are tiny, so that five keys reach all three levels and start a resize.

use crate::sync::MODELLED;

/// Slots in a frontyard bucket: as many as one cache line can describe.
pub(in crate::raw) const SLOTS: usize = if MODELLED { 2 } else { 28 };

/// Slots in a backyard bucket.
pub(in crate::raw) const LANES: usize = if MODELLED { 1 } else { 16 };

/// Frontyard buckets in a full shard. A smaller table is one smaller shard.
pub(in crate::raw) const SHARD_HOMES: usize = if MODELLED { 2 } else { 256 };

/// The number of neighbouring homes that a scan of a sparse table takes in a row. A power of two.
pub(in crate::raw) const BLOCK: usize = if MODELLED { 2 } else { 64 };

/// Backyard buckets in a shard of `homes` frontyard buckets.
#[inline]
pub(in crate::raw) const fn back_buckets(homes: usize) -> usize {
    match homes * 3 / 16 {
        _ if homes < 2 => 0,
        0 | 1 => 2,
        buckets => buckets,
    }
}

/// Slots in a shard of `homes`, frontyard and backyard together.
#[inline]
pub(in crate::raw) fn shard_slots(homes: usize) -> usize {
    homes * SLOTS + back_buckets(homes) * LANES
}

/// Entries that two homes are sure to take: 92% of their frontyard and backyard slots.
const ENTRIES_IN_TWO_HOMES: usize = 2 * SLOTS + 1;

/// Entries that a table is sure to take before it grows.
pub(in crate::raw) fn capacity(homes: usize) -> usize {
    homes.saturating_mul(ENTRIES_IN_TWO_HOMES) / 2
}

/// Entries beyond its capacity that a table takes before it grows.
///
/// Each thread that inserts one key and then removes another raises `len` by one for a moment, which
/// should not start a growth. A map that has had removals gets more slack, so that it can churn even
/// if it was filled beyond its capacity.
pub(in crate::raw) fn slack(homes: usize, has_removals: impl FnOnce() -> bool) -> usize {
    if MODELLED {
        return 0;
    }
    4 * homes.min(2) + if has_removals() { 4 + (homes / 2).min(4096) } else { 0 }
}

/// The capacity of the largest table that has at most `slots`.
#[cfg(feature = "serde")]
pub(crate) fn capacity_within(slots: usize) -> usize {
    capacity(match slots / shard_slots(SHARD_HOMES) {
        0 => (1..SHARD_HOMES).take_while(|&homes| shard_slots(homes) <= slots).count(),
        shards => shards * SHARD_HOMES,
    })
}

/// The homes of the smallest table for `entries`, or `None` if no memory could hold it.
pub(in crate::raw) fn exact_homes(entries: usize) -> Option<usize> {
    let homes = entries.checked_mul(2)?.div_ceil(ENTRIES_IN_TWO_HOMES).max(1);
    Some(if homes <= SHARD_HOMES { homes } else { homes.next_multiple_of(SHARD_HOMES) })
}

/// The homes of the smallest table of a standard size that holds `entries`.
///
/// Standard sizes double up to two shards, and then run 3, 4, 6, 8, 12 shards.
/// Every table but a map's first has one, so that retired tables get reused.
pub(in crate::raw) fn standard_homes(entries: usize) -> Option<usize> {
    let homes = exact_homes(entries)?;
    let doubled = homes.checked_next_power_of_two()?;
    let between = doubled / 4 * 3;
    Some(if between >= homes && between > 2 * SHARD_HOMES { between } else { doubled })
}

/// A table that inserts have filled doubles until it has this many shards, unless it must keep its old slots.
///
/// Doubling halves the moves of each entry, and costs a fifth more memory: at most 300 kB for `u64` pairs.
const DOUBLING_SHARDS: usize = if MODELLED { 2 } else { 8 };

/// The homes of the standard table that inserts grow into, to hold `entries`.
pub(in crate::raw) fn grown_homes(entries: usize) -> Option<usize> {
    let homes = standard_homes(entries)?;
    Some(if homes < DOUBLING_SHARDS * SHARD_HOMES { homes.next_power_of_two() } else { homes })
}

/// A stride that meets each of `homes` once, and spreads any run of them evenly.
///
/// The stride is near `homes` divided by the golden ratio. Large quotients in Euclid's algorithm on
/// the two make the gaps uneven, so this picks the coprime candidate whose largest quotient is least.
pub(in crate::raw) fn stride(homes: usize) -> usize {
    let worst_quotient = |step: usize| {
        let (mut dividend, mut divisor, mut worst) = (homes, step, 0);
        while divisor > 0 {
            (dividend, divisor, worst) =
                (divisor, dividend % divisor, worst.max(dividend / divisor));
        }
        (dividend == 1).then_some((worst, step))
    };
    let golden = ((homes as u128 * 0x9E37_79B9_7F4A_7C15) >> 64) as usize;
    let steps = (golden.max(1)..homes).filter_map(worst_quotient);
    steps.take(2 * homes.ilog2() as usize).min().map_or(1, |(_, step)| step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_holds_what_it_was_sized_for() {
        for entries in (0..20_000).chain([1 << 20, 10_000_000]) {
            let exact = exact_homes(entries).unwrap();
            assert!(capacity(exact) >= entries);
            assert!(standard_homes(entries).unwrap() >= exact);
        }
        assert_eq!(exact_homes(usize::MAX), None);
    }

    #[test]
    fn a_stride_meets_every_home_and_leaves_no_wide_gap_on_the_way() {
        for homes in (1..=SHARD_HOMES).chain((2..200).map(|shards| shards * SHARD_HOMES)) {
            let step = stride(homes);
            let mut run = 1;
            while run < 2 * homes {
                let mut met = Vec::from_iter((0..run.min(homes)).map(|turn| turn * step % homes));
                met.sort_unstable();
                met.push(homes);
                let gaps = || met.windows(2).map(|pair| pair[1] - pair[0]);
                assert!(gaps().all(|gap| gap > 0 && gap <= 3 * homes.div_ceil(run)), "{homes}");
                run *= 2;
            }
        }
    }

    #[test]
    fn standard_sizes_take_two_steps_to_double() {
        let next = |homes: &usize| standard_homes(capacity(*homes) + 1);
        let sizes: Vec<usize> = std::iter::successors(Some(64), next).take(8).collect();
        assert_eq!(sizes, [64, 128, 256, 512, 768, 1024, 1536, 2048]);
    }

    #[test]
    fn inserts_double_only_a_small_table() {
        let next = |homes: &usize| grown_homes(capacity(*homes) + 1);
        let sizes = std::iter::successors(Some(SHARD_HOMES), next).map(|homes| homes / SHARD_HOMES);
        assert_eq!(Vec::from_iter(sizes.take(8)), [1, 2, 4, 8, 12, 16, 24, 32]);
    }
}
