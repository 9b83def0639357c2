//! Memory as the system counts it. It is one test in a binary of its own, so nothing else allocates.
#![cfg(target_os = "linux")]

use iceberg_map::{IcebergMap, OptimisticMap};

const LEN: u64 = 1_000_000;

/// The bytes of a full table's slots and metadata.
const FULL: usize = 20 * LEN as usize;

fn resident() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<usize>().unwrap() << 10
}

/// What `make` leaves resident. The result is never freed, so the next gets fresh memory.
fn added_by<T>(make: impl FnOnce() -> T) -> usize {
    let before = resident();
    std::mem::forget(make());
    resident().saturating_sub(before)
}

#[test]
fn only_room_that_is_in_use_is_resident() {
    // Where the kernel gives huge pages unasked, untouched room is resident whatever the map does.
    // SAFETY: this option takes no pointer.
    assert_eq!(unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, 1, 0, 0, 0) }, 0);
    // glibc then serves large blocks from its heap, which it seldom trims.
    drop(std::hint::black_box(vec![0u8; 20 << 20]));
    let pairs = || (0..LEN).map(|key| (key, key));

    let presized = added_by(|| IcebergMap::<u64, u64>::with_capacity(LEN as usize));
    let plain = added_by(|| OptimisticMap::<u64, u64>::with_capacity(LEN as usize));
    assert!(presized.max(plain) < FULL / 4, "{presized} and {plain} bytes for no entry");

    let few_keys =
        added_by(|| IcebergMap::<u64, u64>::from_iter((0..10 * LEN).map(|row| (row % 100, row))));
    assert!(few_keys < 2 << 20, "{few_keys} bytes for a hundred keys");

    let shrunk = added_by(|| {
        let map = IcebergMap::<u64, u64>::from_iter(pairs());
        map.retain(|key, _| *key < 100);
        map.shrink_to_fit();
        map
    });
    let rebuilt = added_by(|| {
        let mut map = OptimisticMap::<u64, u64>::from_iter(pairs());
        map.retain(|key, _| *key < 100);
        map.shrink_to_fit();
        map
    });
    assert!(shrunk.max(rebuilt) < FULL / 3, "{shrunk} and {rebuilt} bytes after a shrink");
}
