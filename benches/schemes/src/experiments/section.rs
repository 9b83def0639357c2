//! A table of predictions and measurements, which displays as Markdown.

use std::fmt::{self, Display, Formatter};

/// What a measurement should be, with its tolerance.
#[derive(Clone, Copy)]
pub enum Prediction {
    /// This value, and no other.
    Exactly(f64),
    /// The first value, give or take the second as a percentage of it.
    WithinPercent(f64, f64),
    /// From the first value to the second.
    Between(f64, f64),
    /// This value or less.
    AtMost(f64),
    /// This value or more.
    AtLeast(f64),
}

impl Prediction {
    /// Whether `measured` agrees. A NaN never does.
    pub fn admits(self, measured: f64) -> bool {
        match self {
            Self::Exactly(value) => measured == value,
            Self::WithinPercent(value, percent) => {
                (measured - value).abs() <= value.abs() * percent / 100.0
            }
            Self::Between(least, most) => (least..=most).contains(&measured),
            Self::AtMost(most) => measured <= most,
            Self::AtLeast(least) => measured >= least,
        }
    }
}

impl Display for Prediction {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exactly(value) => write!(formatter, "exactly {}", figure(value)),
            Self::WithinPercent(value, percent) => {
                write!(formatter, "{} ± {percent}%", figure(value))
            }
            Self::Between(least, most) => {
                write!(formatter, "{} to {}", figure(least), figure(most))
            }
            Self::AtMost(most) => write!(formatter, "at most {}", figure(most)),
            Self::AtLeast(least) => write!(formatter, "at least {}", figure(least)),
        }
    }
}

/// Three significant digits, or all those of a whole number.
fn figure(value: f64) -> String {
    let decimals = if value.fract() == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals as usize)
}

/// One prediction and its measurement.
pub struct Row {
    /// The scheme, and its settings.
    pub subject: String,
    /// What was counted.
    pub quantity: String,
    /// What theory says.
    pub predicted: Prediction,
    /// What the code did.
    pub measured: f64,
}

impl Row {
    /// Whether the measurement agrees with the prediction.
    pub fn holds(&self) -> bool {
        self.predicted.admits(self.measured)
    }
}

/// The result of one experiment.
pub struct Section {
    title: &'static str,
    note: &'static str,
    /// The rows, in the order that they were added.
    pub rows: Vec<Row>,
}

impl Section {
    /// A section with no rows yet, and a `note` on how to read them.
    pub fn new(title: &'static str, note: &'static str) -> Self {
        Self { title, note, rows: Vec::new() }
    }

    /// Adds a row.
    pub fn compare(&mut self, subject: &str, quantity: &str, predicted: Prediction, measured: f64) {
        self.rows.push(Row {
            subject: subject.to_owned(),
            quantity: quantity.to_owned(),
            predicted,
            measured,
        });
    }
}

impl Display for Section {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "## {}\n\n{}\n", self.title, self.note)?;
        writeln!(formatter, "| Scheme | Quantity | Predicted | Measured | Holds |")?;
        writeln!(formatter, "|---|---|--:|--:|---|")?;
        for row in &self.rows {
            let Row { subject, quantity, predicted, measured } = row;
            let verdict = if row.holds() { "yes" } else { "**no**" };
            writeln!(
                formatter,
                "| {subject} | {quantity} | {predicted} | {} | {verdict} |",
                figure(*measured)
            )?;
        }
        Ok(())
    }
}
