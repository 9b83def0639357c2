//! Picking a sample of a thread's calls, whatever their keys.

use std::cell::Cell;

use crate::raw::state::Core;
use crate::sync::{self, Relaxed, per_thread};

/// The golden ratio's fraction. Its multiples spread evenly at any stride, so
/// that a thread which takes turns between maps neglects none.
const STRIDE: u64 = 0x9E37_79B9_7F4A_7C15;

per_thread! {
    /// The thread's last draw. It starts at random, so that threads which make few calls do their share.
    static LAST: Cell<u64> = Cell::new(0);
}

/// The next number in the thread's sequence, or the map's if repeatable. The top bits spread best.
#[inline]
pub(in crate::raw) fn draw(core: &Core) -> u64 {
    if core.is_repeatable {
        return core.last_draw.fetch_add(STRIDE, Relaxed).wrapping_add(STRIDE);
    }
    let step = |last: &Cell<u64>| {
        last.set(if last.get() == 0 { sync::random() } else { last.get() }.wrapping_add(STRIDE));
        last.get()
    };
    LAST.try_with(step).unwrap_or(u64::MAX)
}

/// True for one call in `calls`, which is a power of two.
pub(super) fn one_in(core: &Core, calls: usize) -> bool {
    calls == 1 || draw(core).leading_zeros() >= calls.ilog2()
}

/// A table of `homes` sums `len` once in this many calls, as that reads other threads' cache lines.
pub(super) fn calls_per_count(homes: usize) -> usize {
    (homes / 32).clamp(1, 256).next_power_of_two()
}
