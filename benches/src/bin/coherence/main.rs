//! Estimates the cache lines that would pass between 64 cores, on a machine with few.
//!
//! The program runs itself under valgrind, where threads take strict [`turns`] on one map. It reads
//! their memory accesses as a [`trace`], and replays them on a [`model`] of their caches.

mod lackey;
mod load;
mod marks;
mod model;
mod trace;
mod turns;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Instant;

use benches::contender::Contender;
use benches::markdown::Table;
use clap::Parser;

use load::Load;
use model::Model;
use turns::{CALLS_A_TURN, COUNTED_TURNS, TakeTurns};

/// Estimates the cache lines that would pass between 64 cores. Needs valgrind.
///
/// Calls never overlap, so this shows which lines they share, and not how long they wait for locks.
/// A cell takes a minute or two. The table goes to standard output as Markdown, and progress to
/// standard error. Lists are separated by commas.
#[derive(Parser)]
#[command(name = "coherence")]
struct Options {
    /// Maps to measure
    #[arg(long, visible_alias = "maps", value_delimiter = ',')]
    #[arg(default_value = "iceberg,optimistic,dashmap-256,papaya")]
    contenders: Vec<Contender>,

    /// Calls to make
    #[arg(long, value_delimiter = ',', default_value = "read,zipf,cold-writes,grow")]
    loads: Vec<Load>,

    /// Be the program that valgrind traces, with the first map and load
    #[arg(long, hide = true)]
    traced: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    if options.traced {
        marks::announce();
        options.contenders[0].run(TakeTurns(options.loads[0]));
        return ExitCode::SUCCESS;
    }
    if cfg!(debug_assertions) {
        eprintln!("coherence: this is a debug build; use --release to trace the code that ships");
    }
    let print = |table: Table| {
        write!(io::stdout(), "{table}").map_err(|cause| format!("cannot write the table: {cause}"))
    };
    match table(&options).and_then(print) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("coherence: {error}");
            ExitCode::FAILURE
        }
    }
}

fn table(options: &Options) -> Result<Table, String> {
    let began = Instant::now();
    let names = options.contenders.iter().map(Contender::to_string);
    let mut table = Table::new("Transfers a call / calls that take the hottest line", names);
    for &load in &options.loads {
        let cells = options.contenders.iter().map(|&map| {
            let progress = |step: &str| {
                let seconds = began.elapsed().as_secs();
                // Progress that nobody reads is no reason to stop.
                _ = writeln!(io::stderr(), "[{seconds:>3} s] {load}, {map}: {step}");
            };
            cell(map, load, progress).inspect(|figures| progress(figures))
        });
        table.row(&load.to_string(), cells.collect::<Result<Vec<_>, _>>()?);
    }
    Ok(table)
}

fn cell(map: Contender, load: Load, progress: impl Fn(&str)) -> Result<String, String> {
    progress("warming up");
    let arguments = ["--traced".into(), format!("--contenders={map}"), format!("--loads={load}")];
    let mut model = Model::default();
    lackey::trace_self(&arguments, |event| {
        if event == trace::Event::Warm {
            progress("counting");
        }
        model.apply(event);
    })?;

    let traffic = model.traffic();
    if traffic.turns != COUNTED_TURNS {
        return Err(format!("the trace has {} of the {COUNTED_TURNS} turns", traffic.turns));
    }
    let per_call = |count: usize| count as f64 / (COUNTED_TURNS * CALLS_A_TURN) as f64;
    let hottest = 100.0 * per_call(traffic.most_takeovers);
    Ok(format!("{:.2} / {hottest:.2}%", per_call(traffic.transfers)))
}
