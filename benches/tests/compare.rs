//! Runs the `compare` command at a tiny size. Its workloads assert their own results.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn folder_with_page(name: &str, page: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("figures.md"), page).unwrap();
    folder
}

/// With nothing on `PATH`, valgrind is missing, so no test waits for a release build.
fn command(arguments: &str, docs: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_compare"));
    command.args(["--keys=2k", "--rounds=1"]).args(arguments.split(' '));
    command.arg("--write-docs").arg(docs).env("PATH", "");
    command
}

fn compare(arguments: &str, docs: &Path) -> Output {
    command(arguments, docs).output().unwrap()
}

#[test]
fn tables_and_plots_reach_the_docs_and_the_prose_stays() {
    let page = "Before.\n<!-- compare:calls -->\nstale\n<!-- /compare:calls -->\nAfter.\n";
    let docs = folder_with_page("written", page);
    let run = compare("--extras=strings --sizes=1 --callers=3 --turn-ms=1", &docs);
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));

    let page = fs::read_to_string(docs.join("figures.md")).unwrap();
    let (calls, rest) = page.split_once("<!-- /compare:calls -->\nAfter.\n").unwrap();
    assert!(calls.starts_with("Before.\n") && !calls.contains("stale"));
    assert!(calls.contains("| batch-hit") && !calls.contains("score") && rest.contains("| score"));
    for line in String::from_utf8(run.stdout).unwrap().lines() {
        assert!(page.contains(line), "the page lacks {line}");
    }
    let uniform = rest.lines().find(|line| line.starts_with("| uniform")).unwrap();
    for figure in uniform.split('|').skip(2).take(6) {
        assert!(figure.trim().parse::<f64>().unwrap() < 2000.0, "the clock is wrong: {uniform}");
    }
    let collect = calls.lines().find(|line| line.starts_with("| collect")).unwrap();
    let absent = collect.split('|').filter(|figure| figure.trim() == "-");
    assert_eq!(absent.count(), 3, "dashmap-256, papaya and scc have no collect: {collect}");
    let (_, sweeps) = rest.split_once("### Sweeps").unwrap();
    let has = |text| sweeps.contains(text);
    assert!(has("`sample(1)`") && has("save as JSON") && !has("NaN") && !has(" inf"), "{sweeps}");
    assert_eq!(
        page.matches("| 3 on Zipf keys, 10% writes").count(),
        4,
        "a kind of caller is missing"
    );
    assert!(
        page.contains("| `pop`") && (page.contains("| presized |") || !cfg!(target_os = "linux"))
    );
    let with_leapfrog = page.split("### ").filter(|table| table.contains("leapfrog"));
    let titles = with_leapfrog.map(|table| table.split_once(" `").unwrap().0);
    let expected = ["Memory: 200 to 2k", "Memory of small maps: 4 to 200", "Speed: 2k"];
    assert_eq!(Vec::from_iter(titles), expected);
    for plot in [
        "speed-iceberg",
        "speed-optimistic-leapfrog",
        "calls-optimistic",
        "throughput-2k",
        "memory-grown",
        "insert-latency",
    ] {
        assert!(docs.join(format!("plots/{plot}.svg")).is_file(), "{plot} was not drawn");
    }
}

#[test]
fn each_run_covers_three_sizes_and_one_table_sums_them_up() {
    let arguments = "--workloads=chain --contenders=iceberg,optimistic,leapfrog --runs=2";
    let run = compare(arguments, &folder_with_page("runs", ""));
    let progress = String::from_utf8(run.stderr).unwrap();
    let steps = progress.lines().filter_map(|line| Some(line.split_once(": run ")?.1));
    let sizes = |run| [1587, 2000, 2520].map(|keys| format!("{run} of 2, {keys} keys, chain"));
    assert_eq!(Vec::from_iter(steps), [1, 2].map(sizes).concat());

    let report = String::from_utf8(run.stdout).unwrap();
    assert!(report.starts_with("### Speed: around 2k "), "{report}");
    let [row] = Vec::from_iter(report.lines().filter(|line| line.starts_with("| chain")))[..]
    else {
        panic!("{report}");
    };
    let has_ratio = row.split('|').skip(5).take(3).map(|ratio| ratio.trim() != "-");
    assert!(has_ratio.eq([false, false, true]), "only one ratio counts leapfrog: {report}");
}

