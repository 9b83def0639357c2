//! Runs the command at a tiny size. Its loops assert their own results.

use std::process::Command;

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_count-instructions"));
    command.arg("--rounds=1").args(arguments.split(' '));
    command
}

fn failure(command: &mut Command) -> String {
    let run = command.output().unwrap();
    assert!(run.status.code() == Some(1) && run.stdout.is_empty(), "{run:?}");
    String::from_utf8(run.stderr).unwrap()
}

#[test]
fn each_column_counts_its_own_loop_and_repeats() {
    let mut command = command("--contenders=iceberg --keys=1000,2000");
    if instructions::find_valgrind().is_err() {
        return assert!(failure(&mut command).contains("valgrind is missing"));
    }
    let run = command.output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));

    let table = String::from_utf8(run.stdout).unwrap();
    let cells = |line| table.lines().nth(line).unwrap().split('|').map(str::trim);
    let count = |column| {
        let (_, figure) = cells(0).zip(cells(2)).find(|&(heading, _)| heading == column).unwrap();
        figure.parse::<f64>().unwrap()
    };
    for column in ["hit", "miss", "overwrite", "churn", "fill", "grow", "update", "entry"] {
        assert!((20.0..20_000.0).contains(&count(column)), "{table}");
    }
    // The loops run in the opposite order, so a running total would fail this.
    assert!(count("miss") < count("hit") && count("hit") < count("grow"), "{table}");

    if cfg!(target_os = "linux") {
        assert_eq!(String::from_utf8(command.output().unwrap().stdout).unwrap(), table);
    }
}

#[test]
#[cfg(feature = "usual-rivals")]
fn every_built_in_contender_passes_the_checks_in_its_loops() {
    let mut command = command("--bare --keys=500 --contenders=optimistic,dashmap,dashmap-256");
    let run = command.output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    assert_eq!(String::from_utf8(run.stdout).unwrap().matches("churn 1000\n").count(), 3);
}

#[test]
fn mistakes_are_named() {
    assert!(failure(command("--keys=10").env("PATH", "")).contains("valgrind is missing"));
    assert!(failure(&mut command("--contenders=btree")).contains("no contender \"btree\""));
    assert!(failure(&mut command("--keys=0")).contains("above zero"));
    assert!(failure(&mut command("--fast")).contains("usage"));
}
