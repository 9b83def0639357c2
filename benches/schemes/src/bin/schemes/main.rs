//! Prints each scheme's predictions beside its measurements, and draws the plots.

mod plots;

use schemes::experiments;
use schemes::measure::Scale;
use std::error::Error;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const USAGE: &str = "usage: schemes [--out FOLDER]
Prints Markdown tables, and writes SVG plots to FOLDER (default: the project's docs/plots).
The exit status is 1 if a prediction does not hold.";

const SCALE: Scale = Scale { slots: 1 << 16, seeds: 8 };

enum Command {
    Help,
    Report { plot_folder: PathBuf },
}

fn parse(mut arguments: impl Iterator<Item = OsString>) -> Result<Command, String> {
    let mut plot_folder =
        Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs").join("plots");
    while let Some(argument) = arguments.next() {
        match argument.to_str() {
            Some("-h" | "--help") => return Ok(Command::Help),
            Some("--out") => {
                let folder = arguments.next().filter(|folder| !folder.is_empty());
                plot_folder = folder.ok_or("--out needs a folder")?.into();
            }
            _ => return Err(format!("unknown argument {argument:?}")),
        }
    }
    Ok(Command::Report { plot_folder })
}

fn report(plot_folder: &Path) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(plot_folder)
        .map_err(|cause| format!("cannot create the folder {}: {cause}", plot_folder.display()))?;

    let mut out = std::io::stdout();
    let Scale { slots, seeds } = SCALE;
    writeln!(out, "# Hashing schemes, predicted and measured\n")?;
    writeln!(
        out,
        "Means of {seeds} seeded tables of {slots} slots, unless a section says otherwise."
    )?;
    let mut failures = 0;
    for experiment in experiments::ALL {
        let section = experiment(SCALE);
        failures += section.rows.iter().filter(|row| !row.holds()).count();
        write!(out, "\n{section}")?;
    }

    eprintln!("measuring for the plots");
    for (name, svg) in plots::draw_all(SCALE)? {
        let path = plot_folder.join(name);
        std::fs::write(&path, svg)
            .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?;
        eprintln!("wrote {}", path.display());
    }
    match failures {
        0 => Ok(()),
        _ => Err(format!("{failures} of the predictions did not hold").into()),
    }
}

fn main() -> ExitCode {
    match parse(std::env::args_os().skip(1)) {
        Ok(Command::Help) => println!("{USAGE}"),
        Ok(Command::Report { plot_folder }) => {
            if let Err(error) = report(&plot_folder) {
                eprintln!("schemes: {error}");
                return ExitCode::FAILURE;
            }
        }
        Err(problem) => {
            eprintln!("schemes: {problem}\n{USAGE}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
