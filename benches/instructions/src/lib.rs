//! Counts the instructions of marked stretches of a program, with callgrind.

use std::ffi::OsString;
use std::hint::black_box;
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::{env, fs};

/// The sizes that a count is averaged over, from the emptiest grown table to the fullest.
pub const SIZES: [usize; 4] = [45_000, 50_000, 57_000, 72_000];

/// A piece of work that a program ran through [`counted`].
pub struct Stretch {
    pub label: String,
    pub instructions_a_call: f64,
}

/// Runs `work`, which makes `calls` calls, as one stretch. It announces it on standard output.
pub fn counted(label: &str, calls: usize, mut work: impl FnMut()) {
    println!("{label} {calls}");
    counted_stretch(black_box(&mut work));
}

/// callgrind finds this function by its name.
#[unsafe(no_mangle)]
#[inline(never)]
fn counted_stretch(work: &mut dyn FnMut()) {
    work();
    // A tail call would leave no return to stop counting at.
    black_box(());
}

/// Fails, saying what to do, unless valgrind can be run.
pub fn find_valgrind() -> Result<(), String> {
    match Command::new("valgrind").arg("--version").output() {
        Ok(_) => Ok(()),
        Err(cause) => Err(format!(
            "valgrind is missing, so no instructions were counted; install it and put it on PATH \
             ({cause})"
        )),
    }
}

/// Runs `program` under callgrind, and returns its stretches in order.
pub fn stretches_of(program: &Path, arguments: &[String]) -> Result<Vec<Stretch>, String> {
    let path = env::temp_dir().join(format!("callgrind-{}.out", process::id()));
    let mut out_file = OsString::from("--callgrind-out-file=");
    out_file.push(&path);
    let run = Command::new("valgrind")
        .args(["--tool=callgrind", "--quiet", "--combine-dumps=yes"])
        .args(["--toggle-collect=counted_stretch", "--dump-after=counted_stretch"])
        .arg(out_file)
        .arg(program)
        .args(arguments)
        .stderr(Stdio::inherit())
        .output()
        .map_err(|cause| format!("cannot run valgrind: {cause}"))?;
    let profile = fs::read(&path);
    _ = fs::remove_file(&path);
    if !run.status.success() {
        return Err(format!("the run under callgrind failed ({})", run.status));
    }
    let profile = profile.map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
    pair_up(&String::from_utf8_lossy(&run.stdout), &String::from_utf8_lossy(&profile))
        .ok_or_else(|| "callgrind's profile does not have one count for each stretch".to_owned())
}

fn pair_up(announcements: &str, profile: &str) -> Option<Vec<Stretch>> {
    let mut totals = profile.lines().filter_map(|line| line.strip_prefix("totals: "));
    let stretches = announcements.lines().map(|line| {
        let (label, calls) = line.rsplit_once(' ')?;
        let total = totals.next()?.parse::<f64>().ok().filter(|&total| total > 0.0)?;
        let instructions_a_call = total / calls.parse::<f64>().ok()?;
        Some(Stretch { label: label.to_owned(), instructions_a_call })
    });
    let stretches = stretches.collect();
    // The program's exit makes one more dump, of nothing.
    totals.all(|total| total == "0").then_some(stretches)?
}
