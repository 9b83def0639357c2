//! Memory as the system counts it. Each figure needs a process of its own, and Linux.

use std::hint::black_box;
use std::{fs, io, thread};

use clap::ValueEnum;
use dashmap::DashMap;
use iceberg_map::{IcebergMap, OptimisticMap};

use crate::contender::Contender;
use crate::keys;
use crate::sweeps::Subject;

/// The entries that stay in a map that is "emptied".
const FEW: usize = 1000;

/// The distinct keys among the rows that are collected.
const DISTINCT: u64 = 100;

pub const CONTENDERS: [Contender; 3] =
    [Contender::Iceberg, Contender::Optimistic, Contender::Dashmap];

/// What has been done to a map.
#[derive(Clone, Copy, ValueEnum)]
pub enum State {
    /// Grown by two threads
    Full,
    /// Three times over: grown by two threads, emptied but for a thousand keys, and shrunk
    Shrunk,
    /// Made with room for five times the keys, and given a thousand
    Presized,
    /// Collected from ten times as many rows, which have a hundred distinct keys
    Collected,
}

impl State {
    pub fn label(self) -> &'static str {
        ["full", "emptied and shrunk", "presized", "collected, few keys"][self as usize]
    }

    /// The resident bytes that this process gains by making such a map, of `len` keys when full.
    pub fn measure(self, contender: Contender, len: usize) -> io::Result<usize> {
        match contender {
            Contender::Iceberg => self.gain::<IcebergMap<u64, u64>>(len),
            Contender::Optimistic => self.gain::<OptimisticMap<u64, u64>>(len),
            Contender::Dashmap => self.gain::<DashMap<u64, u64>>(len),
            other => Err(io::Error::other(format!("{other} has no figure for resident memory"))),
        }
    }

    fn gain<M: Subject + Sync + FromIterator<(u64, u64)>>(self, len: usize) -> io::Result<usize> {
        let keys = keys::first(len);
        let (few, rest) = keys.split_at(FEW.min(len));
        // Once glibc has freed a large block, it serves such blocks from its heap.
        drop(black_box(vec![0u8; 20 << 20]));
        let before = resident_bytes()?;
        let mut map = match self {
            Self::Presized => M::with_room(5 * len),
            Self::Collected => (0..10 * len as u64).map(|row| (row % DISTINCT, row)).collect(),
            Self::Full | Self::Shrunk => M::default(),
        };
        match self {
            Self::Full => on_two_threads(&keys, |half| map.insert_each(half)),
            Self::Presized => map.insert_each(few),
            Self::Collected => {}
            Self::Shrunk => {
                map.insert_each(few);
                for _ in 0..3 {
                    on_two_threads(rest, |half| map.insert_each(half));
                    on_two_threads(rest, |half| map.remove_each(half));
                    map.shrink();
                }
            }
        }
        let gain = resident_bytes()?.saturating_sub(before);
        black_box(map);
        Ok(gain)
    }
}

fn on_two_threads(keys: &[u64], work: impl Fn(&[u64]) + Sync) {
    let (one, other) = keys.split_at(keys.len() / 2);
    thread::scope(|scope| [one, other].map(|half| drop(scope.spawn(|| work(half)))));
}

fn resident_bytes() -> io::Result<usize> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    let kibibytes = line.and_then(|line| line.trim().strip_suffix(" kB")?.parse::<usize>().ok());
    kibibytes
        .map(|size| size << 10)
        .ok_or_else(|| io::Error::other("the system gives no resident size"))
}
