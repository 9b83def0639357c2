//! Measures resident memory by running this program again for each figure.

use std::env;
use std::process::{Command, ExitCode, Stdio};

use benches::contender::Contender;
use benches::markdown::Table;
use benches::resident::{CONTENDERS, State};
use clap::ValueEnum;

use crate::Outcome;
use crate::options::{Options, Section};

/// The mebibytes in each state, for those of `contenders` that this section takes.
pub fn table(contenders: &[Contender], keys: usize) -> Outcome<Table> {
    let states = State::value_variants();
    let mut table = Table::new("MiB", states.iter().map(|state| state.label().to_owned()));
    for contender in contenders.iter().filter(|contender| CONTENDERS.contains(contender)) {
        let figures = states.iter().map(|state| in_own_process(*state, *contender, keys));
        table.row(&contender.to_string(), figures.collect::<Outcome<Vec<_>>>()?);
    }
    Ok(table)
}

fn in_own_process(state: State, contender: Contender, keys: usize) -> Outcome<String> {
    let state = state.to_possible_value().expect("no state is skipped");
    let run = Command::new(env::current_exe()?)
        .arg(format!("--resident-state={}", state.get_name()))
        .args([format!("--contenders={contender}"), format!("--keys={keys}")])
        .stderr(Stdio::inherit())
        .output()?;
    let bytes = String::from_utf8_lossy(&run.stdout).trim().parse::<f64>();
    let bytes = bytes.map_err(|_| format!("measuring resident memory failed ({})", run.status))?;
    Ok(format!("{:.1}", bytes / f64::from(1 << 20)))
}

/// What that process does.
pub fn print_one(state: State, options: &Options) -> ExitCode {
    let contender = options.contenders(Section::Resident).first().copied();
    match state.measure(contender.unwrap_or(Contender::Iceberg), options.keys(Section::Resident)[0])
    {
        Ok(bytes) => println!("{bytes}"),
        Err(error) => {
            eprintln!("compare: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
