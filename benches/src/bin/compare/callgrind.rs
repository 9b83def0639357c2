//! Has the `instructions` package built with thin LTO, and run.

use std::env;
use std::process::{Command, Stdio};

use benches::contender::Contender;

const PACKAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/instructions");

/// The table of instructions a call, averaged over `sizes`. No `contenders` means the usual three.
pub fn table(
    contenders: &[Contender],
    sizes: &[usize],
    rounds: Option<usize>,
) -> Result<String, String> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["run", "--quiet", "--release"]);
    cargo.arg(format!("--manifest-path={PACKAGE}/Cargo.toml"));
    cargo.arg(format!("--config={PACKAGE}/profile.toml"));
    if contenders.iter().any(|map| matches!(map, Contender::Papaya | Contender::Scc)) {
        cargo.arg("--features=all-peers");
    }
    cargo.arg("--").args(list("contenders", contenders)).args(list("keys", sizes));
    cargo.args(list("rounds", rounds.as_slice()));

    let run = cargo.stderr(Stdio::inherit()).output();
    let run =
        run.map_err(|cause| format!("cannot run cargo to build the counted loops: {cause}"))?;
    if !run.status.success() {
        return Err(format!("counting instructions failed ({})", run.status));
    }
    Ok(String::from_utf8_lossy(&run.stdout).into_owned())
}

fn list(option: &str, values: &[impl ToString]) -> Option<String> {
    let values = Vec::from_iter(values.iter().map(ToString::to_string));
    (!values.is_empty()).then(|| format!("--{option}={}", values.join(",")))
}
