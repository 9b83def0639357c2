//! Loom models of the shipped source, by protocol. `harness` says what each one checks.

mod eviction;
mod harness;

mod bias;
mod counting;
mod cycles;
mod entries;
mod helping;
mod interning;
mod iteration;
mod key_lock;
mod levels;
mod optimistic;
mod owned_guards;
mod queue;
mod retries;
mod saving;
mod several_keys;
mod shrinking;
mod storage;
mod tasks;
mod transfer;
