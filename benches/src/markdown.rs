//! Markdown tables that also line up in a terminal.

use std::fmt;

/// A table with labels in its first column and figures in the rest.
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(corner: &str, headings: impl IntoIterator<Item = String>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(corner, headings);
        table
    }

    /// Adds a row, which has one figure for each heading.
    pub fn row(&mut self, label: &str, figures: impl IntoIterator<Item = String>) {
        let cells = [label.to_owned()].into_iter().chain(figures);
        self.rows.push(cells.collect());
    }

    fn width(&self, column: usize) -> usize {
        let widths = self.rows.iter().map(|row| row[column].chars().count());
        widths.fold(1, usize::max)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, row) in self.rows.iter().enumerate() {
            write!(out, "| {:<1$} |", row[0], self.width(0))?;
            for (column, figure) in row.iter().enumerate().skip(1) {
                write!(out, " {figure:>0$} |", self.width(column))?;
            }
            if index == 0 {
                write!(out, "\n|-{}-|", "-".repeat(self.width(0)))?;
                for column in 1..row.len() {
                    write!(out, "-{}:|", "-".repeat(self.width(column)))?;
                }
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_align_left_and_figures_right() {
        let mut table = Table::new("µs", ["p50".to_owned()]);
        table.row("scc", ["7".to_owned()]);
        let expected = "| µs  | p50 |\n|-----|----:|\n| scc |   7 |\n";
        assert_eq!(table.to_string(), expected);
    }
}
