//! Lays results out as Markdown.

use std::time::Duration;

use benches::contender::Contender;
use benches::contention::{Cell, Figures, Outcome, Side};
use benches::duels::Duel;
use benches::markdown::Table;
use benches::memory::Footprint;
use benches::pauses::{PERCENTILES, Pauses};
use benches::speed::{Rating, Speeds};

/// A count as it would be typed on the command line.
pub fn short(count: usize) -> String {
    match (count % 1_000_000, count % 1_000) {
        (0, _) => format!("{}M", count / 1_000_000),
        (_, 0) => format!("{}k", count / 1_000),
        _ => count.to_string(),
    }
}

/// The size of a cell that covers this many `sizes`.
pub fn around(keys: usize, sizes: usize) -> String {
    format!("{}{}", if sizes == 1 { "" } else { "around " }, short(keys))
}

/// What a rating's ratios are to.
fn rival(rating: Rating) -> &'static str {
    if rating.with_leapfrog { "best with leapfrog" } else { "best peer" }
}

pub fn threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

pub fn runner_name(contender: Option<Contender>) -> String {
    contender.map_or("empty loop".to_owned(), |contender| contender.to_string())
}

/// Each contender's speed in each cell, then the ratios and score of each map of ours.
pub fn speed(contenders: &[Contender], speeds: &Speeds) -> Table {
    let ratings = Rating::all(contenders);
    let ratings = || ratings.iter().copied();
    let figure = |ratio: Option<f64>| ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.2}"));

    let names = contenders.iter().map(Contender::to_string);
    let ratio_names = ratings().map(|rating| format!("{} / {}", rating.map, rival(rating)));
    let mut table = Table::new("Mops/s", names.chain(ratio_names));
    for cell in &speeds.cells {
        let mops = contenders
            .iter()
            .map(|&map| cell.mops(map).map_or("-".to_owned(), |mops| format!("{mops:.1}")));
        let ratios = ratings().map(|rating| figure(cell.ratio(rating)));
        table.row(&cell.workload.to_string(), mops.chain(ratios));
    }
    if ratings().any(|rating| speeds.score(rating).is_some()) {
        let blanks = contenders.iter().map(|_| String::new());
        let scores = ratings().map(|rating| figure(speeds.score(rating)));
        table.row("score (without hot-key, chain)", blanks.chain(scores));
    }
    table
}

/// Each side's speed in each duel, then the ratio of the first to the best other.
pub fn duels(sides: &[&str], duels: &[Duel]) -> Table {
    let names = sides.iter().map(|side| side.to_string());
    let mut table = Table::new("Mops/s", names.chain(["ours / best other".to_owned()]));
    for duel in duels {
        let mops = duel.medians().map(|mops| format!("{mops:.1}"));
        table.row(duel.work, mops.chain([format!("{:.2}", duel.ratio())]));
    }
    table
}

/// The speed and the longest call of each side that ran, then our ratio to the best peer.
pub fn contention(cells: &[(Cell, Outcome)]) -> Table {
    let has_run = |side: &Side| cells.iter().any(|(_, outcome)| outcome.of(*side).is_some());
    let sides = Vec::from_iter(Side::ALL.into_iter().filter(has_run));
    let headings = sides.iter().map(Side::to_string).chain(["ours / best".to_owned()]);
    let mut table = Table::new("Mops/s (longest call, ms)", headings);
    let both = |figures: &Figures| {
        let (speed, longest) = (figures.speed(), figures.longest_call.as_secs_f64() * 1e3);
        format!("{speed:.*} ({longest:.1})", if speed < 1.0 { 3 } else { 1 })
    };
    for (cell, outcome) in cells {
        let figures = sides.iter().map(|&side| outcome.of(side).map_or("-".to_owned(), both));
        table.row(&cell.to_string(), figures.chain([format!("{:.2}", outcome.ratio())]));
    }
    table
}

pub fn memory(footprints: &[Footprint]) -> Table {
    let headings =
        ["grown / entry", "worst peak / entry", "presized / entry", "empty map", "one key"];
    let mut table = Table::new("Bytes", headings.map(String::from));
    for footprint in footprints {
        let figures = [
            format!("{:.2}", footprint.grown_mean()),
            format!("{:.2}", footprint.worst_peak()),
            format!("{:.2}", footprint.presized_mean()),
            footprint.empty_bytes.to_string(),
            footprint.one_key_bytes.to_string(),
        ];
        table.row(&footprint.contender.to_string(), figures);
    }
    table
}

pub fn small_memory(footprints: &[Footprint]) -> Table {
    let mut table = Table::new("Bytes", ["grown / entry".to_owned()]);
    for footprint in footprints {
        table.row(&footprint.contender.to_string(), [format!("{:.2}", footprint.small_mean)]);
    }
    table
}

pub fn pauses(all: &[Pauses]) -> Table {
    let micros = |time: &Duration| format!("{:.2}", time.as_secs_f64() * 1e6);
    let headings = PERCENTILES.iter().map(|percent| format!("p{percent}"));
    let mut table = Table::new("µs an insert", headings.chain(["longest".to_owned()]));
    for pauses in all {
        let times = pauses.percentiles.iter().chain([&pauses.longest]);
        table.row(&runner_name(pauses.contender), times.map(micros));
    }
    table
}
