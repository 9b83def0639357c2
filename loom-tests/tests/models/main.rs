//! Loom models of the shipped source, by protocol. `harness` says what each one checks.

mod harness;

mod bias;
mod counting;
mod entries;
mod iteration;
mod key_lock;
mod levels;
mod optimistic;
mod several_keys;
mod shrinking;
mod tasks;
mod transfer;
