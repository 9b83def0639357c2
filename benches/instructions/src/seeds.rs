//! Makes every seed the same from run to run, so that the counts repeat.

use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::SharedSeed;
use foldhash::fast::SeedableRandomState;

/// Unlike foldhash's `FixedState`, it loads its seeds at run time, as its `RandomState` does.
pub type Hasher = SeedableRandomState;

/// A hasher whose seed differs from the last one's.
pub fn next_hasher() -> Hasher {
    static MADE: AtomicU64 = AtomicU64::new(0);
    let seed = MADE.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    std::hint::black_box(Hasher::with_seed(seed, SharedSeed::global_fixed()))
}

/// Stands in for libc's function, which std links weakly for this purpose.
/// Our maps draw their own seeds from std's `RandomState`.
///
/// # Safety
/// `buffer` must be valid for writes of `length` bytes.
#[cfg(target_os = "linux")]
#[unsafe(no_mangle)]
unsafe extern "C" fn getrandom(buffer: *mut u8, length: usize, _flags: u32) -> isize {
    // SAFETY: the caller lends `length` bytes at `buffer`.
    unsafe { buffer.write_bytes(0x5a, length) };
    length as isize
}
