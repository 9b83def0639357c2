//! Runs the `coherence` command without valgrind, under which one cell takes a minute.

use std::path::Path;
use std::process::{Command, Output};

fn coherence(arguments: &[&str], path: &Path) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_coherence"));
    command.args(arguments).env("PATH", path).output().unwrap()
}

fn assert_fails_with(run: &Output, message: &str) {
    let stderr = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.code() == Some(1) && stderr.contains(message), "{stderr}");
    assert!(run.stdout.is_empty());
}

#[test]
fn the_traced_program_gets_the_right_results_under_every_load() {
    for load in ["read", "zipf", "cold-writes", "grow"] {
        let run = coherence(&["--traced", "--loads", load], Path::new(""));
        assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
        assert!(run.stdout.starts_with(b"marks at "));
    }
}

#[test]
fn a_missing_valgrind_is_named() {
    assert_fails_with(&coherence(&[], Path::new("")), "cannot run valgrind; install it");
}

/// `echo` stands in for valgrind.
#[test]
#[cfg(unix)]
fn a_trace_that_lacks_turns_gives_no_figures() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("no-trace");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    std::os::unix::fs::symlink("/bin/echo", folder.join("valgrind")).unwrap();
    assert_fails_with(&coherence(&[], &folder), "the trace has 0 of the 8000 turns");
}
