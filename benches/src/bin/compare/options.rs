//! The command line.

use std::fmt;
use std::path::{Path, PathBuf};

use benches::contender::Contender;
use benches::resident::State;
use benches::speed::Workload;
use benches::sweeps::Sweep;
use clap::{Parser, ValueEnum};

/// A part of the report.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Section {
    /// Bytes an entry
    Memory,
    /// Resident memory when full, emptied and presized, beside dashmap. It needs Linux
    Resident,
    /// The seven scored workloads, one hot key, and a chain of lookups
    Speed,
    /// Batches, iteration, counting and rayon's collect
    Calls,
    /// The bustle crate's mixes, as an outside check
    Bustle,
    /// The speed workloads again, under other conditions
    Extras,
    /// The longest insert, and the tail
    Pauses,
    /// Instructions a call, counted by valgrind's callgrind
    Instructions,
    /// Whole-map calls and eviction, each against its own reference
    Sweeps,
    /// A cache's misses with each way to evict, beside a random choice
    HitRates,
    /// `get_or_insert_ref`, beside dashmap's raw shards
    Interning,
    /// The read-only view, beside a shared std `HashMap`
    ReadOnly,
    /// Threads and tasks on a few keys, beside dashmap, scc and lockmap
    Contention,
}

impl Section {
    fn runs(self, workload: Workload) -> bool {
        let (is_call, is_mix) = (Workload::CALLS.contains(&workload), workload.mix().is_some());
        match self {
            Self::Speed | Self::Extras => !is_call && !is_mix,
            Self::Calls => is_call,
            Self::Bustle => is_mix,
            Self::Memory | Self::Pauses | Self::Instructions | Self::Sweeps => false,
            Self::Interning | Self::ReadOnly | Self::Contention => false,
            Self::Resident | Self::HitRates => false,
        }
    }

    /// leapfrog is raced only for speed and memory. It has no batch call, `entry` or `collect`,
    /// and its threads spin through a resize, which is ruinous when they outnumber the cores.
    fn takes(self, contender: Contender) -> bool {
        contender != Contender::Leapfrog || matches!(self, Self::Speed | Self::Memory)
    }

    fn has_workloads(self) -> bool {
        Workload::value_variants().iter().any(|&workload| self.runs(workload))
    }
}

impl fmt::Display for Section {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.to_possible_value().expect("no variant is skipped").get_name())
    }
}

/// A change of conditions, reported outside the score.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Extra {
    /// String keys, with std's hasher
    Strings,
    OneThread,
    #[value(name = "16-threads")]
    SixteenThreads,
}

/// Compares the speed, memory and pauses of iceberg-map with its peers'.
///
/// Tables go to standard output as Markdown, and progress to standard error.
/// Lists are separated by commas, and counts may end in k or M.
#[derive(Parser)]
#[command(name = "compare")]
pub struct Options {
    /// Parts of the report [default: all, or with --workloads or --sweeps those of speed, calls, bustle and sweeps that run them]
    #[arg(long, value_delimiter = ',')]
    sections: Vec<Section>,

    /// Maps to measure [default: all, but for instructions ours and dashmap-256]
    #[arg(long, value_delimiter = ',')]
    contenders: Vec<Contender>,

    /// Workloads for speed, calls, bustle and extras [default: all]
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Workload>,

    /// Conditions in the extras section [default: all]
    #[arg(long, value_delimiter = ',')]
    extras: Vec<Extra>,

    /// Work in the sweeps section [default: all]
    ///
    /// A run that takes over four seconds is stopped, and rated on the part that it did.
    #[arg(long, value_delimiter = ',')]
    sweeps: Vec<Sweep>,

    /// Thread counts
    #[arg(long, value_delimiter = ',', value_parser = count, default_value = "2")]
    pub threads: Vec<usize>,

    /// Counts of threads, and of tasks, in the contention section
    #[arg(long, value_delimiter = ',', value_parser = count, default_value = "2,64,1000")]
    pub callers: Vec<usize>,

    /// Milliseconds that a map runs for in one turn of the contention section
    #[arg(long, value_parser = count, default_value = "100")]
    pub turn_ms: usize,

    /// Map sizes [default: 10k for hit-rates and for contention's Zipf keys, 2M for resident, 20k,1M,10M for speed, calls and read-only, 20k,1M for interning, 2M for bustle, 1M for extras and sweeps, 5M for memory, 10M for pauses, 45k,50k,57k,72k for instructions]
    ///
    /// Memory is averaged over sizes from a tenth of the given one up to it, and for small maps from 1/640 to a tenth.
    /// bustle rounds its size up to a power of two. Instructions are averaged over the given sizes.
    #[arg(long, value_delimiter = ',', value_parser = count)]
    keys: Vec<usize>,

