//! The plots that set the schemes side by side.

use benches::plot::{Axis, BarChart, LineChart, Series};
use schemes::catalogue::{self, Contender};
use schemes::measure::{Curve, Sample, Scale, highest_load};
use std::error::Error;

/// The series of every plot, in the order of their colours.
const PLOTTED: &[Contender] = &[
    catalogue::CHAINING,
    catalogue::TWO_CHOICE,
    catalogue::LINEAR,
    catalogue::QUADRATIC,
    catalogue::DOUBLE_HASHING,
    catalogue::ROBIN_HOOD,
    catalogue::CUCKOO_TWO_TABLES,
    catalogue::CUCKOO_THREE_HASHES,
    catalogue::CUCKOO_BUCKETS,
    catalogue::ICEBERG,
];

const LOADS: [f64; 13] = [0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95];

/// Measures the schemes, and returns each plot's file name and text.
pub fn draw_all(scale: Scale) -> Result<Vec<(&'static str, String)>, Box<dyn Error>> {
    let curves: Vec<Curve> =
        PLOTTED.iter().map(|&contender| Curve::measure(contender, &LOADS, scale)).collect();
    let highest_loads = PLOTTED.iter().map(|&contender| Series {
        name: contender.name.to_owned(),
        values: vec![highest_load(contender, scale)],
    });
    let highest_loads = BarChart {
        title: "Highest load",
        groups: &[
            "Filled until the first refusal, rehash or growth, or to load 1 (chaining can go on)",
        ],
        y: Axis::linear("load"),
        series: highest_loads.collect(),
    };

    let against_load = |title, y, quantity: fn(&Sample) -> f64| {
        let line =
            |curve: &Curve| Series { name: curve.name.to_owned(), values: curve.points(quantity) };
        LineChart { title, x: Axis::linear("load"), y, series: curves.iter().map(line).collect() }
            .to_svg()
    };
    let probes = Axis::log("slots, nodes or lines of tags examined");
    let lines = Axis::log("64-byte lines, modelled for 16-byte entries");
    let moves = Axis::linear("mean from empty to this load");
    Ok(vec![
        ("probes-hit.svg", against_load("Probes for a hit", probes, |at| at.hit.probes)?),
        ("probes-miss.svg", against_load("Probes for a miss", probes, |at| at.miss.probes)?),
        (
            "cache-lines-hit.svg",
            against_load("Cache lines for a hit", lines, |at| at.hit.cache_lines)?,
        ),
        (
            "cache-lines-miss.svg",
            against_load("Cache lines for a miss", lines, |at| at.miss.cache_lines)?,
        ),
        (
            "moves.svg",
            against_load(
                "Entries moved for each insert (Iceberg, chaining, plain probing: 0)",
                moves,
                |at| at.moves_per_insert,
            )?,
        ),
        ("highest-load.svg", highest_loads.to_svg()?),
    ])
}
