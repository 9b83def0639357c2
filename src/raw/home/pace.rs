//! How often a thread biases homes that are not popular.
//!
//! Now and then it weighs the reads that were announced in the whole map against the biases
//! that ended. While those reads are worth more, its pause between biases shrinks to nothing.

use crate::sync::{Relaxed, Statistic};

/// A review reads a line of every thread's, so only one try in this many makes one.
const TRIES_PER_REVIEW: usize = 8;

/// The longest pause, in counted reads, as a multiple of what a bias costs.
const LONGEST_PAUSE: usize = 64;

/// Why a thread tries to bias a home.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// Its pause has run out.
    Due,
    Popular,
}

/// The counted reads until a thread's next try at a bias.
#[derive(Clone, Copy)]
pub(super) struct Pause {
    pub(super) length: u32,
    /// For this many of them, not even a popular home starts one.
    pub(super) rest: u32,
}

impl Pause {
    /// The more threads there are, the more a hot line costs, so the shorter the rest.
    pub(super) fn among(threads: usize, length: usize) -> Self {
        Self { length: length as u32, rest: (1536 / threads.max(1)) as u32 }
    }
}

/// Counts for the whole map. They wrap, and may miss some.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) announced: usize,
    pub(super) ended: usize,
}

/// The announced reads that pay for one bias among `threads`. Whoever ends it reads a line of
/// each thread's, while any of them may be waiting for the home. The constant is for instructions.
fn cost(threads: usize) -> usize {
    6 + threads + threads * threads / 8
}

/// One thread's pace in one map. Threads that share one only blur it.
#[derive(Default)]
pub(super) struct Pace {
    tries: Statistic,
    pause: Statistic,
    /// The totals at the last review.
    announced: Statistic,
    ended: Statistic,
}

impl Pace {
    /// Notes a try to bias a home, and gives the counted reads until the next.
    pub(super) fn next_pause(
        &self,
        cause: Cause,
        threads: usize,
        totals: impl FnOnce() -> Totals,
    ) -> usize {
        let replace = |cell: &Statistic, new: usize| {
            let old = cell.load(Relaxed);
            cell.store(new, Relaxed);
            old
        };
        let (tries, pause) = (self.tries.load(Relaxed).wrapping_add(1), self.pause.load(Relaxed));
        self.tries.store(tries, Relaxed);
        // Each long pause is reviewed as it runs out, or they would far outlast their reason.
        let was_long = cause == Cause::Due && pause >= TRIES_PER_REVIEW * cost(threads);
        if tries % TRIES_PER_REVIEW != 0 && !was_long {
            return pause;
        }
        let now = totals();
        let announced = now.announced.wrapping_sub(replace(&self.announced, now.announced));
        let ended = now.ended.wrapping_sub(replace(&self.ended, now.ended));
        let pause = match announced / cost(threads) >= ended {
            true => pause / 2,
            false => (2 * pause + 8 * cost(threads)).min(LONGEST_PAUSE * cost(threads)),
        };
        self.pause.store(pause, Relaxed);
        pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pause after many tries, in a map where each bias serves `reads` before it ends.
    fn settled_pause(pace: &Pace, totals: &mut Totals, threads: usize, reads: usize) -> usize {
        let try_once = |_| {
            *totals = Totals { announced: totals.announced + reads, ended: totals.ended + 1 };
            pace.next_pause(Cause::Due, threads, || *totals)
        };
        (0..200).map(try_once).fold(0, |_, pause| pause)
    }

    #[test]
    fn the_pause_follows_what_a_bias_is_worth_among_so_many_threads() {
        let (pace, mut totals) = (Pace::default(), Totals::default());
        assert_eq!(settled_pause(&pace, &mut totals, 2, 1), 64 * 8);
        assert_eq!(settled_pause(&pace, &mut totals, 2, 20), 0);
        assert_eq!(settled_pause(&pace, &mut totals, 64, 100), 64 * 582);
        assert_eq!(settled_pause(&pace, &mut totals, 64, 1000), 0);
    }
}
