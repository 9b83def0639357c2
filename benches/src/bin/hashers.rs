//! Ranks the hash families beside SipHash and foldhash.
//!
//! A machine's speed drifts, so the hashers take turns in short slices, and each is judged by the
//! median of its ratios to SipHash within a round.

use benches::keys::Random;
use benches::race::interleave;
use benches::statistics::mean;
use benches::statistics::median;
use iceberg_map::IcebergMap;
use iceberg_map::hash::{CarterWegman, MultiplyShift, Polynomial, Tabulation, Wee};
use rand::distr::Alphanumeric;
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::hint::black_box;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const KEYS: usize = 4096;
const ROUNDS: usize = 15;
const SLICE: Duration = Duration::from_millis(10);

struct Keys {
    integers: Vec<u64>,
    pairs: Vec<(u32, u64)>,
    short_strings: Vec<String>,
    long_strings: Vec<String>,
}

impl Keys {
    fn generate() -> Self {
        let mut random = Random::seed_from_u64(0);
        let mut strings = |count, lengths: std::ops::RangeInclusive<usize>| {
            let string = |_| {
                (0..random.random_range(lengths.clone()))
                    .map(|_| char::from(random.sample(Alphanumeric)))
                    .collect()
            };
            (0..count).map(string).collect()
        };
        Self {
            short_strings: strings(KEYS, 4..=16),
            // Fewer, so that they too stay in cache.
            long_strings: strings(KEYS / 32, 1024..=1024),
            integers: (0..KEYS).map(|_| random.random()).collect(),
            pairs: (0..KEYS).map(|_| (random.random(), random.random())).collect(),
        }
    }
}

/// One cell of the table.
struct Workload<'a> {
    heading: &'static str,
    /// Makes one pass, and returns its number of operations.
    pass: Box<dyn Fn() -> usize + 'a>,
}

impl<'a> Workload<'a> {
    fn over<K, R>(heading: &'static str, keys: &'a [K], operation: impl Fn(&K) -> R + 'a) -> Self {
        let pass = move || {
            for key in keys {
                black_box(operation(black_box(key)));
            }
            keys.len()
        };
        Self { heading, pass: Box::new(pass) }
    }

    fn time_slice_in_nanoseconds_each(&self) -> f64 {
        let (start, mut operations) = (Instant::now(), 0);
        while operations == 0 || start.elapsed() < SLICE {
            operations += (self.pass)();
        }
        start.elapsed().as_secs_f64() * 1e9 / operations as f64
    }
}

/// One hasher's row. Each workload listed here is a column.
fn workloads<'a, S: BuildHasher + Clone + 'a>(hasher: S, keys: &'a Keys) -> Vec<Workload<'a>> {
    let mut std_map = HashMap::with_hasher(hasher.clone());
    std_map.extend(keys.integers.iter().map(|&key| (key, key)));
    let iceberg = IcebergMap::with_hasher(hasher.clone());
    iceberg.insert_batch(keys.integers.iter().map(|&key| (key, key)));
    vec![
        hashing("`u64`", &keys.integers, hasher.clone()),
        hashing("`(u32, u64)`", &keys.pairs, hasher.clone()),
        hashing("4 to 16 bytes", &keys.short_strings, hasher.clone()),
        hashing("1 KiB", &keys.long_strings, hasher),
        Workload::over("`u64` hit in std's map", &keys.integers, move |key| {
            assert_eq!(std_map.get(key), Some(key))
        }),
        Workload::over("`u64` hit in `IcebergMap`", &keys.integers, move |key| {
            assert_eq!(iceberg.get(key).as_deref(), Some(key))
        }),
    ]
}

fn hashing<'a, K: Hash>(
    heading: &'static str,
    keys: &'a [K],
    hasher: impl BuildHasher + 'a,
) -> Workload<'a> {
    Workload::over(heading, keys, move |key| hasher.hash_one(key))
}

struct Timing {
    nanoseconds: f64,
    speed_against_first: f64,
}

/// Times the cells of one column in turn, starting each round one further on.
fn race(cells: &[&Workload]) -> Vec<Timing> {
    let times =
        interleave(cells.len(), ROUNDS, |cell| cells[cell].time_slice_in_nanoseconds_each());
    let timing = |own: &Vec<f64>| Timing {
        nanoseconds: median(own.iter().copied()),
        speed_against_first: median(times[0].iter().zip(own).map(|(first, own)| first / own)),
    };
    times.iter().map(timing).collect()
}

fn print_ranking(out: &mut impl Write) -> io::Result<()> {
    let keys = Keys::generate();
    let rows = [
        ("SipHash (std)", workloads(RandomState::new(), &keys)),
        ("foldhash (fast)", workloads(foldhash::fast::RandomState::default(), &keys)),
        ("`MultiplyShift`", workloads(MultiplyShift::new(), &keys)),
        ("`CarterWegman`", workloads(CarterWegman::new(), &keys)),
        ("`Polynomial<5>`", workloads(Polynomial::<5>::new(), &keys)),
        ("`Tabulation`", workloads(Tabulation::new(), &keys)),
        ("`Wee`", workloads(Wee::new(), &keys)),
    ];
    let headings: Vec<_> = rows[0].1.iter().map(|cell| cell.heading).collect();
    let race_column = |column| {
        eprintln!("timing {}", headings[column]);
        race(&rows.each_ref().map(|(_, cells)| &cells[column]))
    };
    let columns: Vec<Vec<Timing>> = (0..headings.len()).map(race_column).collect();
    let score =
        |row: usize| mean(columns.iter().map(|column| column[row].speed_against_first.ln())).exp();
    let mut ranking: Vec<usize> = (0..rows.len()).collect();
    ranking.sort_by(|&a, &b| score(b).total_cmp(&score(a)));

    writeln!(
        out,
        "Nanoseconds for each key, and speed against SipHash: medians of {ROUNDS} rounds.\n"
    )?;
    writeln!(out, "| Hasher | {} | Geometric mean |", headings.join(" | "))?;
    writeln!(out, "|---|{}", "--:|".repeat(headings.len() + 1))?;
    for row in ranking {
        write!(out, "| {} |", rows[row].0)?;
        for timing in columns.iter().map(|column| &column[row]) {
            write!(out, " {:.1} ({:.2}×) |", timing.nanoseconds, timing.speed_against_first)?;
        }
        writeln!(out, " {:.2}× |", score(row))?;
    }
    Ok(())
}

fn main() -> ExitCode {
    if let Some(argument) = std::env::args_os().nth(1) {
        eprintln!("hashers: takes no arguments, but was given {argument:?}");
        return ExitCode::from(2);
    }
    if cfg!(debug_assertions) {
        eprintln!("hashers: this is a debug build; pass --release for figures that mean something");
    }
    if let Err(cause) = print_ranking(&mut io::stdout()) {
        eprintln!("hashers: cannot print the table: {cause}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
