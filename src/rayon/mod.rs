//! Parallel iterators, with the `rayon` feature.
//!
//! They promise what [`iter`](crate::IcebergMap::iter) does, and yield `Send` guards. They
//! wait for a key that is held, so the caller should hold no guard of its own.
//! A scan that only reads never deadlocks with calls on one key, whichever guards it keeps, and
//! nor do its reducers. Its guards may end up on any thread. So once a map has had a parallel read
//! scan, every reader of it [goes ahead](crate#who-goes-next) of waiting writers as if it held a guard.
//!
//! A worker that waits for parallel work steals other jobs meanwhile. If it holds a key, and steals
//! a job that wants that key, it waits for itself. It panics if the guard came from a blocking call,
//! and hangs if it came from a parallel iterator. So start no parallel work while you hold a guard.
//!
//! When a parallel source has one key twice, either value may win.
//!
//! ```
//! use iceberg_map::IcebergMap;
//! use rayon::prelude::*;
//!
//! let map: IcebergMap<u64, u64> = (0..1000u64).into_par_iter().map(|n| (n, n)).collect();
//! map.par_iter_mut().for_each(|mut entry| *entry *= 2);
//! assert_eq!(map.par_iter().map(|entry| *entry).sum::<u64>(), 999_000);
//! assert_eq!(map.into_par_iter().count(), 1000);
//! ```

mod extend;
mod into_iter;
mod iter;
pub(crate) mod read_only;
pub(crate) mod read_only_set;
mod retain;

use rayon::prelude::*;

pub use into_iter::IntoParIter;
pub use iter::{OptimisticParIter, ParIter, ParIterMut, SetParIter};

use crate::raw::{Root, Scan, Slot};

/// How many parts a scan of `len` entries needs, for the threads to stay balanced.
fn count_parts(len: usize) -> usize {
    len.min(64 * rayon::current_num_threads()).max(len / 4096).max(1)
}

/// Cuts a scan of a table that is in use into parts.
fn parts<S: Slot>(table: &Root<S>) -> impl ParallelIterator<Item = Scan> + use<S> {
    let parts = count_parts(table.len());
    let scan = table.divisible_scan(parts);
    (0..parts).into_par_iter().map(move |part| scan.split(part, parts))
}
