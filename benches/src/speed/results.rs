//! Measured speeds, with their ratios and score.

use super::Workload;
use crate::contender::Contender;
use crate::statistics::{geometric_mean, median, ratio_to_best};

/// A map of ours, and the peers that it is rated against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rating {
    pub map: Contender,
    /// leapfrog holds only plain data, so it is a peer of `OptimisticMap` alone.
    pub with_leapfrog: bool,
}

impl Rating {
    /// The ratings that a race among `contenders` gives.
    pub fn all(contenders: &[Contender]) -> Vec<Self> {
        let ours = contenders.iter().filter(|map| map.is_ours());
        let mut all = Vec::from_iter(ours.map(|&map| Self { map, with_leapfrog: false }));
        if [Contender::Optimistic, Contender::Leapfrog].iter().all(|map| contenders.contains(map)) {
            all.push(Self { map: Contender::Optimistic, with_leapfrog: true });
        }
        all
    }

    fn counts(self, other: Contender) -> bool {
        !other.is_ours() && (self.with_leapfrog || other != Contender::Leapfrog)
    }
}

/// One contender's millions of calls a second, in each round.
#[derive(Clone, Debug)]
pub struct Rounds {
    pub contender: Contender,
    pub mops: Vec<f64>,
}

/// One workload at one size, with every contender that can run it.
#[derive(Clone, Debug)]
pub struct Heat(pub Vec<Rounds>);

impl Heat {
    fn of(&self, contender: Contender) -> Option<&[f64]> {
        Some(&self.0.iter().find(|rounds| rounds.contender == contender)?.mops)
    }

    fn ratio(&self, rating: Rating) -> Option<f64> {
        let peers = self.0.iter().filter(|rounds| rating.counts(rounds.contender));
        ratio_to_best(self.of(rating.map)?, peers.map(|peer| &peer.mops[..]))
    }
}

/// One workload.
#[derive(Clone, Debug)]
pub struct Cell {
    pub workload: Workload,
    /// By run, then by size.
    pub(super) runs: Vec<Vec<Heat>>,
}

impl Cell {
    /// The millions of calls a second of `contender`, if it ran.
    pub fn mops(&self, contender: Contender) -> Option<f64> {
        self.sum_up(|heat| Some(median(heat.of(contender)?.iter().copied())))
    }

    /// The speed of our map over the best peer's, if it and a peer ran.
    pub fn ratio(&self, rating: Rating) -> Option<f64> {
        self.sum_up(|heat| heat.ratio(rating))
    }

    /// The median over the runs of the geometric mean over the sizes.
    fn sum_up(&self, figure: impl Fn(&Heat) -> Option<f64>) -> Option<f64> {
        let of_run = |heats: &Vec<Heat>| {
            let figures: Option<Vec<f64>> = heats.iter().map(&figure).collect();
            Some(geometric_mean(&figures?))
        };
        self.runs.iter().map(of_run).collect::<Option<Vec<f64>>>().map(median)
    }
}

/// The cells measured with one key type, middle size and number of threads.
#[derive(Clone, Debug)]
pub struct Speeds {
    pub keys: usize,
    /// How many sizes around `keys` each cell covers.
    pub sizes: usize,
    pub threads: usize,
    pub cells: Vec<Cell>,
}

impl Speeds {
    /// The geometric mean of the seven scored ratios, if all were measured.
    pub fn score(&self, rating: Rating) -> Option<f64> {
        let ratio = |workload| {
            let cell = self.cells.iter().find(|cell| cell.workload == workload)?;
            cell.ratio(rating)
        };
        let ratios: Option<Vec<f64>> = Workload::SCORED.into_iter().map(ratio).collect();
        Some(geometric_mean(&ratios?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::contender::Contender::{Iceberg, Leapfrog, Optimistic, Papaya, Scc};

    const ICEBERG: Rating = Rating { map: Iceberg, with_leapfrog: false };
    const OPTIMISTIC: Rating = Rating { map: Optimistic, with_leapfrog: false };
    const WITH_LEAPFROG: Rating = Rating { map: Optimistic, with_leapfrog: true };

    /// A heat whose best peer runs at 2, or with leapfrog at 10.
    fn heat(iceberg: f64) -> Heat {
        let speeds =
            [(Iceberg, iceberg), (Optimistic, 50.0), (Papaya, 1.0), (Scc, 2.0), (Leapfrog, 10.0)];
        Heat(speeds.map(|(contender, mops)| Rounds { contender, mops: vec![mops] }).into())
    }

    fn cell(workload: Workload, iceberg: f64) -> Cell {
        Cell { workload, runs: vec![vec![heat(iceberg)]] }
    }

    fn is_near(figure: Option<f64>, expected: f64) -> bool {
        figure.is_some_and(|figure| (figure - expected).abs() < 1e-9)
    }

    #[test]
    fn ratio_is_to_the_best_peer_and_never_to_ourselves() {
        assert_eq!(heat(6.0).ratio(ICEBERG), Some(3.0));
        assert_eq!(heat(1.0).ratio(ICEBERG), Some(0.5));
        assert_eq!(heat(99.0).ratio(OPTIMISTIC), Some(25.0));
    }

    #[test]
    fn leapfrog_counts_only_in_a_second_rating_of_the_optimistic_map() {
        assert_eq!(
            Rating::all(&[Iceberg, Optimistic, Leapfrog]),
            [ICEBERG, OPTIMISTIC, WITH_LEAPFROG]
        );
        assert_eq!(Rating::all(&[Iceberg, Leapfrog]), [ICEBERG]);
        assert_eq!(Rating::all(&[Optimistic, Scc]), [OPTIMISTIC]);
        assert_eq!(heat(1.0).ratio(WITH_LEAPFROG), Some(5.0));
    }

    #[test]
    fn a_cell_is_the_median_over_runs_of_the_geometric_mean_over_sizes() {
        let runs = [[900.0, 900.0], [2.0, 32.0], [1.0, 1.0]].map(|run| run.map(heat).into());
        let cell = Cell { workload: Workload::Hit, runs: runs.into() };
        assert!(is_near(cell.mops(Iceberg), 8.0) && is_near(cell.ratio(ICEBERG), 4.0));
        assert_eq!(cell.mops(Contender::Dashmap), None);
    }

    #[test]
    fn score_takes_the_seven_cells_and_no_others() {
        let mut cells = Vec::from(Workload::SCORED.map(|workload| cell(workload, 2.0)));
        cells[0] = cell(Workload::Hit, 256.0);
        cells.extend([Workload::HotKey, Workload::Chain].map(|workload| cell(workload, 0.001)));
        let mut speeds = Speeds { keys: 1, sizes: 1, threads: 1, cells };
        assert!(is_near(speeds.score(ICEBERG), 2.0));

        speeds.cells.remove(1);
        assert_eq!(speeds.score(ICEBERG), None);
    }
}