    /// Sizes that each cell of speed, calls and extras is the geometric mean over
    ///
    /// They are spread across one doubling, centred on the size from --keys. 1 is that size alone.
    #[arg(long, value_parser = count, default_value = "3")]
    pub sizes: usize,

    /// Times to measure speed, calls and extras; each cell is the median over the runs
    #[arg(long, value_parser = count, default_value = "1")]
    pub runs: usize,

    /// Turns for each map at each size [default: 5, but 10 for read-only, 2 for instructions, 3 for sweeps and contention]
    ///
    /// Under speed, calls and extras, workloads that build maps default to 3 from 500k keys, and to 1 from 5M.
    #[arg(long, value_parser = count)]
    pub rounds: Option<usize>,

    /// Print the resident bytes of one contender in this state, and do nothing else
    #[arg(long, hide = true)]
    pub resident_state: Option<State>,

    /// Also write the tables into FOLDER/figures.md, and plots into FOLDER/plots [default: the project's docs]
    ///
    /// Each section that runs replaces the text between `<!-- compare:SECTION -->` and
    /// `<!-- /compare:SECTION -->`, or is appended if the page has neither.
    #[arg(long, value_name = "FOLDER")]
    write_docs: Option<Option<PathBuf>>,
}

impl Options {
    /// Fails if a chosen section would have nothing to run.
    pub fn sections(&self) -> Result<Vec<Section>, String> {
        let is_idle = |section: &Section| self.workloads(*section).is_empty();
        if self.sections.is_empty() && !(self.workloads.is_empty() && self.sweeps.is_empty()) {
            let mut filtered = vec![Section::Speed, Section::Calls, Section::Bustle];
            filtered.retain(|section| !self.workloads.is_empty() && !is_idle(section));
            filtered.extend((!self.sweeps.is_empty()).then_some(Section::Sweeps));
            return Ok(filtered);
        }
        match self.sections.iter().find(|section| section.has_workloads() && is_idle(section)) {
            Some(idle) => Err(format!("the {idle} section runs none of the chosen workloads")),
            None => Ok(chosen_or_all(&self.sections)),
        }
    }

    pub fn contenders(&self, section: Section) -> Vec<Contender> {
        chosen_or_all(&self.contenders).into_iter().filter(|&map| section.takes(map)).collect()
    }

    pub fn has_contender(&self, contender: Contender) -> bool {
        chosen_or_all(&self.contenders).contains(&contender)
    }

    /// Those that the command line names, which may be none.
    pub fn named_contenders(&self, section: Section) -> Vec<Contender> {
        self.contenders(section).into_iter().filter(|map| self.contenders.contains(map)).collect()
    }

    pub fn workloads(&self, section: Section) -> Vec<Workload> {
        chosen_or_all(&self.workloads)
            .into_iter()
            .filter(|&workload| section.runs(workload))
            .collect()
    }

    pub fn docs_folder(&self) -> Option<PathBuf> {
        let own = || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs");
        Some(self.write_docs.clone()?.unwrap_or_else(own))
    }

    pub fn extras(&self) -> Vec<Extra> {
        chosen_or_all(&self.extras)
    }

    pub fn sweeps(&self) -> Vec<Sweep> {
        chosen_or_all(&self.sweeps)
    }

    pub fn keys(&self, section: Section) -> &[usize] {
        match section {
            _ if !self.keys.is_empty() => &self.keys,
            Section::Memory => &[5_000_000],
            Section::Speed | Section::Calls | Section::ReadOnly => &[20_000, 1_000_000, 10_000_000],
            Section::Interning => &[20_000, 1_000_000],
            Section::Contention | Section::HitRates => &[10_000],
            Section::Bustle | Section::Resident => &[2_000_000],
            Section::Extras | Section::Sweeps => &[1_000_000],
            Section::Pauses => &[10_000_000],
            Section::Instructions => &instructions::SIZES,
        }
    }
}

/// The chosen variants, once each and in their declared order. Choosing none chooses all.
fn chosen_or_all<T: ValueEnum + PartialEq>(chosen: &[T]) -> Vec<T> {
    let all = T::value_variants().iter().cloned();
    all.filter(|variant| chosen.is_empty() || chosen.contains(variant)).collect()
}

fn count(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = [(['k', 'K'], 1_000), (['m', 'M'], 1_000_000)]
        .into_iter()
        .find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?, unit)))
        .unwrap_or((text, 1));
    let number = digits.parse::<usize>().ok();
    number
        .and_then(|number| number.checked_mul(unit))
        .filter(|&count| count > 0)
        .ok_or("expected a whole number above zero, such as 16, 20k or 10M")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_take_suffixes_and_must_be_positive() {
        assert_eq!(["16", "20k", "10M"].map(count), [Ok(16), Ok(20_000), Ok(10_000_000)]);
        for bad in ["", "0", "k", "-1", "1.5M", "18446744073709551615k"] {
            assert!(count(bad).is_err(), "{bad:?} was accepted");
        }
    }
}
