//! Counts the words of files and folders on all cores, into one shared map.
//!
//! ```text
//! cargo run --release --example word_count -- [--top N] [PATH...]
//! ```
//!
//! A word is a run of Unicode alphanumerics with their combining marks. It is lower-cased and
//! composed (NFC), so an accent counts the same however it is stored. The exit status is 1 if a
//! file could not be counted, and 2 for bad arguments.

use std::cell::RefCell;
use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;
use std::{env, fs};

use iceberg_map::{IcebergMap, Stats};
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use walkdir::{DirEntry, WalkDir};

const USAGE: &str = "usage: word_count [--top N] [PATH...]
Prints the N most frequent words (default 20). With no path, reads this crate's source.";

type Counts = IcebergMap<String, u64>;

fn main() -> ExitCode {
    let (top, paths) = match parse_arguments() {
        Ok(Command::Count { top, paths }) => (top, paths),
        Ok(Command::Help) => {
            println!("{USAGE}");
            return ExitCode::SUCCESS;
        }
        Err(problem) => {
            eprintln!("word_count: {problem}\n{USAGE}");
            return ExitCode::from(2);
        }
    };

    let started = Instant::now();
    let counts = Counts::new();
    let mut failures = Vec::new();
    let files = find_files(&paths, &mut failures);
    failures.par_extend(files.par_iter().filter_map(|file| {
        let cause = count_file(file, &counts).err()?;
        Some(format!("{}: {cause}", file.display()))
    }));
    let elapsed = started.elapsed();

    let (distinct, stats) = (counts.len(), counts.stats());
    // A closed pipe only means that the reader, such as `head`, has seen enough.
    match print_top(counts, top) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            failures.push(format!("standard output: {error}"));
        }
        _ => {}
    }
    let mut log = io::stderr();
    _ = writeln!(log, "{distinct} distinct words in {elapsed:.1?}");
    _ = writeln!(log, "{}", describe(stats));
    for failure in &failures {
        _ = writeln!(log, "word_count: {failure}");
    }
    ExitCode::from(u8::from(!failures.is_empty()))
}

fn count_file(file: &Path, counts: &Counts) -> Result<(), Box<dyn Error>> {
    count_words(&decode(fs::read(file)?)?, counts);
    Ok(())
}

pub(crate) fn count_words(text: &str, counts: &Counts) {
    thread_local!(static SPELLING: RefCell<String> = const { RefCell::new(String::new()) });

    text.par_split(|character: char| !character.is_alphanumeric() && !is_combining_mark(character))
        // A mark that starts a run belongs to the symbol before it.
        .map(|run| run.trim_start_matches(is_combining_mark))
        .filter(|word| !word.is_empty())
        .for_each(|word| {
            SPELLING.with_borrow_mut(|spelling| {
                respell(word, spelling);
                // `entry_ref` copies only a new word. Its guard locks this one word, so threads
                // that count other words never wait for it. `entry_batch` would copy every word.
                *counts.entry_ref(spelling.as_str()).or_default() += 1;
            });
        });
}

/// Overwrites `spelling` with the word, lower-cased and composed.
fn respell(word: &str, spelling: &mut String) {
    spelling.clear();
    if word.is_ascii() {
        spelling.push_str(word);
        return spelling.make_ascii_lowercase();
    }
    let lower = word.char_indices().flat_map(|(at, character)| match character {
        'Σ' if is_final(&word[..at], &word[at + 'Σ'.len_utf8()..]) => 'ς'.to_lowercase(),
        _ => character.to_lowercase(),
    });
    spelling.extend(lower.nfc());
}

/// Whether a Greek sigma between these takes its final form. `str::to_lowercase` knows, but allocates.
fn is_final(before: &str, after: &str) -> bool {
    let is_base = |character: &char| !is_combining_mark(*character);
    let has_case = |base: char| base.is_uppercase() || base.is_lowercase();
    before.chars().rfind(is_base).is_some_and(has_case)
        && !after.chars().find(is_base).is_some_and(has_case)
}

