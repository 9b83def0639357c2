//! Runs the `kmers` example on files that it writes.

mod example;

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

static EXAMPLE: LazyLock<PathBuf> = LazyLock::new(|| example::build("kmers"));

/// The exit status, the standard output and the standard error.
fn run(arguments: &[&str]) -> (i32, String, String) {
    let output = Command::new(&*EXAMPLE).args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn count(k: usize, fasta: impl AsRef<[u8]>) -> (i32, String, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, fasta).unwrap();
    run(&[&k.to_string(), file.path().to_str().unwrap()])
}

#[test]
fn case_line_ends_and_wrapping_change_nothing_and_no_kmer_spans_a_gap() {
    let forms = [
        ">one\nACGACGNAC\n>two\nGT\n",
        ">one\r\nacgA\r\nCGn\r\nAC\r\n\r\n>two\r\ngt",
        "\u{FEFF}>one\nA\nC\nGACGNAC \n\n>empty\n>two\nGT\n",
    ];
    for fasta in forms {
        assert_eq!(count(3, fasta).1, "2\tACG\n1\tCGA\n1\tGAC\n", "{fasta:?}");
    }
}

#[test]
fn a_long_record_is_counted_as_a_plain_loop_counts_it() {
    let mut random = fastrand::Rng::with_seed(5);
    let bases = Vec::from_iter((0..1_100_000).map(|_| b"ACGT"[random.usize(..4)]));
    for (k, line_length) in [(1, 70), (2, bases.len()), (32, 70)] {
        let lines = Vec::from_iter(bases.chunks(line_length));
        let fasta = [b">long\n".to_vec(), lines.join(&b'\n')].concat();
        let mut counts = HashMap::<&[u8], i64>::new();
        bases.windows(k).for_each(|kmer| *counts.entry(kmer).or_default() += 1);
        let mut ranks = Vec::from_iter(counts.iter().map(|(kmer, count)| (-count, *kmer)));
        ranks.sort_unstable();
        let line = |(count, kmer): &(i64, &[u8])| format!("{}\t{}\n", -count, kmer.escape_ascii());
        let (_, top, log) = count(k, &fasta);
        assert_eq!(top, String::from_iter(ranks.iter().take(10).map(line)));
        assert!(log.contains(&format!("{} distinct {k}-mers", counts.len())), "{log}");
    }
}

#[test]
fn anything_else_gets_a_message_that_names_the_line() {
    let cases: [(&[u8], &str); 6] = [
        (b">one\nACGT\nACRT\n", "line 3: column 3 has 'R'"),
        (b"\nACGT\n", "line 2: expected a header"),
        (b"@read\nACGT\n+\nIIII\n", "line 1: expected a header"),
        (b"\x1f\x8b\x08", "line 1: expected a header"),
        (b">one\rACGT\r", "line 1: lines must end in LF"),
        (b"", "it has no FASTA record"),
    ];
    for (fasta, message) in cases {
        let (status, top, log) = count(3, fasta);
        assert!(status == 1 && top.is_empty() && log.contains(message), "{log}");
    }
}

#[test]
fn it_generates_its_input_by_default_and_refuses_bad_arguments() {
    let (status, top, _) = run(&["1"]);
    let count = |line: &str| line.split_once('\t').unwrap().0.parse::<u64>().unwrap();
    assert_eq!((status, top.lines().map(count).sum()), (0, 8_000_000));
    for arguments in [&["0"][..], &["33"], &["genome.fa"], &["3", "a", "b"]] {
        assert!(matches!(run(arguments), (2, _, log) if log.starts_with("usage")));
    }
    assert!(matches!(run(&["3", "absent.fa"]), (1, _, log) if log.contains("absent.fa")));
}
