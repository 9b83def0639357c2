//! Seeded measurements hold to their predictions. Each experiment states its own tolerances.

use schemes::experiments::{self, Prediction, Row};
use schemes::measure::Scale;
use schemes::{Trace, theory};

const SCALE: Scale = Scale { slots: 8192, seeds: 4 };

#[test]
fn every_experiment_holds_to_its_predictions() {
    for experiment in experiments::ALL {
        let section = experiment(SCALE);
        assert!(!section.rows.is_empty() && section.rows.iter().all(Row::holds), "\n{section}");
    }
}

#[test]
fn predictions_reject_what_lies_outside_them() {
    for (prediction, inside, outside) in [
        (Prediction::Exactly(2.0), 2.0, 2.1),
        (Prediction::WithinPercent(10.0, 5.0), 9.6, 9.4),
        (Prediction::WithinPercent(10.0, 5.0), 10.4, 10.6),
        (Prediction::Between(1.0, 2.0), 1.5, 2.1),
        (Prediction::AtMost(1.0), 0.9, 1.1),
        (Prediction::AtLeast(1.0), 1.1, 0.9),
    ] {
        assert!(prediction.admits(inside), "{prediction}");
        assert!(!prediction.admits(outside) && !prediction.admits(f64::NAN), "{prediction}");
    }
}

#[test]
fn poisson_and_erlang_agree_with_closed_forms() {
    for (computed, closed_form) in [
        (theory::poisson_at_most(2, 2.0), 5.0 * (-2.0_f64).exp()),
        (theory::spill_share(1, 1.0), (-1.0_f64).exp()),
        (theory::spill_variance(0, 3.0), 3.0),
        (theory::spill_variance(1, 1.0), 1.0 - (-1.0_f64).exp() - (-2.0_f64).exp()),
        (theory::erlang_loss(2, 3.0), 4.5 / (1.0 + 3.0 + 4.5)),
        (theory::median_first_spill(10, 0), 2.0_f64.ln()),
    ] {
        assert!((computed - closed_form).abs() < 1e-12, "{computed} is not {closed_form}");
    }
}

#[test]
fn a_trace_counts_each_cache_line_once() {
    let mut trace = Trace::default();
    for (array, slot) in [(0, 0), (0, 3), (0, 4), (0, 1), (1, 0)] {
        trace.probe_slot(array, slot);
    }
    trace.probe_node();
    trace.probe_tags(0, 1);
    assert_eq!((trace.probes(), trace.keys_compared(), trace.cache_lines()), (7, 6, 4));
}
