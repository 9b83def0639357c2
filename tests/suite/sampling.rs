//! Samples are close to uniform, and cheap.

use crate::support::census::{Census, Event};
use crate::support::filled;
use crate::support::hashing::Hashing;
use std::collections::HashMap;

#[test]
fn samples_reach_nearly_every_entry_and_favour_none_greatly() {
    for (len, count) in [(20, 8), (100, 1), (300, 5), (3000, 100)] {
        let (map, mut picks) = (filled(Hashing::Good, len), HashMap::new());
        for _ in 0..200 * len as usize / count {
            map.sample(count).for_each(|entry| *picks.entry(*entry.key()).or_insert(0) += 1);
        }
        let most = *picks.values().max().unwrap();
        assert!(
            picks.len() as u64 >= len * 9 / 10 && most < 1000,
            "{} keys, one {most} times",
            picks.len()
        );
    }
}

#[test]
fn a_small_sample_of_a_large_map_touches_few_keys() {
    let census = Census::default();
    let map = census.filled(Hashing::Good, 30_000);
    let hashes =
        census.count(Event::Hash, || (0..20).for_each(|_| assert_eq!(map.sample(5).count(), 5)));
    assert!(hashes < 20 * 1000, "{hashes} hashes");
}
