//! Every call that scans the whole map.

use super::holds::Lock;
use super::{Item, Map};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scan {
    Iter,
    Sample,
    Clone,
    Debug,
    IterMut,
    Retain,
    ExtractIf,
    Drain,
    Clear,
}

impl Scan {
    pub const ALL: [Self; 9] = [
        Self::Iter,
        Self::Sample,
        Self::Clone,
        Self::Debug,
        Self::IterMut,
        Self::Retain,
        Self::ExtractIf,
        Self::Drain,
        Self::Clear,
    ];

    /// Whether it has to wait for a key under `lock`.
    pub fn waits_for(self, lock: Lock) -> bool {
        let reads = matches!(self, Self::Iter | Self::Sample | Self::Clone);
        self != Self::Debug && (lock == Lock::Write || lock == Lock::Read && !reads)
    }

    /// Whether it removes `key`. Those with a closure remove the odd keys.
    pub fn removes(self, key: u64) -> bool {
        match self {
            Self::Retain | Self::ExtractIf => key % 2 == 1,
            _ => matches!(self, Self::Drain | Self::Clear),
        }
    }

    /// Makes the call, and tells `visit` each key that it met. `clear` tells of none.
    pub fn run<T: Item>(self, map: &Map<T>, visit: &mut dyn FnMut(u64)) {
        let mut picks = |key: &T| {
            visit(key.visit());
            self.removes(key.number())
        };
        match self {
            Self::Iter => map.iter().for_each(|entry| _ = picks(entry.key())),
            Self::Sample => map.sample(usize::MAX).for_each(|entry| _ = picks(entry.key())),
            Self::Clone => map.clone().into_iter().for_each(|(key, _)| _ = picks(&key)),
            Self::Debug => {
                let text = format!("{map:?}");
                let entries = text.trim_matches(['{', '}']).split(", ");
                entries
                    .filter_map(|entry| entry.split_once(": "))
                    .filter(|(key, _)| *key != "<locked>")
                    .for_each(|(key, _)| visit(key.parse().unwrap()));
            }
            Self::IterMut => map.iter_mut().for_each(|entry| _ = picks(entry.key())),
            Self::Retain => map.retain(|key, _| !picks(key)),
            Self::ExtractIf => map
                .extract_if(|key, _| picks(key))
                .for_each(|(key, _)| assert!(self.removes(key.number()))),
            Self::Drain => map.drain().for_each(|(key, _)| _ = picks(&key)),
            Self::Clear => map.clear(),
        }
    }
}
