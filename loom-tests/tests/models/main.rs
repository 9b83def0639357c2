//! Loom models of the shipped source, by protocol. `harness` says what each one checks.

mod eviction;
mod harness;

mod bias;
mod circles;
mod counting;
mod entries;
mod helping;
mod interning;
mod iteration;
mod key_lock;
mod levels;
mod line;
mod optimistic;
mod owned_guards;
mod retries;
mod saving;
mod several_keys;
mod shrinking;
mod storage;
mod tasks;
mod transfer;
