//! Line charts and grouped bars, as SVG text.

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::error::Error;
use std::ops::Range;

const SIZE: (u32, u32) = (960, 520);
const LEGEND_WIDTH: u32 = 220;
const FONT: &str = "sans-serif";
/// Later lines are dashed, each with its own gap, so that a line beneath shows through.
const SOLID_LINES: usize = 5;
const COLOURS: [RGBColor; 10] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 60, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(110, 70, 160),
    RGBColor(130, 130, 130),
    RGBColor(140, 90, 40),
    RGBColor(0, 0, 0),
];

type Drawn<T> = Result<T, Box<dyn Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Ruler, Ruler>>;

/// The label and scale of an axis. Its range comes from the data.
#[derive(Clone, Copy)]
pub struct Axis<'a> {
    label: &'a str,
    logarithmic: bool,
    /// A value that the axis always shows, and where bars start.
    origin: Option<f64>,
}

impl<'a> Axis<'a> {
    /// An axis that includes zero.
    pub fn linear(label: &'a str) -> Self {
        Self { label, logarithmic: false, origin: Some(0.0) }
    }

    /// A logarithmic axis, for positive values.
    pub fn log(label: &'a str) -> Self {
        Self { label, logarithmic: true, origin: None }
    }

    /// A logarithmic axis on which bars rise or fall from 1.
    pub fn ratio(label: &'a str) -> Self {
        Self { label, logarithmic: true, origin: Some(1.0) }
    }

    fn fit(self, values: impl Iterator<Item = f64>) -> Drawn<Ruler> {
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for value in values {
            if !value.is_finite() || (self.logarithmic && value <= 0.0) {
                return Err(
                    format!("the axis \"{}\" cannot show the value {value}", self.label).into()
                );
            }
            (least, most) = (least.min(value), most.max(value));
        }
        if least > most {
            return Err(format!("the axis \"{}\" has no values to show", self.label).into());
        }
        if let Some(origin) = self.origin {
            (least, most) = (least.min(origin), most.max(origin));
        }
        let (range, ticks) = if self.logarithmic {
            let range = least / 1.25..most * 1.25;
            (range.clone(), log_ticks(range))
        } else {
            let range = least * 1.05..if most > least { most * 1.05 } else { 1.0 };
            (range.clone(), RangedCoordf64::from(range).key_points(11))
        };
        let ticks = ticks.into_iter().map(|tick| (tick, tick_label(tick))).collect();
        Ok(Ruler { range, logarithmic: self.logarithmic, ticks })
    }
}

/// Round values in `range`: the fewer decades it spans, the more in each.
fn log_ticks(range: Range<f64>) -> Vec<f64> {
    let (low, high) = (range.start.log10(), range.end.log10());
    let steps: &[f64] = match high - low {
        ..1.0 => &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0],
        ..4.0 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    (low.floor() as i32..=high.floor() as i32)
        .flat_map(|decade| steps.iter().map(move |step| step * 10_f64.powi(decade)))
        .filter(|tick| range.contains(tick))
        .collect()
}

fn tick_label(value: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, suffix) =
        units.into_iter().find(|(unit, _)| value.abs() >= *unit).unwrap_or((1.0, ""));
    // The narrower type rounds away noise such as 0.30000000000000004.
    format!("{}{suffix}", (value / unit) as f32)
}

/// One coordinate type for linear, logarithmic and named axes, which plotters would type apart.
struct Ruler {
    range: Range<f64>,
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first_pixel, last_pixel): (i32, i32)) -> i32 {
        let warp = |value: f64| if self.logarithmic { value.ln() } else { value };
        let (start, end) = (warp(self.range.start), warp(self.range.end));
        let share = (warp(*value) - start) / (end - start);
        first_pixel + (share * f64::from(last_pixel - first_pixel)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            return Vec::new();
        }
        self.ticks.iter().map(|(tick, _)| *tick).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

/// One named line, or one colour of bar. Series take their colours in order.
pub struct Series<T> {
    /// Its name in the legend.
    pub name: String,
    /// The `(x, y)` points of a line, or the height of a bar for each group.
    pub values: Vec<T>,
}

/// Lines with a marker at each point.
pub struct LineChart<'a> {
    /// The heading.
    pub title: &'a str,
    /// The horizontal axis.
    pub x: Axis<'a>,
    /// The vertical axis.
    pub y: Axis<'a>,
    /// The lines.
    pub series: Vec<Series<(f64, f64)>>,
}

