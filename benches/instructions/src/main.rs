//! Prints the instructions a call of each contender, by running itself under callgrind.
//!
//! `compare --sections instructions` builds and runs it. While changing the map, this counts
//! `IcebergMap` alone, and is quicker:
//!
//! ```sh
//! cargo run --release --config benches/instructions/profile.toml -p instructions --no-default-features
//! ```

mod loops;
mod maps;
#[path = "../../src/markdown.rs"]
mod markdown;
mod options;
mod seeds;

use std::env;
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use iceberg_map::IcebergMap;
use instructions::{Stretch, find_valgrind, stretches_of};

use loops::COLUMNS;
use markdown::Table;
use options::Options;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("count-instructions: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let options = Options::parse(env::args().skip(1))?;
    let contenders = options.contenders.iter().map(|name| loops_of(name));
    let contenders = contenders.collect::<Result<Vec<_>, _>>()?;
    if options.bare {
        for run_loops in contenders {
            (0..options.rounds).flat_map(|_| &options.keys).for_each(|&size| run_loops(size));
        }
        return Ok(());
    }

    find_valgrind()?;
    let mut table = Table::new("Instructions", COLUMNS.map(String::from));
    for contender in &options.contenders {
        let stretches = stretches_of(&env::current_exe()?, &options.bare_arguments(contender))?;
        table.row(contender, COLUMNS.map(|column| format!("{:.1}", mean(&stretches, column))));
    }
    Ok(write!(io::stdout(), "{table}")?)
}

/// What runs a contender's loops at a size.
fn loops_of(contender: &str) -> Result<fn(usize), String> {
    macro_rules! made_by {
        ($constructor:path $(, $shards:literal)?) => {
            Ok(|size| {
                loops::run(size, |room| $constructor(room, seeds::next_hasher() $(, $shards)?))
            })
        };
    }
    match contender {
        "iceberg" => made_by!(IcebergMap::with_capacity_and_hasher),
        #[cfg(feature = "usual-rivals")]
        "optimistic" => made_by!(iceberg_map::OptimisticMap::with_capacity_and_hasher),
        #[cfg(feature = "usual-rivals")]
        "dashmap" => made_by!(dashmap::DashMap::with_capacity_and_hasher),
        #[cfg(feature = "usual-rivals")]
        "dashmap-256" => made_by!(dashmap::DashMap::with_capacity_and_hasher_and_shard_amount, 256),
        #[cfg(feature = "all-peers")]
        "papaya" => made_by!(papaya::HashMap::with_capacity_and_hasher),
        #[cfg(feature = "all-peers")]
        "scc" => made_by!(scc::HashMap::with_capacity_and_hasher),
        _ => Err(format!("no contender {contender:?}; papaya and scc need --features all-peers")),
    }
}

fn mean(stretches: &[Stretch], label: &str) -> f64 {
    let labelled = stretches.iter().filter(|stretch| stretch.label == label);
    let counts = Vec::from_iter(labelled.map(|stretch| stretch.instructions_a_call));
    counts.iter().sum::<f64>() / counts.len() as f64
}
