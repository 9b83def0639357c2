//! What a case found.

use std::fmt;
use std::time::Duration;

use super::gauges::Run;
use crate::statistics::median;

/// Named ratios and pauses. Lower is better for all.
#[derive(Default)]
pub struct Figures {
    ratios: Vec<(&'static str, f64)>,
    pauses: Vec<(&'static str, Duration)>,
    /// The share of its work that a run had done when its time ran out.
    stopped_at: Option<f64>,
}

impl Figures {
    /// The time a step of `ours` to that of `reference`.
    pub(super) fn of_runs(ours: &Run, reference: &Run) -> Self {
        let figures = Self::default().ratio("time", ours.pace() / reference.pace());
        figures.noting_stop(reference).noting_stop(ours)
    }

    pub(super) fn ratio(mut self, name: &'static str, ratio: f64) -> Self {
        self.ratios.push((name, ratio));
        self
    }

    pub(super) fn bytes(self, name: &'static str, ours: isize, reference: isize) -> Self {
        assert!(reference > 0, "the counting allocator is not installed");
        self.ratio(name, ours as f64 / reference as f64)
    }

    pub(super) fn pause(mut self, name: &'static str, pause: Duration) -> Self {
        self.pauses.push((name, pause));
        self
    }

    pub(super) fn noting_stop(self, run: &Run) -> Self {
        Self { stopped_at: run.stopped_at().or(self.stopped_at), ..self }
    }

    /// The median of each ratio and the least of each pause. A round that was stopped is the last.
    pub(super) fn over_rounds(rounds: impl Iterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for round in rounds {
            let was_stopped = round.stopped_at.is_some();
            all.push(round);
            if was_stopped {
                break;
            }
        }
        let mut last = all.pop().expect("at least one round");
        for (at, (_, ratio)) in last.ratios.iter_mut().enumerate() {
            *ratio = median(all.iter().map(|round| round.ratios[at].1).chain([*ratio]));
        }
        for (at, (_, pause)) in last.pauses.iter_mut().enumerate() {
            *pause = all.iter().map(|round| round.pauses[at].1).fold(*pause, Duration::min);
        }
        last
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ratios = self.ratios.iter().map(|(name, ratio)| format!("{name} {ratio:.2}"));
        let pauses = self.pauses.iter().map(|(name, pause)| format!("{name} {pause:.1?}"));
        let stop = self.stopped_at.map(|share| format!("stopped at {:.1}%", 100.0 * share));
        out.write_str(&Vec::from_iter(ratios.chain(pauses).chain(stop)).join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round(ratio: f64, millis: u64) -> Figures {
        Figures::default().ratio("get", ratio).pause("longest", Duration::from_millis(millis))
    }

    #[test]
    fn rounds_give_the_median_ratio_and_the_least_pause() {
        let rounds = [round(2.0, 7), round(1.0, 3), round(90.0, 5)];
        assert_eq!(Figures::over_rounds(rounds.into_iter()).to_string(), "get 2.00, longest 3.0ms");
    }

    #[test]
    fn a_stopped_round_is_the_last_and_says_so() {
        let rounds = [Figures { stopped_at: Some(0.25), ..round(70.0, 2) }, round(1.0, 1)];
        let summary = Figures::over_rounds(rounds.into_iter());
        assert_eq!(summary.to_string(), "get 70.00, longest 2.0ms, stopped at 25.0%");
    }
}