#[test]
fn in_a_small_map_leapfrog_never_churns_and_grows_on_one_thread_only() {
    let arguments = "--workloads=hit,churn,grow --contenders=leapfrog --sizes=1 --threads=1,2";
    let run = compare(arguments, &folder_with_page("leapfrog", ""));
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let report = String::from_utf8(run.stdout).unwrap();
    let (one, two) = report.split_once("2 threads").unwrap();
    assert_eq!([one, two].map(|table| table.matches(" - |").count()), [1, 2], "{report}");
}

#[test]
fn a_section_that_takes_none_of_the_contenders_keeps_its_old_tables() {
    let page = "<!-- compare:calls -->\nold speeds\n<!-- /compare:calls -->\n";
    let docs = folder_with_page("skipped", page);
    let run = compare("--sections=calls --contenders=leapfrog", &docs);
    assert!(run.status.success() && run.stdout.is_empty());
    assert_eq!(fs::read_to_string(docs.join("figures.md")).unwrap(), page);
}

#[test]
fn a_sweep_runs_alone() {
    let run = compare("--sweeps=reserve --contenders=optimistic", &folder_with_page("sweep", ""));
    let report = String::from_utf8(run.stdout).unwrap();
    let rows = Vec::from_iter(report.lines().filter(|line| line.starts_with("| ")));
    assert!(rows.len() == 3 && rows[1].contains("`reserve`"), "{report}");
    assert!(rows[0].contains("optimistic") && !rows[0].contains("iceberg"), "{report}");
    let (_, peak) = rows[1].split_once("peak ").unwrap();
    assert!((0.9..3.0).contains(&peak[..4].parse::<f64>().unwrap()), "{report}");
}

#[test]
fn interning_and_the_read_only_view_each_have_three_rows_with_a_ratio() {
    let run = compare("--sections=interning,read-only", &folder_with_page("duels", ""));
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let report = String::from_utf8(run.stdout).unwrap();
    let last_figure = |row: &str| row.rsplit('|').nth(1)?.trim().parse::<f64>().ok();
    let (interning, read_only) = report.split_once("### Read-only").unwrap();
    for table in [interning, read_only] {
        let ratios = Vec::from_iter(table.lines().filter_map(last_figure));
        assert!(ratios.len() == 3 && ratios.iter().all(|ratio| ratio.is_finite()), "{report}");
    }
}

#[test]
fn without_valgrind_the_old_counts_stay_and_other_sections_run() {
    let page = "<!-- compare:instructions -->\nold counts\n<!-- /compare:instructions -->\n";
    let docs = folder_with_page("no-valgrind", page);
    let run = compare("--sections=instructions,pauses --contenders=iceberg", &docs);
    let stderr = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.success() && stderr.contains("valgrind is missing"), "{stderr}");
    let written = fs::read_to_string(docs.join("figures.md")).unwrap();
    assert!(written.starts_with(page) && written.contains("### Pauses"), "{written}");
}

/// `echo` stands in for valgrind and cargo. The `instructions` package tests the counts themselves.
#[test]
#[cfg(unix)]
fn the_filters_reach_the_instruction_counter_and_its_output_reaches_the_docs() {
    let docs = folder_with_page("counted", "");
    std::os::unix::fs::symlink("/bin/echo", docs.join("valgrind")).unwrap();
    let mut command = command("--sections=instructions --contenders=scc,iceberg", &docs);
    assert!(
        command.env("PATH", &docs).env("CARGO", "/bin/echo").output().unwrap().status.success()
    );
    let page = fs::read_to_string(docs.join("figures.md")).unwrap();
    let passed = "--features=all-peers -- --contenders=iceberg,scc --keys=2000 --rounds=1";
    assert!(page.contains(passed), "{page}");
}

#[test]
fn mistakes_are_named_before_anything_is_measured() {
    let page = "<!-- compare:pauses -->\nProse that a guess would erase.\n";
    let docs = folder_with_page("refused", page);
    for (arguments, folder, message) in [
        ("--sections=memory,pauses", docs.clone(), "and then one <!-- /compare:pauses -->"),
        ("--sections=memory", docs.join("figures.md"), "cannot create"),
        ("--sections=calls --workloads=hit", docs.clone(), "runs none of the chosen workloads"),
    ] {
        let run = compare(arguments, &folder);
        let stderr = String::from_utf8_lossy(&run.stderr);
        assert!(run.status.code() == Some(1) && stderr.contains(message), "{stderr}");
        assert!(run.stdout.is_empty());
    }
    assert_eq!(fs::read_to_string(docs.join("figures.md")).unwrap(), page);
}
