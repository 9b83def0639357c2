//! Charts show their data, and name what they cannot show.

use benches::plot::{Axis, BarChart, LineChart, Series};

fn series<T: Clone>(values: &[T]) -> Vec<Series<T>> {
    vec![Series { name: "ours".to_owned(), values: values.to_vec() }]
}

fn log_lines(points: &[(f64, f64)]) -> Result<String, String> {
    let (x, y) = (Axis::log("keys"), Axis::log("time"));
    LineChart { title: "Growth", x, y, series: series(points) }
        .to_svg()
        .map_err(|error| error.to_string())
}

fn bars(heights: &[f64]) -> Result<String, String> {
    let (groups, y) = (&["hit", "miss"], Axis::linear("speed"));
    BarChart { title: "Speed", groups, y, series: series(heights) }
        .to_svg()
        .map_err(|error| error.to_string())
}

#[test]
fn charts_carry_their_labels_and_ticks() {
    for (svg, labels) in [
        (log_lines(&[(1e3, 0.1), (1e7, 5.0)]), ["Growth", "ours", "time", "10M", "0.2"]),
        (bars(&[0.3, 0.9]), ["Speed", "ours", "hit", "miss", "0.3"]),
    ] {
        let svg = svg.unwrap();
        for label in labels {
            assert!(svg.lines().any(|line| line == label), "{label} is missing from {svg}");
        }
    }
}

#[test]
fn data_that_cannot_be_drawn_is_named() {
    assert_eq!(log_lines(&[]).unwrap_err(), "the axis \"keys\" has no values to show");
    assert_eq!(log_lines(&[(1.0, 0.0)]).unwrap_err(), "the axis \"time\" cannot show the value 0");
    assert_eq!(bars(&[1.0, f64::NAN]).unwrap_err(), "the axis \"speed\" cannot show the value NaN");
    assert_eq!(bars(&[1.0]).unwrap_err(), "the series \"ours\" has 1 values for 2 groups");
}
