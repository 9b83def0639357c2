//! Giving each string a number: `get_or_insert_ref`, beside dashmap's raw shards.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dashmap::{DashMap, SharedValue};
use foldhash::fast::RandomState;
use iceberg_map::IcebergMap;

use super::{Duel, Plan, SLICE, mops};
use crate::keys::{self, Key};
use crate::race::race;

pub const SIDES: [&str; 3] = ["iceberg", "dashmap, raw", "dashmap-256, raw"];

type Ours = IcebergMap<Arc<str>, usize, RandomState>;
type Theirs = DashMap<Arc<str>, usize, RandomState>;

trait Table: Send + Sync {
    /// The number of `word`. If it has none, exactly one caller runs `number`.
    fn intern(&self, word: &str, number: impl FnOnce() -> usize) -> usize;
}

impl Table for Ours {
    #[inline]
    fn intern(&self, word: &str, number: impl FnOnce() -> usize) -> usize {
        *self.get_or_insert_ref(word, |word| (word.into(), number()))
    }
}

/// It hashes once, read-locks the shard for a hit, and write-locks it to look again and insert.
impl Table for Theirs {
    #[inline]
    fn intern(&self, word: &str, number: impl FnOnce() -> usize) -> usize {
        let hash = self.hasher().hash_one(word);
        let shard = &self.shards()[self.determine_shard(hash as usize)];
        let is_word = |(key, _): &(Arc<str>, _)| **key == *word;
        if let Some((_, number)) = shard.read().get(hash, is_word) {
            return *number.get();
        }
        let mut shard = shard.write();
        match shard.find_or_find_insert_slot(hash, is_word, |(key, _)| self.hasher().hash_one(key))
        {
            // SAFETY: the bucket was just found, and the shard is still locked.
            Ok(bucket) => *unsafe { bucket.as_ref() }.1.get(),
            Err(slot) => {
                let number = number();
                // SAFETY: the slot was just found, and the shard has not changed since.
                unsafe {
                    shard.insert_in_slot(hash, slot, (word.into(), SharedValue::new(number)))
                };
                number
            }
        }
    }
}

#[derive(Default)]
struct Interner<T> {
    table: T,
    made: OwnLine,
}

/// Keeps the counter away from the words of the table that every call reads.
#[derive(Default)]
#[repr(align(128))]
struct OwnLine(AtomicUsize);

impl<T: Table> Interner<T> {
    fn intern_each(&self, words: &[String]) {
        for word in words {
            black_box(self.table.intern(word, || self.made.0.fetch_add(1, Relaxed)));
        }
    }

    #[track_caller]
    fn assert_made(&self, words: usize) {
        assert_eq!(self.made.0.load(Relaxed), words, "each word is made once");
    }
}

/// Measures each kind of work on each of [`SIDES`].
pub fn measure(plan: Plan) -> Vec<Duel> {
    let ours = Interner::<Ours>::default;
    let theirs = Interner::<Theirs>::default;
    let sharded = || {
        let table = Theirs::with_hasher_and_shard_amount(RandomState::default(), 256);
        Interner { table, made: OwnLine::default() }
    };
    let (words, lookups) = (&keys::first::<String>(plan.keys), &plan.lookups(0, String::nth));

    let known = plan.duel(
        "known words",
        &[
            &hits(ours(), words, lookups),
            &hits(theirs(), words, lookups),
            &hits(sharded(), words, lookups),
        ],
    );
    let from_empty = |work, shares: Vec<&[String]>| {
        let (shares, words) = (&shares, words.len());
        plan.duel(
            work,
            &[&|| fill(ours, shares, words), &|| fill(theirs, shares, words), &|| {
                fill(sharded, shares, words)
            }],
        )
    };
    let apart = words.chunks(plan.keys.div_ceil(plan.threads)).collect();
    let together = vec![&words[..]; plan.threads];
    vec![
        known,
        from_empty("new words, a share for each thread", apart),
        from_empty("new words, all in every thread", together),
    ]
}

/// Fills `interner`, and returns a slice of lookups in it.
fn hits<T: Table>(
    interner: Interner<T>,
    words: &[String],
    lookups: &[Vec<String>],
) -> impl Fn() -> f64 {
    interner.intern_each(words);
    move || {
        let timing = race(
            lookups.len(),
            SLICE,
            || &interner,
            |interner, lane| {
                let own = &lookups[lane.thread];
                lane.time(|| interner.intern_each(own))
            },
            |interner| interner.assert_made(words.len()),
        );
        mops(lookups.iter().map(Vec::len).sum(), timing)
    }
}

/// A slice in which each thread interns its share, which together have `words`, in a new table.
fn fill<T: Table>(new: impl Fn() -> Interner<T>, shares: &[&[String]], words: usize) -> f64 {
    let timing = race(
        shares.len(),
        SLICE,
        new,
        |interner, lane| {
            let own = shares[lane.thread];
            lane.time(|| interner.intern_each(own))
        },
        |interner| interner.assert_made(words),
    );
    mops(shares.iter().map(|share| share.len()).sum(), timing)
}
