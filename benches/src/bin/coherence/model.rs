//! One cache for each thread, which never evicts, kept coherent by invalidation.
//!
//! A line is transferred when a thread reads one that was written and that it does not hold, or
//! writes one that another thread holds. The second is a takeover: takeovers of one line cannot
//! overlap, so the line with the most of them bounds the speed of the whole map.

use crate::trace::Event;
use crate::turns::THREADS;

const LINE_BYTES: u64 = 64;

/// A set of threads, with a bit for each.
type Threads = u64;

const _: () = assert!(THREADS <= Threads::BITS as usize);

/// What happened after the warm-up.
#[derive(Debug, PartialEq, Eq)]
pub struct Traffic {
    pub turns: usize,
    /// A line counts once in a turn, so that a read and then a write of it are one transfer.
    pub transfers: usize,
    /// The takeovers of the hottest line.
    pub most_takeovers: usize,
}

#[derive(Default)]
struct Line {
    holders: Threads,
    was_written: bool,
    last_transfer_turn: usize,
    takeovers: usize,
}

#[derive(Default)]
pub struct Model {
    lines: foldhash::HashMap<u64, Line>,
    /// `None` between turns, when accesses are the harness's own.
    caller: Option<Threads>,
    is_warm: bool,
    turns: usize,
    transfers: usize,
}

impl Model {
    pub fn apply(&mut self, event: Event) {
        match event {
            Event::Begin { thread } => {
                self.caller = Some(1 << thread);
                self.turns += usize::from(self.is_warm);
            }
            Event::End => self.caller = None,
            Event::Warm => self.is_warm = true,
            Event::Load(address) => self.access(address, false),
            Event::Store(address) => self.access(address, true),
        }
    }

    pub fn traffic(&self) -> Traffic {
        let most_takeovers = self.lines.values().map(|line| line.takeovers).max().unwrap_or(0);
        Traffic { turns: self.turns, transfers: self.transfers, most_takeovers }
    }

    fn access(&mut self, address: u64, writes: bool) {
        let Some(caller) = self.caller else { return };
        let line = self.lines.entry(address / LINE_BYTES).or_default();
        let before = line.holders;
        let is_transfer = if writes {
            (line.holders, line.was_written) = (caller, true);
            before & !caller != 0
        } else {
            line.holders |= caller;
            line.was_written && before & caller == 0
        };
        if is_transfer && self.is_warm {
            line.takeovers += usize::from(writes);
            self.transfers += usize::from(line.last_transfer_turn != self.turns);
            line.last_transfer_turn = self.turns;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::Event::{Begin, End, Load, Store, Warm};

    fn turn(thread: usize, accesses: &[Event]) -> Vec<Event> {
        [&[Begin { thread }], accesses, &[End]].concat()
    }

    fn replay(trace: &[Vec<Event>]) -> Traffic {
        let mut model = Model::default();
        trace.concat().into_iter().for_each(|event| model.apply(event));
        model.traffic()
    }

    #[test]
    fn lines_that_are_only_read_or_are_private_never_move() {
        let (first, last) = (turn(0, &[Load(0), Store(64)]), turn(63, &[Load(0), Store(128)]));
        let traffic = replay(&[vec![Warm], first.clone(), last.clone(), first, last]);
        assert_eq!(traffic, Traffic { turns: 4, transfers: 0, most_takeovers: 0 });
    }

    #[test]
    fn each_reader_fetches_a_line_once_after_each_write() {
        let (write, reads) = (turn(0, &[Store(0)]), [1, 2, 1].map(|by| turn(by, &[Load(63)])));
        let traffic = replay(&[vec![Warm], write.clone(), reads.concat(), write, reads.concat()]);
        assert_eq!(traffic, Traffic { turns: 8, transfers: 2 + 1 + 2, most_takeovers: 1 });
    }

    #[test]
    fn a_lock_that_is_read_taken_and_released_moves_once_a_turn() {
        let turns = [0, 1, 2, 2].map(|thread| turn(thread, &[Load(0), Store(0), Store(0)]));
        let traffic = replay(&[vec![Warm], turns.concat()]);
        assert_eq!(traffic, Traffic { turns: 4, transfers: 2, most_takeovers: 2 });
    }

    #[test]
    fn the_warm_up_fills_the_caches_and_accesses_between_turns_are_ignored() {
        let warm_up = [turn(0, &[Store(0)]), turn(1, &[Store(0), Store(64)])].concat();
        let traffic = replay(&[warm_up, vec![Warm, Store(128)], turn(0, &[Load(0), Load(128)])]);
        assert_eq!(traffic, Traffic { turns: 1, transfers: 1, most_takeovers: 0 });
    }
}
