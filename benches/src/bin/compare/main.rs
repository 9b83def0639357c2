//! Compares the speed, memory and pauses of iceberg-map with its peers'.

mod callgrind;
mod docs;
mod options;
mod plots;
mod report;
mod resident;

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{mem, thread};

use benches::allocator::CountingAllocator;
use benches::contender::{Contender, Entrant};
use benches::contention::{Cell, Hold, Runner};
use benches::duels::{self, Duel, interning, read_only};
use benches::hit_rates::{Evictor, Requests};
use benches::markdown::Table;
use benches::memory::{self, Footprint};
use benches::pauses;
use benches::speed::{Plan, Speeds, Step};
use clap::Parser;

use docs::Docs;
use options::{Extra, Options, Section};
use plots::Plots;
use report::short;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// The default for bustle, interning and pauses.
const FEW_ROUNDS: usize = 5;

const SWEEP_ROUNDS: usize = 3;

const CONTENTION_ROUNDS: usize = 3;

const READ_ONLY_ROUNDS: usize = 10;

const U64_KEYS: &str = "`u64` keys, foldhash";
const STRING_KEYS: &str = "`String` keys, std's hasher";

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    let options = Options::parse();
    if let Some(state) = options.resident_state {
        return resident::print_one(state, &options);
    }
    if cfg!(debug_assertions) {
        eprintln!("compare: this is a debug build; use --release for times that mean something");
    }
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match Comparison::new(&options).and_then(Comparison::run) {
        Err(error) if !error.downcast_ref().is_some_and(is_closed_pipe) => {
            eprintln!("compare: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

struct Comparison<'a> {
    options: &'a Options,
    docs: Option<Docs>,
    began: Instant,
    /// What the current section has printed.
    tables: String,
}

impl<'a> Comparison<'a> {
    fn new(options: &'a Options) -> Outcome<Self> {
        let sections = options.sections()?.into_iter().map(|section| section.to_string());
        let docs = options.docs_folder().map(|folder| Docs::open(&folder, sections)).transpose()?;
        Ok(Self { options, docs, began: Instant::now(), tables: String::new() })
    }

    fn run(mut self) -> Outcome {
        for section in self.options.sections()? {
            if self.options.contenders(section).is_empty() {
                self.progress(
                    &section.to_string(),
                    "skipped, since it takes none of the contenders",
                );
                continue;
            }
            let sizes = self.options.keys(section);
            match section {
                Section::Memory => sizes.iter().try_for_each(|&keys| self.memory(keys))?,
                Section::Speed | Section::Calls | Section::Bustle => self.rated(section, sizes)?,
                Section::Extras => sizes.iter().try_for_each(|&keys| self.extras(keys))?,
                Section::Pauses => sizes.iter().try_for_each(|&keys| self.pauses(keys))?,
                Section::Instructions => self.instructions(sizes)?,
                Section::Sweeps => sizes.iter().try_for_each(|&keys| self.sweeps(keys))?,
                Section::Contention => sizes.iter().try_for_each(|&keys| self.contention(keys))?,
                Section::Resident => sizes.iter().try_for_each(|&keys| self.resident(keys))?,
                Section::HitRates => sizes.iter().try_for_each(|&keys| self.hit_rates(keys))?,
                Section::Interning => {
                    let names = ("Interning", "`Arc<str>` keys, foldhash");
                    self.duels(names, sizes, FEW_ROUNDS, &interning::SIDES, interning::measure)?;
                }
                Section::ReadOnly => {
                    let names = ("Read-only", U64_KEYS);
                    self.duels(
                        names,
                        sizes,
                        READ_ONLY_ROUNDS,
                        &read_only::SIDES,
                        read_only::measure,
                    )?;
                }
            }
            let tables = mem::take(&mut self.tables);
            // A section that was skipped keeps its old tables.
            if let Some(docs) = self.docs.as_ref().filter(|_| !tables.is_empty()) {
                docs.write_tables(&section.to_string(), &tables)?;
            }
        }
        Ok(())
    }

    fn memory(&mut self, keys: usize) -> Outcome {
        let title = format!("Memory: {} to {} `u64` pairs", short(keys.div_ceil(10)), short(keys));
        let weigh = |contender| {
            self.progress(&title, contender);
            thread::spawn(move || Footprint::measure(contender, keys))
        };
        // Each thread has its own count and nothing is timed, so they can all run at once.
        let threads: Vec<_> =
            self.options.contenders(Section::Memory).into_iter().map(weigh).collect();
        let footprints: Vec<_> =
            threads.into_iter().map(|thread| thread.join().expect("a thread failed")).collect();
        self.print(&title, report::memory(&footprints))?;
        let small = memory::small_range(keys);
        let (least, most) = (short(small.start), short(small.end));
        let title = format!("Memory of small maps: {least} to {most} `u64` pairs");
        self.print(&title, report::small_memory(&footprints))?;
        self.draw(|| plots::memory(&footprints))
    }

    /// Runs a section's workloads at each size and thread count.
    fn rated(&mut self, section: Section, sizes: &[usize]) -> Outcome {
        let mut runs = Vec::new();
        for &keys in sizes {
            for &threads in &self.options.threads {
                runs.push(self.speed::<u64>(section, U64_KEYS, keys, threads)?);
            }
        }
        let contenders = self.options.contenders(section);
        match section {
            Section::Speed => self.draw(|| plots::throughput(&contenders, &runs))?,
            Section::Bustle => return Ok(()),
            _ => {}
        }
        self.draw(|| plots::ratios(&section.to_string(), &contenders, &runs))
    }

    fn extras(&mut self, keys: usize) -> Outcome {
        let section = Section::Extras;
        for extra in self.options.extras() {
            match extra {
                Extra::Strings => {
                    for &threads in &self.options.threads {
                        self.speed::<String>(section, STRING_KEYS, keys, threads)?;
                    }
                }
                Extra::OneThread => _ = self.speed::<u64>(section, U64_KEYS, keys, 1)?,
                Extra::SixteenThreads => _ = self.speed::<u64>(section, U64_KEYS, keys, 16)?,
            }
        }
        Ok(())
    }

    fn speed<K: Entrant>(
        &mut self,
        section: Section,
        kind: &str,
        keys: usize,
        threads: usize,
    ) -> Outcome<Speeds> {
        let (heading, default_rounds) = match section {
            Section::Calls => ("Calls: ", None),
            Section::Bustle => ("bustle: room for ", Some(FEW_ROUNDS)),
            _ => ("Speed: ", None),
        };
        let (sizes, runs) = match section {
            // It rounds every size up to a power of two.
            Section::Bustle => (1, 1),
            _ => (self.options.sizes, self.options.runs),
        };
        let size = report::around(keys, sizes);
        let title = format!("{heading}{size} {kind}, {}", report::threads(threads));
        let mut contenders = self.options.contenders(section);
        contenders.retain(|map| map.takes::<K>());
        let plan = Plan {
            contenders: &contenders,
            workloads: &self.options.workloads(section),
            keys,
            sizes,
            runs,
            threads,
            rounds: self.options.rounds.or(default_rounds),
        };
        let speeds = plan.measure::<K>(|Step { run, keys, workload }| {
            self.progress(&title, format!("run {} of {runs}, {keys} keys, {workload}", run + 1));
        });
        self.print(&title, report::speed(plan.contenders, &speeds))?;
        Ok(speeds)
    }

    fn pauses(&mut self, keys: usize) -> Outcome {
        let title = format!("Pauses: growing to {} keys on one thread", short(keys));
        let runs = self.options.rounds.unwrap_or(FEW_ROUNDS);
        let measured =
            pauses::measure(&self.options.contenders(Section::Pauses), keys, runs, |runner| {
                self.progress(&title, report::runner_name(runner));
            });
        self.print(&title, report::pauses(&measured))?;
        self.draw(|| plots::pauses(&measured, keys))
    }

    fn instructions(&mut self, sizes: &[usize]) -> Outcome {
        let listed = Vec::from_iter(sizes.iter().copied().map(short)).join(", ");
        let title = format!("Instructions a call: mean over {listed} {U64_KEYS}");
        if let Err(missing) = instructions::find_valgrind() {
            self.progress(&title, missing);
            return Ok(());
        }
        self.progress(&title, "building, then counting");
        let table = callgrind::table(
            &self.options.named_contenders(Section::Instructions),
            sizes,
            self.options.rounds,
        )?;
        Ok(self.print(&title, table)?)
    }

    fn sweeps(&mut self, keys: usize) -> Outcome {
        let title = format!("Sweeps: {} `u64` pairs, std's hasher, 1 thread", short(keys));
        let mut ours = self.options.contenders(Section::Sweeps);
        ours.retain(|map| map.is_ours());
        if ours.is_empty() {
            self.progress(&title, "skipped, since no map of ours is a contender");
            return Ok(());
        }
        let rounds = self.options.rounds.unwrap_or(SWEEP_ROUNDS);
        let headings =
            ["against".to_owned()].into_iter().chain(ours.iter().map(ToString::to_string));
        let mut table = Table::new("Ratios; lower is better", headings);
        for case in self.options.sweeps().into_iter().flat_map(|sweep| sweep.cases(keys)) {
            self.progress(&title, &case.work);
            let figures = ours.iter().map(|&map| case.measure(map, rounds).to_string());
            table.row(&case.work, [case.reference.to_owned()].into_iter().chain(figures));
        }
        Ok(self.print(&title, table)?)
    }

    fn resident(&mut self, keys: usize) -> Outcome {
        let title = format!("Resident memory: {} `u64` pairs", short(keys));
        if !cfg!(target_os = "linux") {
            self.progress(&title, "skipped, since it needs Linux");
            return Ok(());
        }
        self.progress(&title, "measuring");
        let table = resident::table(&self.options.contenders(Section::Resident), keys)?;
        Ok(self.print(&title, table)?)
    }

    fn hit_rates(&mut self, keys: usize) -> Outcome {
        let title = format!("Misses of a cache of {} entries", short(keys));
        let mut table = Table::new("% of requests", Requests::ALL.map(|(_, name)| name.to_owned()));
        for (evictor, name) in Evictor::ALL {
            self.progress(&title, name);
            let percent =
                |(requests, _)| format!("{:.1}", 100.0 * evictor.miss_rate(requests, keys));
            table.row(name, Requests::ALL.map(percent));
        }
        Ok(self.print(&title, table)?)
    }

    fn contention(&mut self, zipf_keys: usize) -> Outcome {
        if !self.options.has_contender(Contender::Iceberg) {
            self.progress("Contention", "skipped, since iceberg is not a contender");
            return Ok(());
        }
        let rounds = self.options.rounds.unwrap_or(CONTENTION_ROUNDS);
        let turn = Duration::from_millis(self.options.turn_ms as u64);
        for (hold, holds) in [(Hold::Short, "short"), (Hold::Long, "long")] {
            for (runner, runners) in [(Runner::Threads, "threads"), (Runner::Tasks, "tasks")] {
                let title = format!("Contention: {runners}, {holds} holds");
                let measure = |cell: Cell| {
                    self.progress(&title, cell);
                    (cell, cell.measure(rounds, turn))
                };
                let cells = Cell::all(runner, hold, &self.options.callers, zipf_keys);
                let table = report::contention(&Vec::from_iter(cells.into_iter().map(measure)));
                self.print(&title, table)?;
            }
        }
        Ok(())
    }

    /// Runs a section that has sides of its own, at each size and thread count.
    fn duels(
        &mut self,
        (heading, kind): (&str, &str),
        sizes: &[usize],
        default_rounds: usize,
        sides: &[&str],
        measure: fn(duels::Plan) -> Vec<Duel>,
    ) -> Outcome {
        if !self.options.has_contender(Contender::Iceberg) {
            self.progress(heading, "skipped, since iceberg is not a contender");
            return Ok(());
        }
        let rounds = self.options.rounds.unwrap_or(default_rounds);
        for &keys in sizes {
            for &threads in &self.options.threads {
                let title =
                    format!("{heading}: {} {kind}, {}", short(keys), report::threads(threads));
                self.progress(&title, "measuring");
                let measured = measure(duels::Plan { keys, threads, rounds });
                self.print(&title, report::duels(sides, &measured))?;
            }
        }
        Ok(())
    }

    fn progress(&self, title: &str, step: impl Display) {
        let seconds = self.began.elapsed().as_secs();
        // Progress that nobody reads is no reason to stop.
        _ = writeln!(io::stderr(), "[{seconds:>3} s] {title}: {step}");
    }

    fn print(&mut self, title: &str, table: impl Display) -> io::Result<()> {
        let text = format!("### {title}\n\n{table}\n");
        self.tables += &text;
        io::stdout().write_all(text.as_bytes()).map_err(|cause| {
            io::Error::new(cause.kind(), format!("cannot write the report: {cause}"))
        })
    }

    fn draw(&self, plots: impl FnOnce() -> Plots) -> Outcome {
        let Some(docs) = &self.docs else { return Ok(()) };
        Ok(plots()?.iter().try_for_each(|(name, svg)| docs.write_plot(name, svg))?)
    }
}
