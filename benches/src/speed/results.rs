//! Measured speeds, with their ratios and score.

use super::Workload;
use crate::contender::Contender;
use crate::statistics::{geometric_mean, median, ratio_to_best};

/// One contender's millions of calls a second, in each round.
#[derive(Clone, Debug)]
pub struct Rounds {
    pub contender: Contender,
    pub mops: Vec<f64>,
}

impl Rounds {
    pub fn median(&self) -> f64 {
        median(self.mops.iter().copied())
    }
}

/// One workload, with every contender that can run it.
#[derive(Clone, Debug)]
pub struct Cell {
    pub workload: Workload,
    pub rounds: Vec<Rounds>,
}

impl Cell {
    /// The rounds of `contender`, if it ran.
    pub fn of(&self, contender: Contender) -> Option<&Rounds> {
        self.rounds.iter().find(|run| run.contender == contender)
    }

    /// The speed of `contender` over the best peer's, if it and a peer ran.
    pub fn ratio(&self, contender: Contender) -> Option<f64> {
        let own = self.of(contender)?;
        let peers = self.rounds.iter().filter(|run| !run.contender.is_ours());
        ratio_to_best(&own.mops, peers.map(|peer| &peer.mops[..]))
    }
}

/// The cells measured with one key type, size and number of threads.
#[derive(Clone, Debug)]
pub struct Speeds {
    pub keys: usize,
    pub threads: usize,
    pub cells: Vec<Cell>,
}

impl Speeds {
    /// The geometric mean of the seven scored ratios, if all were measured.
    pub fn score(&self, contender: Contender) -> Option<f64> {
        let ratio = |workload| {
            let cell = self.cells.iter().find(|cell| cell.workload == workload)?;
            cell.ratio(contender)
        };
        let ratios: Option<Vec<f64>> = Workload::SCORED.into_iter().map(ratio).collect();
        Some(geometric_mean(&ratios?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::contender::Contender::{Iceberg, Optimistic, Papaya, Scc};

    /// A cell whose best peer runs at 2.
    fn cell(workload: Workload, ours: f64) -> Cell {
        let rounds = [(Iceberg, ours), (Optimistic, 50.0), (Papaya, 1.0), (Scc, 2.0)]
            .map(|(contender, mops)| Rounds { contender, mops: vec![mops] })
            .into();
        Cell { workload, rounds }
    }

    #[test]
    fn ratio_is_to_the_best_peer_and_never_to_ourselves() {
        assert_eq!(cell(Workload::Hit, 6.0).ratio(Iceberg), Some(3.0));
        assert_eq!(cell(Workload::Hit, 1.0).ratio(Iceberg), Some(0.5));
        assert_eq!(cell(Workload::Hit, 99.0).ratio(Optimistic), Some(25.0));
    }

    #[test]
    fn score_takes_the_seven_cells_and_no_others() {
        let mut cells = Vec::from(Workload::SCORED.map(|workload| cell(workload, 2.0)));
        cells[0] = cell(Workload::Hit, 256.0);
        cells.push(cell(Workload::HotKey, 0.001));
        let mut speeds = Speeds { keys: 1, threads: 1, cells };
        assert!((speeds.score(Iceberg).unwrap() - 2.0).abs() < 1e-12);

        speeds.cells.remove(1);
        assert_eq!(speeds.score(Iceberg), None);
    }
}