fn describe(Stats { frontyard, backyard, overflow, bytes, .. }: Stats) -> String {
    format!(
        "The table takes {:.1} KiB. Words in its frontyard: {} of a possible {}; \
         in its backyard: {}; in its overflow: {}",
        bytes as f64 / 1024.0,
        frontyard.entries,
        frontyard.slots,
        backyard.entries,
        overflow.entries,
    )
}

/// Prints the most frequent words first, and ties by word.
fn print_top(counts: Counts, top: usize) -> io::Result<()> {
    let mut ranking: Vec<(u64, String)> =
        counts.into_iter().map(|(word, count)| (count, word)).collect();
    ranking.par_sort_unstable_by(|a, b| b.0.cmp(&a.0).then_with(|| a.1.cmp(&b.1)));

    let mut out = BufWriter::new(io::stdout().lock());
    for (count, word) in ranking.iter().take(top) {
        writeln!(out, "{count}\t{word}")?;
    }
    out.flush()
}

/// Lists the files under `paths`, following symbolic links.
fn find_files(paths: &[PathBuf], failures: &mut Vec<String>) -> Vec<PathBuf> {
    // A pipe or device may never end, so it is read only if it was named.
    let is_wanted = |entry: &DirEntry| match entry.depth() {
        0 => !entry.file_type().is_dir(),
        _ => entry.file_type().is_file(),
    };
    let mut files = Vec::new();
    for found in paths.iter().flat_map(|path| WalkDir::new(path).follow_links(true)) {
        match found {
            Ok(entry) => files.extend(is_wanted(&entry).then(|| entry.into_path())),
            Err(error) => failures.push(match (error.path(), error.io_error()) {
                (Some(path), Some(cause)) => format!("{}: {cause}", path.display()),
                _ => error.to_string(),
            }),
        }
    }
    files
}

/// Decodes UTF-16 if a byte-order mark says so, and otherwise UTF-8.
fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let text = match &bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("UTF-32 is not supported; save it as UTF-8".into());
        }
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        // UTF-8's own mark is not alphanumeric, so it can stay.
        _ => String::from_utf8(bytes).map_err(|error| format!("not UTF-8 text: {error}"))?,
    };
    if text.contains('\0') {
        return Err("has NUL bytes: it is binary, or UTF-16 with no byte-order mark".into());
    }
    Ok(text)
}

fn decode_utf16(bytes: &[u8], to_unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let pairs = bytes.chunks_exact(2);
    if !pairs.remainder().is_empty() {
        return Err("not UTF-16 text: it has an odd number of bytes".into());
    }
    char::decode_utf16(pairs.map(|pair| to_unit([pair[0], pair[1]])))
        .collect::<Result<_, _>>()
        .map_err(|error| format!("not UTF-16 text: {error}"))
}

enum Command {
    Count { top: usize, paths: Vec<PathBuf> },
    Help,
}

fn parse_arguments() -> Result<Command, String> {
    let parse_top =
        |text: &str| text.parse().map_err(|_| format!("--top needs a whole number, not {text:?}"));
    let (mut top, mut paths) = (20, Vec::new());
    let mut arguments = env::args_os().skip(1);
    while let Some(argument) = arguments.next() {
        match &*argument.to_string_lossy() {
            "-h" | "--help" => return Ok(Command::Help),
            "--" => paths.extend(arguments.by_ref().map(PathBuf::from)),
            "--top" => {
                let number = arguments.next().ok_or("--top needs a whole number")?;
                top = parse_top(&number.to_string_lossy())?;
            }
            option if option.starts_with("--top=") => top = parse_top(&option["--top=".len()..])?,
            option if option.starts_with('-') => return Err(format!("unknown option {option}")),
            _ => paths.push(PathBuf::from(&argument)),
        }
    }
    if paths.is_empty() {
        paths.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    }
    Ok(Command::Count { top, paths })
}