impl LineChart<'_> {
    /// Draws the chart. Fails if it has no points, or one that an axis cannot show.
    pub fn to_svg(&self) -> Drawn<String> {
        let points = || self.series.iter().flat_map(|series| &series.values);
        let x = self.x.fit(points().map(|point| point.0))?;
        let y = self.y.fit(points().map(|point| point.1))?;
        render(
            self.title,
            (self.x.label, x),
            (self.y.label, y),
            &self.series,
            |chart, points, index| {
                let hides = |earlier: &Series<(f64, f64)>| coincide(&earlier.values, points);
                let is_solid = index < SOLID_LINES && !self.series[..index].iter().any(hides);
                let (points, style) = (points.iter().copied(), colour(index).stroke_width(2));
                if is_solid {
                    chart.draw_series(LineSeries::new(points.clone(), style))?;
                } else {
                    chart.draw_series(DashedLineSeries::new(
                        points.clone(),
                        8,
                        index.max(SOLID_LINES) as u32,
                        style,
                    ))?;
                }
                chart.draw_series(
                    points.map(|point| Circle::new(point, 2, colour(index).filled())),
                )?;
                Ok(())
            },
        )
    }
}

/// Groups of bars, with one bar in each from every series.
pub struct BarChart<'a> {
    /// The heading.
    pub title: &'a str,
    /// The label under each group.
    pub groups: &'a [&'a str],
    /// The vertical axis.
    pub y: Axis<'a>,
    /// The bars.
    pub series: Vec<Series<f64>>,
}

impl BarChart<'_> {
    /// Draws the chart. Fails unless each series has, for each group, a value that the axis can show.
    pub fn to_svg(&self) -> Drawn<String> {
        let groups = self.groups.len();
        if let Some(Series { name, values }) =
            self.series.iter().find(|series| series.values.len() != groups)
        {
            return Err(format!(
                "the series \"{name}\" has {} values for {groups} groups",
                values.len()
            )
            .into());
        }
        let y = self.y.fit(self.series.iter().flat_map(|series| series.values.iter().copied()))?;
        let base = self.y.origin.unwrap_or(y.range.start);
        let labels = self.groups.iter().enumerate();
        let ticks = labels.map(|(group, label)| (group as f64 + 0.5, label.to_string())).collect();
        let x = Ruler { range: 0.0..groups as f64, logarithmic: false, ticks };
        let width = 0.8 / self.series.len() as f64;
        render(self.title, ("", x), (self.y.label, y), &self.series, |chart, heights, index| {
            chart.draw_series(heights.iter().enumerate().map(|(group, &height)| {
                let left = group as f64 + 0.1 + index as f64 * width;
                Rectangle::new(
                    [(left, base), (left + 0.92 * width, height)],
                    colour(index).filled(),
                )
            }))?;
            chart.draw_series(LineSeries::new([(0.0, base), (groups as f64, base)], BLACK))?;
            Ok(())
        })
    }
}

/// Whether one line would hide the other.
fn coincide(a: &[(f64, f64)], b: &[(f64, f64)]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a.1 - b.1).abs() <= 0.01 * a.1.abs())
}

fn colour(series: usize) -> RGBColor {
    COLOURS[series % COLOURS.len()]
}

/// Draws the frame and the legend, and has `draw` add each series, given its values and its index.
fn render<T>(
    title: &str,
    (x_label, x): (&str, Ruler),
    (y_label, y): (&str, Ruler),
    series: &[Series<T>],
    draw: impl Fn(&mut Chart, &[T], usize) -> Drawn<()>,
) -> Drawn<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        page.fill(&WHITE)?;
        let (plot, legend) = page.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let mut chart = ChartBuilder::on(&plot)
            .caption(title, (FONT, 22))
            .margin(14)
            .x_label_area_size(48)
            .y_label_area_size(64)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 16))
            .x_desc(x_label)
            .y_desc(y_label)
            .draw()?;
        for (index, Series { name, values }) in series.iter().enumerate() {
            draw(&mut chart, values, index)?;
            draw_legend_entry(&legend, name, index)?;
        }
        page.present()?;
    }
    Ok(svg)
}

fn draw_legend_entry(legend: &Area, name: &str, index: usize) -> Drawn<()> {
    let top = 52 + 24 * index as i32;
    legend.draw(&Rectangle::new([(0, top), (14, top + 12)], colour(index).filled()))?;
    legend.draw(&Text::new(name, (22, top), (FONT, 16)))?;
    Ok(())
}
