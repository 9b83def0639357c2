//! A concurrent hash map whose guards lock one key each.
//!
//! ```
//! use iceberg_map::IcebergMap;
//!
//! let stock = IcebergMap::from([("pears", 3)]);
//! let mut pears = stock.get_mut("pears").unwrap();
//!
//! // While one key is held, every other key is free, and the map can grow.
//! stock.insert("plums", *pears);
//! *pears = 0;
//! drop(pears);
//!
//! std::thread::scope(|scope| {
//!     for _ in 0..4 {
//!         scope.spawn(|| *stock.entry("plums").or_insert(0) += 1);
//!     }
//! });
//! assert_eq!(*stock.get("plums").unwrap(), 7);
//! ```
//!
//! # Which collection
//!
//! | Type | For |
//! |---|---|
//! | [`IcebergMap`] | Any keys and values. It lends them out through guards. |
//! | [`IcebergSet`] | Any keys. |
//! | [`OptimisticMap`] | Plain data, such as `u64` or `[u8; 32]`. It returns copies, reads faster, and has no guards. |
//!
//! All three hash with std's `RandomState` unless you give them a hasher. Where
//! nobody hostile chooses the keys, `foldhash` is much faster. The [`hash`]
//! module has families with proven collision bounds.
//!
//! # Which call
//!
//! | To | Call |
//! |---|---|
//! | Read a value | [`get`], or [`view`](IcebergMap::view) with a closure |
//! | Change a value in place | [`get_mut`] |
//! | Set or remove a value | [`insert`], [`try_insert`](IcebergMap::try_insert), [`remove`], [`remove_if`](IcebergMap::remove_if), [`remove_if_mut`](IcebergMap::remove_if_mut) |
//! | Check and then act, as one step | [`entry`], or [`entry_ref`](IcebergMap::entry_ref) to avoid making an owned key |
//! | Cache, with one load for each key | [`get_or_insert_with`], [`get_or_try_insert_with`](IcebergMap::get_or_try_insert_with) |
//! | Intern: look up by a borrowed key, and make the owned one once | [`get_or_insert_ref`], [`get_or_try_insert_ref`](IcebergMap::get_or_try_insert_ref), [`get_or_insert_owned`](IcebergMap::get_or_insert_owned) |
//! | Evict a key whose source has changed, even while it loads | [`invalidate`], [`invalidate_all`](IcebergMap::invalidate_all) |
//! | Hold several keys at once | [`get_disjoint_mut`] |
//! | Give up if a key is held | [`try_get`](IcebergMap::try_get), [`try_get_mut`](IcebergMap::try_get_mut), [`try_entry`](IcebergMap::try_entry), [`try_remove`](IcebergMap::try_remove) |
//! | Scan, and skip the keys that are held | [`try_iter`](IcebergMap::try_iter), [`try_sample`](IcebergMap::try_sample), [`try_retain`](IcebergMap::try_retain) |
//! | Give up after a time | [`try_get_for`](IcebergMap::try_get_for), [`try_get_mut_for`](IcebergMap::try_get_mut_for), [`try_entry_for`](IcebergMap::try_entry_for) |
//! | Wait in a task, or hold a key across an `.await` | [`get_async`](IcebergMap::get_async), [`entry_async`](IcebergMap::entry_async) and the other `_async` calls |
//! | Move a guard to another thread, or keep it with no borrow | [`into_send`](Ref::into_send), [`into_owned`](RefMut::into_owned) |
//! | Visit every entry | [`iter`](IcebergMap::iter), [`keys`](IcebergMap::keys), [`values`](IcebergMap::values), [`iter_mut`](IcebergMap::iter_mut), [`alter_all`](IcebergMap::alter_all) |
//! | Stop writing, and read with no lock | [`into_read_only`](IcebergMap::into_read_only) |
//! | Read, insert or count many keys of a large map | [`get_each`](IcebergMap::get_each), [`insert_batch`](IcebergMap::insert_batch), [`entry_batch`](IcebergMap::entry_batch), or [`prefetch`](IcebergMap::prefetch) in your own loop |
//! | Evict any entry, the worst of a few, or all that fail a test | [`pop`](IcebergMap::pop), [`sample`](IcebergMap::sample), [`retain`](IcebergMap::retain) |
//! | Remove or scan in a task | [`retain_async`](IcebergMap::retain_async), [`clear_async`](IcebergMap::clear_async), [`iter_async`](IcebergMap::iter_async) |
//! | Get the same order in every run | [`with_hasher_and_seed`](IcebergMap::with_hasher_and_seed) |
//! | Give memory back | [`shrink_to_fit`](IcebergMap::shrink_to_fit), [`set_auto_shrink`](IcebergMap::set_auto_shrink), [`compact`](IcebergMap::compact) |
//!
//! Each call on one key is linearizable, during growth too. Two calls are not
//! one step: another thread may come between a `get` and an `insert`.
//!
//! # What can block
//!
//! Each key has a read-write lock. A guard, an entry or a closure holds that one
//! lock, and a call waits only for the key that it names:
//!
//! | The call | Key is read | Key is written | Key is reserved by a vacant entry |
//! |---|---|---|---|
//! | [`get`], `view`, `get_batch`, a step of `iter` | goes ahead¹ | waits | finds it absent |
//! | [`get_mut`], [`remove`], `alter`, a step of `iter_mut`, `retain`, `drain` or `clear` | waits | waits | finds it absent |
//! | [`insert`], [`entry`], [`invalidate`] | waits | waits | waits |
//! | [`get_or_insert_with`], [`get_or_insert_ref`] | goes ahead¹ | waits | waits |
//! | `contains_key`, `len`, `Debug`, `stats`, `reserve`, `shrink_to_fit`, growth | goes ahead | goes ahead | goes ahead |
//!
//! ¹ If a writer is waiting, a thread that holds no guard queues behind it. One
//! that holds a guard goes ahead, after a short pause at most, so reads nest. So does a scan,
//! and any reader of a map that has had a parallel scan, whose guards may be on any thread.
//!
//! From a miss until its entry is in, [`get_or_insert_ref`] holds its key's hash, for which only
//! interning and [`invalidate`] and its kin wait.
//!
//! A waiting thread spins briefly and then sleeps. The `_async` calls suspend
//! the task instead, and `try_get` and its kin return. Any call may also wait a
//! moment for a bucket's lock, which is held while keys are compared, hashed or
//! moved. So **`Hash` and `Eq` must not use the map**.
//!
//! ## Who goes next
//!
//! Threads and tasks that cannot get a key in a short spin join one queue for it, and are woken
//! in order: one writer, or a run of readers. Until a woken waiter has run, anyone may take the
//! free key, so a hot key stays fast. If it runs and finds the key taken, the key is kept for it
//! the next time. Two kinds of caller still go ahead after a *pause*, or they could hang: anyone,
//! if the key is kept for a task that does not come; and a reader that holds a guard, if a writer
//! is waiting. That reader does not even pause while an earlier one keeps the writer out anyway.
//! Each time a waiter loses the key, the pauses for it grow fourfold, so it soon gets in.
//!
//! A pause starts at about 0.1 ms. It stops growing at 4 ms where a thread pauses for a task, and
//! at a quarter of a second otherwise. So a looping thread can keep out a task whose executor always
//! takes longer than 4 ms, and readers that go ahead¹ can keep out a writer if their
//! holds always overlap and last longer than a quarter of a second.
//!
//! ## Deadlocks
//!
//! These panic, with a message that starts with "deadlock":
//!
//! - **For yourself.** A thread waits for a key that it holds. A rayon worker can do so unawares:
//!   while it waits for parallel work, it may steal a job that wants the key.
//! - **In a cycle.** Threads wait for each other's keys, in one map or several. One of them
//!   panics, and the rest go on. [`get_disjoint_mut`] takes several keys safely.
//!
//! These are not seen, and hang:
//!
//! - A cycle through a lock of another kind, or through a `Send` guard, which no thread owns.
//! - A wait for another thread's [forgotten](std::mem::forget) guard.
//! - A wait in a map that two copies of this crate share, as a host and its `cdylib` can. Never share
//!   one so: its `len` also goes wrong, as each copy numbers the threads in its own way.
//! - Any wait for a key in a child of `fork`, if the parent had threads parked at the time.
//!
//! ```should_panic
//! let map = iceberg_map::IcebergMap::from([("a", 1)]);
//! let old = map.get("a").unwrap();
//! map.insert("a", *old + 1); // Panics, as `old` still holds the key.
//! ```
//!
//! Guards from blocking calls are not `Send`, so a spawned task cannot hold one across an `.await`.
//!
//! # In tasks
//!
//! A task can hold a key across an `.await`. A call that blocks on that key then stops its worker, which
//! may be the one that the holder needs. So choose one of two styles for each map:
//!
//! - **No key is held across an `.await`**, by a guard or by an async load. Every hold is short, so tasks can use any call.
//! - **Some key is.** Then tasks use only the calls on the right. Threads of your own can still use those on the left.
//!
//! | Blocks the thread | Suspends the task | Never waits |
//! |---|---|---|
//! | `get`, `view`, `get_mut` | `get_async`, `view_async`, `get_mut_async` | `try_get`, `try_get_mut`, `contains_key` |
//! | `insert`, `try_insert`, `entry`, `entry_ref` | `insert_async`, `entry_async`, `entry_ref_async` | `try_entry` |
//! | `get_or_insert_with` | `get_or_insert_with_async` | |
//! | `remove`, `remove_if`, `invalidate` | `remove_async`, `remove_if_async`, `invalidate_async` | `try_remove`, which suits a `Drop` |
//! | `iter`, `iter_mut`, `sample`, `pop` | `iter_async`, `iter_mut_async` | `try_iter`, `try_iter_mut`, `try_sample` |
//! | `retain`, `clear`, `invalidate_all` | `retain_async`, `clear_async`, `invalidate_all_async` | `try_retain`, `try_retain_async` |
//! | `alter`, `drain`, batches, interning, `get_disjoint_mut`, `clone`, a save | move these to a blocking thread | `len`, `stats`, `Debug` |
//!
//! Dropping a future leaves no lock held, and each async call says what else it leaves. No thread owns a task's
//! guard, so a task that asks again for a key that it holds can hang. To read it twice, use [`share`](Ref::share).
//! `examples/service.rs` is a bounded cache, with expiry and refresh, that never blocks a worker.
//!
//! # Iteration and `len`
//!
//! Whole-map calls other than a save (serializing with serde) lock one key at a time, so they see no snapshot. An iterator
//! yields each key that is present throughout exactly once, whatever other
//! threads, or the loop's own body on other keys, do to the map. A key that is
//! inserted or removed meanwhile may or may not appear. The order stays the same
//! until the map changes, and removing whatever comes first does the table no harm.
//!
//! `len` takes no lock. It is exact while nobody writes, and otherwise may count
//! too many, but at least as many as the map held at some instant of the call.
//!
//! # Panics and drops
//!
//! A panic in `Hash`, `Eq`, `Clone`, `Drop` or a closure leaves every other entry
//! in place and no lock held. There is no poisoning. A removed value is returned
//! or dropped by the call that removes it, with no bucket lock held.
//!
//! # Features
//!
//! | Feature | Gives |
//! |---|---|
//! | `rayon` | Parallel iterators, `par_retain`, `collect` and `par_extend` |
//! | `serde` | A plain map, or a plain sequence for the set. A save locks every entry first; `serde::streamed` holds one key at a time |
//! | `loom` | With `--cfg loom` too, the maps run on loom, so that your own models explore their calls |
//!
//! [`get`]: IcebergMap::get
//! [`get_mut`]: IcebergMap::get_mut
//! [`insert`]: IcebergMap::insert
//! [`remove`]: IcebergMap::remove
//! [`invalidate`]: IcebergMap::invalidate
//! [`entry`]: IcebergMap::entry
//! [`get_or_insert_with`]: IcebergMap::get_or_insert_with
//! [`get_or_insert_ref`]: IcebergMap::get_or_insert_ref
//! [`get_disjoint_mut`]: IcebergMap::get_disjoint_mut

