//! The promises of `docs/promises.md`, one module each.

mod a_deadlock_is_detected;
mod a_guard_locks_one_key;
mod a_panic_loses_nothing;
mod any_key_value_and_hasher;
mod calls_are_linearizable;
mod capacity_is_a_promise;
mod empty_is_free;
mod iteration_yields_each_key_once;
mod len_takes_no_lock;
mod reads_nest;
mod values_drop_at_once;
mod waiting_sleeps;
