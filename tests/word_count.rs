//! Runs the `word_count` example as a user would.

#[allow(dead_code, reason = "only `measure` is needed")]
#[path = "suite/support/allocator.rs"]
mod allocator;
mod example;
#[allow(dead_code, reason = "only `count_words` is needed")]
#[path = "../examples/word_count.rs"]
mod source;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use iceberg_map::IcebergMap;
use tempfile::TempDir;

static EXAMPLE: LazyLock<PathBuf> = LazyLock::new(|| example::build("word_count"));

struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    #[track_caller]
    fn assert_ends(&self, status: i32, stdout: &str) {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        assert_eq!(self.stdout, stdout);
    }

    #[track_caller]
    fn assert_blames(&self, culprit: &str, cause: &str) {
        let blames = |line: &str| line.contains(culprit) && line.contains(cause);
        assert!(self.stderr.lines().any(blames), "{}", self.stderr);
    }
}

/// A temporary folder to run the example in.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn with(self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&*EXAMPLE);
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    fn run(&self, arguments: &[&str]) -> Run {
        self.command(arguments).output().unwrap().into()
    }
}

/// `count` distinct words, in sorted order.
fn numbered_words(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("w{number:06}")).collect()
}

#[test]
fn ranks_by_count_then_word_and_logs_to_stderr() {
    let run = Folder::new().with("a", "pear fig apple\nfig pear fig kiwi").run(&["a"]);
    run.assert_ends(0, "3\tfig\n2\tpear\n1\tapple\n1\tkiwi\n");
    assert!(run.stderr.starts_with("4 distinct words in "));
    let table = run.stderr.lines().nth(1).unwrap();
    assert!(table.starts_with("The table takes "), "{table}");
    assert!(table.contains(" KiB. Words in its frontyard: 4 of a possible "), "{table}");
    assert!(table.ends_with("; in its backyard: 0; in its overflow: 0"), "{table}");
}

#[test]
fn words_are_lower_cased_runs_of_unicode_alphanumerics() {
    let folder = Folder::new().with("a", "Été,ÉTÉ\r\nx_86 ΟΔΟΣ—οδος\u{a0}東京");
    folder.run(&["a"]).assert_ends(0, "2\tété\n2\tοδος\n1\t86\n1\tx\n1\t東京\n");
}

#[test]
fn a_sigma_is_final_only_at_the_end_of_a_word() {
    let folder = Folder::new().with("a", "ΣΟΦΟΣ.ΣΟΦΟΣ Σ ΩΣ ΟΣΟ Ε\u{301}Σ");
    folder.run(&["a"]).assert_ends(0, "2\tσοφος\n1\tές\n1\tοσο\n1\tσ\n1\tως\n");
}

#[test]
fn combining_marks_stay_in_their_word() {
    // Neither the Hindi virama nor the Thai tone mark is alphanumeric.
    Folder::new().with("a", "हिन्दी น้ำ").run(&["a"]).assert_ends(0, "1\tहिन्दी\n1\tน้ำ\n");
}

#[test]
fn the_mark_of_a_symbol_is_no_part_of_a_word() {
    let folder = Folder::new().with("a", "a\u{2260}b a=\u{338}b \u{2764}\u{fe0f}");
    folder.run(&["a"]).assert_ends(0, "2\ta\n2\tb\n");
}

#[test]
fn composed_and_decomposed_spellings_are_one_word() {
    let cases = [
        ("na\u{ef}ve nai\u{308}ve NAI\u{308}VE", "3\tna\u{ef}ve\n"),
        ("vi\u{1ec7}t vie\u{323}\u{302}t vie\u{302}\u{323}t", "3\tvi\u{1ec7}t\n"),
        ("\u{d55c} \u{1112}\u{1161}\u{11ab}", "2\t\u{d55c}\n"),
    ];
    for (text, counts) in cases {
        Folder::new().with("a", text).run(&["a"]).assert_ends(0, counts);
    }
}

#[test]
fn a_word_that_was_seen_allocates_nothing() {
    let text = "plain CAPITALS Na\u{ef}ve nai\u{308}ve ΟΔΟΣ हिन्दी น้ำ 한국어 ".repeat(100);
    let counts = IcebergMap::new();
    // The allocator counts for each thread, so one thread does all the work.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let allocations =
        || pool.install(|| allocator::measure(|| source::count_words(&text, &counts)).1.requests);
    assert!(allocations() >= 7, "each new word is copied");
    assert_eq!(allocations(), 0);
    assert_eq!((counts.len(), *counts.get("plain").unwrap()), (7, 200));
}