// `loom-tests` compiles this source too, but not its unit tests.
#![cfg(not(all(test, iceberg_map_models)))]
#![deny(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]
#![cfg_attr(
    iceberg_map_models,
    allow(clippy::modulo_one, clippy::unnecessary_min_or_max, reason = "the models shrink sizes")
)]

#[macro_use]
mod macros;

mod batch;
mod error;
pub mod hash;
pub mod map;
pub mod optimistic;
#[allow(unsafe_code)]
mod raw;
#[cfg(feature = "rayon")]
pub mod rayon;
#[cfg(feature = "serde")]
pub mod serde;
pub mod set;
mod stats;
#[allow(unsafe_code)]
mod sync;

pub use bytemuck::Pod;
pub use equivalent::Equivalent;
pub use error::TryReserveError;
#[doc(inline)]
pub use map::{
    Entry, IcebergMap, MappedRef, MappedRefMut, OccupiedEntry, OwnedRef, OwnedRefMut, ReadOnlyView,
    Ref, RefMut, SendEntry, SendRef, SendRefMut, TryResult, VacantEntry,
};
#[doc(inline)]
pub use optimistic::OptimisticMap;
#[doc(inline)]
pub use set::IcebergSet;
pub use stats::{LevelStats, Stats};
#[cfg(iceberg_map_models)]
pub use sync::{PATHS_REACHED, SPINS_LEFT, STALE_LOADS_LEFT, end_quarantine};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;

#[cfg(doctest)]
#[doc = include_str!("../docs/migrating.md")]
struct MigratingRecipes;
