//! Turns noisy rounds into figures.

/// The middle value, or the mean of the middle two. Panics if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    assert!(!values.is_empty(), "no values to take the median of");
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// The arithmetic mean.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
    sum / count
}

/// The geometric mean, in which twice as fast and half as fast cancel.
pub fn geometric_mean(values: &[f64]) -> f64 {
    let logarithms: Vec<f64> = values.iter().map(|value| value.ln()).collect();
    mean(logarithms).exp()
}

/// The middles of `count` parts, equal in the logarithm, of a span of `doublings` around `centre`.
///
/// A table's load repeats with each doubling, so over whole doublings these favour no load.
pub fn spread(centre: f64, doublings: f64, count: usize) -> Vec<usize> {
    let exponent = |part: usize| doublings * ((part as f64 + 0.5) / count as f64 - 0.5);
    (0..count).map(|part| (centre * exponent(part).exp2()).round().max(1.0) as usize).collect()
}

/// The median of the per-round ratios of `ours` to the best peer, or `None` with no peers.
///
/// Each slice holds one speed for each round. The best peer is the one that gives the lowest
/// ratio: taking the best of each round instead would credit the peers with their luckiest noise.
pub fn ratio_to_best<'a>(ours: &[f64], peers: impl IntoIterator<Item = &'a [f64]>) -> Option<f64> {
    peers
        .into_iter()
        .map(|peer| median(ours.iter().zip(peer).map(|(ours, peer)| ours / peer)))
        .min_by(f64::total_cmp)
}

/// The least sample that at least `percent` of the samples do not exceed. Reorders `samples`.
pub fn percentile(samples: &mut [u32], percent: f64) -> u32 {
    // Whole parts per million keep 99.9% of 1,000 from rounding up to the 1,000th.
    let per_million = (percent * 1e4).round() as u64;
    let rank = (samples.len() as u64 * per_million).div_ceil(1_000_000);
    *samples.select_nth_unstable(rank.max(1) as usize - 1).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn median_is_the_middle_of_odd_and_even_counts() {
        assert_eq!(median([7.0]), 7.0);
        assert_eq!(median([900.0, 1.0, 2.0]), 2.0);
        assert_eq!(median([4.0, 1.0, 900.0, 2.0]), 3.0);
    }

    #[test]
    fn geometric_mean_cancels_a_doubling_with_a_halving() {
        assert!((geometric_mean(&[2.0, 0.5]) - 1.0).abs() < 1e-12);
        assert!((geometric_mean(&[1.0, 3.0, 9.0]) - 3.0).abs() < 1e-12);
    }

    #[test]
    fn sizes_are_spread_evenly_around_their_centre() {
        assert_eq!(spread(1e6, 1.0, 3), [793_701, 1_000_000, 1_259_921]);
        assert_eq!(spread(1e6, 1.0, 1), [1_000_000]);
        assert_eq!(spread(1.0, 6.0, 3), [1, 1, 4]);
    }

    #[test]
    fn ratio_pairs_speeds_by_round() {
        // The ratio of the two medians would be 1.
        let (ours, peer) = ([2.0, 20.0, 10.0], [1.0, 10.0, 40.0]);
        assert_eq!(ratio_to_best(&ours, [&peer[..]]), Some(2.0));
    }

    #[test]
    fn ratio_is_to_the_peer_that_is_best_over_all_rounds() {
        let (steady, lucky_once) = ([8.0, 8.0, 9.0], [1.0, 99.0, 1.0]);
        let peers = [&lucky_once[..], &steady[..]];
        assert_eq!(ratio_to_best(&[4.0; 3], peers), Some(0.5));
        assert_eq!(ratio_to_best(&[4.0; 3], []), None);
    }

    #[test]
    fn percentile_takes_the_nearest_rank() {
        let mut samples: Vec<u32> = (1..=1000).rev().collect();
        let found = [0.0, 50.0, 99.9, 99.99, 100.0].map(|at| percentile(&mut samples, at));
        assert_eq!(found, [1, 500, 999, 1000, 1000]);
    }
}