#[test]
fn top_limits_the_lines_and_defaults_to_twenty() {
    let folder = Folder::new().with("a", numbered_words(30).join(" "));
    let lines = |arguments| folder.run(arguments).stdout.lines().count();
    assert_eq!(lines(&["a"]), 20);
    assert_eq!(lines(&["--top", "3", "a"]), 3);
    assert_eq!(lines(&["a", "--top=99"]), 30);
    folder.run(&["--top", "0", "a"]).assert_ends(0, "");
}

#[test]
fn files_and_nested_folders_add_up() {
    let folder = Folder::new()
        .with("-dashed", "one")
        .with("tree/empty", "")
        .with("tree/deep/leaf", "one two");
    folder.run(&["tree", "--", "-dashed"]).assert_ends(0, "2\tone\n1\ttwo\n");
}

#[test]
fn no_count_is_lost_when_threads_share_words() {
    let words = numbered_words(10_000);
    let text = words.join(" ");
    let folder = (0..8).fold(Folder::new(), |folder, file| folder.with(file.to_string(), &text));
    let mut command = folder.command(&["--top", "99999", "."]);
    let run = Run::from(command.env("RAYON_NUM_THREADS", "8").output().unwrap());
    let lines: Vec<_> = words.iter().map(|word| format!("8\t{word}\n")).collect();
    run.assert_ends(0, &lines.concat());
}

#[test]
fn no_path_reads_the_crates_source() {
    let source = Folder::new().run(&[concat!(env!("CARGO_MANIFEST_DIR"), "/src")]);
    assert_eq!(source.stdout.lines().count(), 20);
    Folder::new().run(&[]).assert_ends(0, &source.stdout);
}

#[test]
fn a_byte_order_mark_selects_the_encoding() {
    let text = "\u{feff}Naïve 𐐀 naïve";
    let utf16 = |to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect();
    let encodings: [Vec<u8>; 3] = [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    for bytes in encodings {
        let run = Folder::new().with("a", bytes).run(&["a"]);
        run.assert_ends(0, "2\tnaïve\n1\t𐐨\n");
    }
}

#[test]
fn an_undecodable_file_is_named_and_the_rest_are_counted() {
    let cases: [(&[u8], &str); 6] = [
        (b"caf\xE9 noir", "not UTF-8"),
        (b"\xFF\xFEa\0b", "odd number of bytes"),
        (b"\xFE\xFF\xD8\0\0a", "unpaired surrogate"),
        (b"\xFF\xFE\0\0a\0\0\0", "UTF-32"),
        (b"\0\0\xFE\xFF\0\0\0a", "UTF-32"),
        (b"h\0i\0", "no byte-order mark"),
    ];
    for (bytes, cause) in cases {
        let run = Folder::new().with("bad.txt", bytes).with("good.txt", "fine").run(&["."]);
        run.assert_ends(1, "1\tfine\n");
        run.assert_blames("bad.txt", cause);
    }
}

#[test]
fn a_missing_file_is_named_and_the_rest_are_counted() {
    let run = Folder::new().with("a", "fine").run(&["missing.txt", "a"]);
    run.assert_ends(1, "1\tfine\n");
    run.assert_blames("missing.txt", "os error 2");
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_loops_and_broken_ones_are_named() {
    let folder = Folder::new().with("tree/a", "once").with("outside", "linked");
    for (target, link) in [("../outside", "good"), (".", "cycle"), ("gone", "broken")] {
        std::os::unix::fs::symlink(target, folder.0.path().join("tree").join(link)).unwrap();
    }
    let run = folder.run(&["tree"]);
    run.assert_ends(1, "1\tlinked\n1\tonce\n");
    run.assert_blames("tree/cycle", "loop");
    run.assert_blames("tree/broken", "os error 2");
}

#[test]
fn bad_arguments_get_a_message_and_status_two() {
    let cases: [(&[&str], &str, &str); 4] = [
        (&["--top"], "--top", "needs a whole number"),
        (&["--top", "many"], "many", "needs a whole number"),
        (&["--top=-1"], "-1", "needs a whole number"),
        (&["--bottom"], "--bottom", "unknown option"),
    ];
    for (arguments, culprit, cause) in cases {
        let run = Folder::new().run(arguments);
        run.assert_ends(2, "");
        run.assert_blames(culprit, cause);
        assert!(run.stderr.contains("usage:"));
    }
}

#[test]
fn help_prints_the_usage() {
    let run = Folder::new().run(&["--help"]);
    assert_eq!(run.status, Some(0));
    assert!(run.stdout.starts_with("usage: word_count"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    // More output than a pipe holds, so that a write must meet the closed end.
    let folder = Folder::new().with("a", numbered_words(20_000).join(" "));
    let mut command = folder.command(&["--top", "20000", "a"]);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    Run::from(child.wait_with_output().unwrap()).assert_ends(0, "");
}
