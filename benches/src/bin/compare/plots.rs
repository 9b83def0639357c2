//! Draws results as SVG.

use std::error::Error;
use std::time::Duration;

use benches::contender::Contender;
use benches::memory::{Footprint, Sample};
use benches::pauses::{PERCENTILES, Pauses};
use benches::plot::{Axis, BarChart, LineChart, Series};
use benches::speed::{Cell, Rating, Speeds, Workload};

use crate::report::{around, runner_name, short, threads};

/// Each plot's file name, without its extension, and its text.
pub type Plots = Result<Vec<(String, String)>, Box<dyn Error>>;

/// For each rating in which our map met a peer, its ratio in every cell: a group for each workload.
pub fn ratios(section: &str, contenders: &[Contender], runs: &[Speeds]) -> Plots {
    let mut plots = Vec::new();
    for rating @ Rating { map, with_leapfrog } in Rating::all(contenders) {
        let rated = |run: &Speeds| -> (Vec<String>, Vec<f64>) {
            let rate = |cell: &Cell| Some((cell.workload.to_string(), cell.ratio(rating)?));
            let score = run.score(rating).map(|score| ("score".to_owned(), score));
            run.cells.iter().filter_map(rate).chain(score).unzip()
        };
        let Some((groups, _)) = runs.first().map(rated).filter(|(groups, _)| !groups.is_empty())
        else {
            continue;
        };
        let series = |run: &Speeds| Series {
            name: format!("{} keys, {}", around(run.keys, run.sizes), threads(run.threads)),
            values: rated(run).1,
        };
        let (aside, suffix) =
            if with_leapfrog { (", with leapfrog", "-leapfrog") } else { ("", "") };
        let chart = BarChart {
            title: &format!("The {map} map against the best peer in each cell{aside}"),
            groups: &Vec::from_iter(groups.iter().map(String::as_str)),
            y: Axis::ratio("times the best peer's speed (below 1 loses)"),
            series: runs.iter().map(series).collect(),
        };
        plots.push((format!("{section}-{map}{suffix}"), chart.to_svg()?));
    }
    Ok(plots)
}

/// Every contender that ran all the scored cells: a plot for each size, at the first thread count.
pub fn throughput(contenders: &[Contender], runs: &[Speeds]) -> Plots {
    let mut plots = Vec::new();
    for run in runs.iter().filter(|run| run.threads == runs[0].threads) {
        let cells = || run.cells.iter().filter(|cell| Workload::SCORED.contains(&cell.workload));
        let groups = Vec::from_iter(cells().map(|cell| cell.workload.to_string()));
        let series = |&map: &Contender| {
            let values = cells().map(|cell| cell.mops(map)).collect::<Option<_>>()?;
            Some(Series { name: map.to_string(), values })
        };
        let series = Vec::from_iter(contenders.iter().filter_map(series));
        if groups.is_empty() || series.is_empty() {
            continue;
        }
        let chart = BarChart {
            title: &format!(
                "Throughput at {} keys, {}",
                around(run.keys, run.sizes),
                threads(run.threads)
            ),
            groups: &Vec::from_iter(groups.iter().map(String::as_str)),
            y: Axis::linear("millions of calls a second"),
            series,
        };
        plots.push((format!("throughput-{}", short(run.keys)), chart.to_svg()?));
    }
    Ok(plots)
}

pub fn memory(footprints: &[Footprint]) -> Plots {
    let plot = |kind: &str, bytes: fn(&Sample) -> f64| {
        let series = |footprint: &Footprint| Series {
            name: footprint.contender.to_string(),
            values: footprint.samples.iter().map(|at| (at.keys as f64, bytes(at))).collect(),
        };
        let chart = LineChart {
            title: &format!("Memory of a {kind} map of 16-byte pairs"),
            x: Axis::log("entries"),
            y: Axis::linear("bytes an entry"),
            series: footprints.iter().map(series).collect(),
        };
        Ok((format!("memory-{kind}"), chart.to_svg()?))
    };
    [plot("grown", |at| at.grown), plot("presized", |at| at.presized)].into_iter().collect()
}

pub fn pauses(all: &[Pauses], keys: usize) -> Plots {
    // A coarse clock can read zero, which a logarithmic axis cannot show.
    let micros = |time: Duration| time.as_nanos().max(1) as f64 / 1e3;
    let series = |pauses: &Pauses| {
        let rarities = PERCENTILES.map(|percent| 100.0 / (100.0 - percent));
        let tail = rarities.into_iter().zip(pauses.percentiles.map(micros));
        let tail = tail.filter(|(one_in, _)| *one_in < keys as f64 / 2.0);
        Series {
            name: runner_name(pauses.contender),
            values: tail.chain([(keys as f64, micros(pauses.longest))]).collect(),
        }
    };
    let chart = LineChart {
        title: &format!("The tail of insert latency, growing to {} keys", short(keys)),
        x: Axis::log("one insert in this many takes as long (the last point is the longest)"),
        y: Axis::log("microseconds"),
        series: all.iter().map(series).collect(),
    };
    Ok(vec![("insert-latency".to_owned(), chart.to_svg()?)])
}
