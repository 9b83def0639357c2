//! Two ways to count visits. Loom finds the update that the first can lose.
//!
//! ```text
//! RUSTFLAGS="--cfg loom" cargo test -p loom-example --features loom
//! ```

use iceberg_map::IcebergMap;

pub type Visits = IcebergMap<&'static str, u32>;

/// Wrong: another thread can count a visit between the two calls.
pub fn count_in_two_calls(visits: &Visits, page: &'static str) {
    let so_far = visits.get(page).map_or(0, |count| *count);
    visits.insert(page, so_far + 1);
}

/// Right: the entry keeps the key locked from the read to the write.
pub fn count_with_entry(visits: &Visits, page: &'static str) {
    *visits.entry(page).or_default() += 1;
}

#[cfg(all(test, loom, feature = "loom"))]
mod models {
    use std::sync::Arc;

    use super::*;

    fn check_two_visits(count: fn(&Visits, &'static str)) {
        let mut model = loom::model::Builder::new();
        // Each call on the map is dozens of steps, so an unbounded search takes very long.
        model.preemption_bound = Some(2);
        model.check(move || {
            let visits = Arc::new(Visits::new());
            let shared = visits.clone();
            let other = loom::thread::spawn(move || count(&shared, "/"));
            count(&visits, "/");
            other.join().unwrap();
            let total = *visits.get("/").unwrap();
            assert_eq!(total, 2, "a visit was lost");
        });
    }

    #[test]
    #[should_panic = "a visit was lost"]
    fn two_calls_can_lose_a_visit() {
        check_two_visits(count_in_two_calls);
    }

    #[test]
    fn an_entry_loses_none() {
        check_two_visits(count_with_entry);
    }
}

/// With the feature alone, the cfg alone or neither, the map is the ordinary one.
#[cfg(all(test, not(all(loom, feature = "loom"))))]
mod tests {
    use super::*;

    /// Loom's atomics would panic here, outside a model.
    #[test]
    fn the_map_runs_on_real_threads() {
        let visits = Visits::new();
        std::thread::scope(|scope| {
            scope.spawn(|| count_with_entry(&visits, "/"));
            count_with_entry(&visits, "/");
        });
        assert_eq!(*visits.get("/").unwrap(), 2);
    }
}
