//! Compares the speed, memory and pauses of iceberg-map with its peers'.

mod options;
mod report;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::thread;
use std::time::Instant;

use benches::allocator::CountingAllocator;
use benches::keys::Key;
use benches::markdown::Table;
use benches::memory::Footprint;
use benches::pauses;
use benches::speed::Plan;
use clap::Parser;

use options::{Extra, Options, Section};
use report::short;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// The default for extras and pauses.
const FEW_ROUNDS: usize = 5;

const U64_KEYS: &str = "`u64` keys, foldhash";
const STRING_KEYS: &str = "`String` keys, std's hasher";

fn main() -> ExitCode {
    let comparison = Comparison { options: Options::parse(), began: Instant::now() };
    if cfg!(debug_assertions) {
        eprintln!("compare: this is a debug build; use --release for times that mean something");
    }
    match comparison.run() {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("compare: cannot write the report: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

struct Comparison {
    options: Options,
    began: Instant,
}

impl Comparison {
    fn run(&self) -> io::Result<()> {
        for section in self.options.sections() {
            for &keys in self.options.keys(section) {
                match section {
                    Section::Memory => self.memory(keys)?,
                    Section::Speed => self.scored(keys)?,
                    Section::Extras => self.extras(keys)?,
                    Section::Pauses => self.pauses(keys)?,
                }
            }
        }
        Ok(())
    }

    fn memory(&self, keys: usize) -> io::Result<()> {
        let title = format!("Memory: {} to {} `u64` pairs", short(keys.div_ceil(10)), short(keys));
        let weigh = |contender| {
            self.progress(&title, contender);
            thread::spawn(move || Footprint::measure(contender, keys))
        };
        // Each thread has its own count and nothing is timed, so they can all run at once.
        let threads: Vec<_> = self.options.contenders().into_iter().map(weigh).collect();
        let footprints: Vec<_> =
            threads.into_iter().map(|thread| thread.join().expect("a thread failed")).collect();
        print(&title, report::memory(&footprints))
    }

    fn scored(&self, keys: usize) -> io::Result<()> {
        let mut counts = self.options.threads.iter();
        counts.try_for_each(|&threads| {
            self.speed::<u64>(U64_KEYS, keys, threads, self.options.rounds)
        })
    }

    fn extras(&self, keys: usize) -> io::Result<()> {
        let rounds = self.options.rounds.or(Some(FEW_ROUNDS));
        let mut extras = self.options.extras().into_iter();
        extras.try_for_each(|extra| match extra {
            Extra::Strings => {
                let mut counts = self.options.threads.iter();
                counts.try_for_each(|&threads| {
                    self.speed::<String>(STRING_KEYS, keys, threads, rounds)
                })
            }
            Extra::OneThread => self.speed::<u64>(U64_KEYS, keys, 1, rounds),
            Extra::SixteenThreads => self.speed::<u64>(U64_KEYS, keys, 16, rounds),
        })
    }

    fn speed<K: Key>(
        &self,
        kind: &str,
        keys: usize,
        threads: usize,
        rounds: Option<usize>,
    ) -> io::Result<()> {
        let plural = if threads == 1 { "" } else { "s" };
        let title = format!("Speed: {} {kind}, {threads} thread{plural}", short(keys));
        let plan = Plan {
            contenders: &self.options.contenders(),
            workloads: &self.options.workloads(),
            keys,
            threads,
            rounds,
        };
        let speeds = plan.measure::<K>(|workload| self.progress(&title, workload));
        print(&title, report::speed(plan.contenders, &speeds))
    }

    fn pauses(&self, keys: usize) -> io::Result<()> {
        let title = format!("Pauses: growing to {} keys on one thread", short(keys));
        let runs = self.options.rounds.unwrap_or(FEW_ROUNDS);
        let measured = pauses::measure(&self.options.contenders(), keys, runs, |runner| {
            self.progress(&title, report::runner_name(runner));
        });
        print(&title, report::pauses(&measured))
    }

    fn progress(&self, title: &str, step: impl Display) {
        let seconds = self.began.elapsed().as_secs();
        // Progress that nobody reads is no reason to stop.
        _ = writeln!(io::stderr(), "[{seconds:>3} s] {title}: {step}");
    }
}

fn print(title: &str, table: Table) -> io::Result<()> {
    writeln!(io::stdout(), "### {title}\n\n{table}")
}
