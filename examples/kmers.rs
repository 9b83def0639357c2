//! Counts the k-mers of a FASTA file, or of generated DNA, on all cores, into one shared map.
//!
//! ```text
//! cargo run --release --example kmers -- [K [FILE]]
//! ```
//!
//! A k-mer is a run of K bases on the strand as written. None spans an `N`, or two records. Most
//! are rare, so nearly every count is a cache miss, and `entry_batch` overlaps those misses.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use iceberg_map::IcebergMap;
use rayon::prelude::*;

const USAGE: &str = "usage: kmers [K [FILE]]
Prints the ten most frequent k-mers of length K (1 to 32, default 21). With no FILE, it generates DNA.";

/// A base is kept as its index here.
const BASES: &[u8; 4] = b"ACGT";
/// Stands between two bases that no k-mer may span.
const GAP: u8 = 4;

/// The bases that are read before they are counted, and those that one thread takes at a time.
const BLOCK: usize = 1 << 20;
const PIECE: usize = 1 << 14;

/// A key has two bits for each base.
type Counts = IcebergMap<u64, u64, foldhash::fast::RandomState>;

fn main() -> ExitCode {
    let arguments = Vec::from_iter(std::env::args_os().skip(1));
    let k = arguments.first().map_or(Some(21), |k| k.to_str()?.parse().ok());
    let Some(k) = k.filter(|k| (1..=32).contains(k) && arguments.len() <= 2) else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    let counted = match arguments.get(1).map(Path::new) {
        None => count_fasta(Cursor::new(generated_fasta()), k),
        Some(path) => File::open(path)
            .map_err(|error| error.to_string())
            .and_then(|file| count_fasta(BufReader::new(file), k))
            .map_err(|problem| format!("{}: {problem}", path.display())),
    };
    match counted.and_then(|counts| print_top(counts, k)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(problem) => {
            eprintln!("kmers: {problem}");
            ExitCode::FAILURE
        }
    }
}

/// Counts each k-mer in `bases`.
fn count_block(bases: &[u8], k: usize, counts: &Counts) {
    (0..bases.len()).into_par_iter().step_by(PIECE).for_each(|start| {
        let piece = &bases[start..bases.len().min(start + PIECE + k - 1)];
        let (mut kmer, mut length) = (0u64, 0);
        let kmers = piece.iter().filter_map(|&base| {
            kmer = (kmer << 2 | u64::from(base & 3)) & u64::MAX >> (64 - 2 * k);
            length = if base == GAP { 0 } else { length + 1 };
            (length >= k).then_some((kmer, ()))
        });
        counts.entry_batch(kmers, |count, ()| *count.or_insert(0) += 1);
    });
}

fn count_fasta(fasta: impl BufRead, k: usize) -> Result<Counts, String> {
    let (counts, started, mut bases) = (Counts::default(), Instant::now(), Vec::new());
    let mut next_report = Duration::from_secs(1);
    for (number, line) in (1..).zip(fasta.split(b'\n')) {
        let read =
            line.map_err(|error| error.to_string()).and_then(|it| read_line(&it, &mut bases));
        read.map_err(|problem| format!("line {number}: {problem}"))?;
        // One line may be a whole chromosome. A block's last k-mers run on into the next block.
        let mut counted = 0;
        while bases.len() - counted >= BLOCK + k {
            count_block(&bases[counted..][..BLOCK + k - 1], k, &counts);
            counted += BLOCK;
            if started.elapsed() > next_report {
                eprintln!("at line {number}, with {} distinct k-mers", counts.len());
                next_report = started.elapsed() + Duration::from_secs(1);
            }
        }
        bases.drain(..counted);
    }
    if bases.is_empty() {
        return Err("it has no FASTA record".into());
    }
    count_block(&bases, k, &counts);
    eprintln!("{} distinct {k}-mers in {:.1?}", counts.len(), started.elapsed());
    Ok(counts)
}

/// Adds a line's bases, or a gap for a header. `bases` is empty until the first header.
fn read_line(line: &[u8], bases: &mut Vec<u8>) -> Result<(), String> {
    match line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line).trim_ascii_end() {
        [] => {}
        line if line[0] == b'>' && line.contains(&b'\r') => {
            return Err("lines must end in LF or CRLF, not in CR alone".into());
        }
        [b'>', ..] => bases.push(GAP),
        _ if bases.is_empty() => {
            return Err(
                "expected a header that starts with '>', in plain, uncompressed text".into()
            );
        }
        line => {
            for (column, letter) in (1..).zip(line) {
                let Some(base) = b"ACGTN".iter().position(|it| it.eq_ignore_ascii_case(letter))
                else {
                    return Err(format!(
                        "column {column} has '{}', not A, C, G, T or N",
                        letter.escape_ascii()
                    ));
                };
                bases.push(base as u8);
            }
        }
    }
    Ok(())
}

/// Reads of a hundred bases, which cover a random genome of two million about four times.
fn generated_fasta() -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let genome = Vec::from_iter((0..2_000_000).map(|_| BASES[random.usize(..4)]));
    let read =
        |_| [b">read\n", &genome[random.usize(..genome.len() - 100)..][..100], b"\n"].concat();
    (0..80_000).flat_map(read).collect()
}

/// Prints the most frequent k-mers first, and ties in alphabetical order.
fn print_top(counts: Counts, k: usize) -> Result<(), String> {
    let mut best = BinaryHeap::new();
    for (kmer, count) in counts {
        best.push((Reverse(count), kmer));
        if best.len() > 10 {
            best.pop();
        }
    }
    for (Reverse(count), kmer) in best.into_sorted_vec() {
        let letter = |place: usize| char::from(BASES[(kmer >> (2 * place) & 3) as usize]);
        match writeln!(io::stdout(), "{count}\t{}", String::from_iter((0..k).rev().map(letter))) {
            // A closed pipe only means that the reader, such as `head`, has seen enough.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                return Err(error.to_string());
            }
            _ => {}
        }
    }
    Ok(())
}
