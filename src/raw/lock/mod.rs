//! The two kinds of lock, and waiting for them.
//!
//! This layer knows nothing of keys or tables. In `raw` it uses only `cpu`, the layer below it.
//!
//! A **bucket lock** guards the structure of one home, in all three levels. Most holds are short, but
//! one can cover the key's `Eq`, a home's move with its calls of `Hash`, or joining a wait queue. A
//! **key lock** guards one slot for as long as the user keeps a guard. Under a bucket lock, a thread
//! waits for a key lock only to outlast a *passing* hold (below). `queue` has the rule for who goes
//! next, and `wait` the ways to wait.
//!
//! # The handshake
//! A key lock says nothing about whether its slot is occupied. These two
//! sequences, each in `SeqCst` order, tie it to the structure:
//!
//! | To use an entry without its bucket lock | To change an entry without its key lock |
//! |---|---|
//! | 1. read the home's version, then its tags | 1. take the bucket lock |
//! | 2. take the key lock | 2. see that the key lock is free |
//! | 3. see that the version is unchanged | 3. overwrite, move or remove the entry |
//!
//! If the two race, at least one sees the other and backs off. So an insert, an overwrite or a
//! removal costs one atomic read-modify-write, and a home's move costs none for each entry. A scan
//! can release one key lock and take the next in a single step 2 ([`Hold::hand_over`]).
//!
//! In a *biased* home a reader's step 2 is to name the key lock in an [`Announcement`] of its own.
//! Whoever next takes the bucket lock first counts such readers into their key locks (`home/bias`).
//!
//! A thread that finds the version changed has held the key lock of an arbitrary slot for a moment,
//! and has not touched the slot. Such a *passing* hold runs no user code and takes no bucket lock,
//! so anyone may wait for it to end.

mod bucket;
mod bulk;
mod hold;
mod key;
mod owner;
mod queue;
mod wait;
mod waiters;

pub(super) use bucket::{BucketGuard, BucketLock, Flag, Version};
#[cfg(feature = "serde")]
pub(super) use bulk::{Bulk, Loans};
pub(super) use hold::{Announcement, Exclusive, Hold, OrphanedQueue, Shared};
pub(super) use key::{Access, KeyLock, State};
pub(crate) use key::{Loads, Turn};
pub(super) use owner::Recorded;
#[cfg(feature = "rayon")]
pub(crate) use owner::Scanning;
pub use owner::{AnyThread, Owner, ThisThread};
pub(super) use wait::glance;
pub(crate) use wait::{Attempt, Busy, Cycle, Gathering, block, block_for, block_for_any, until};
pub(super) use waiters::Waiters;
