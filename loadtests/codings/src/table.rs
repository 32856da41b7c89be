//! Tables in Markdown, and the figures in them.

use std::fmt;

/// Names on the left and figures on the right.
pub(crate) struct Table {
    headings: Vec<String>,
    names: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(names: &[&str], figures: &[&str]) -> Self {
        let headings = names.iter().chain(figures).map(ToString::to_string).collect();
        Self { headings, names: names.len(), rows: Vec::new() }
    }

    /// Adds a row. The cells that it lacks at its end are empty.
    pub(crate) fn push(&mut self, name: &str, cells: impl IntoIterator<Item = String>) {
        let mut row = vec![name.to_owned()];
        row.extend(cells);
        assert!(row.len() <= self.headings.len(), "the row {name} has more cells than there are columns");
        row.resize(self.headings.len(), String::new());
        self.rows.push(row);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rule = (0..self.headings.len()).map(|column| if column < self.names { "---" } else { "---:" });
        let rule = rule.map(String::from).collect();
        for row in [&self.headings, &rule].into_iter().chain(&self.rows) {
            for cell in row {
                // A user's file may have any name.
                write!(f, "| {} ", cell.replace('|', "\\|").replace('<', "&lt;").replace(['\r', '\n'], " "))?;
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

/// The cells for `values`, with the least in bold.
pub(crate) fn least_bold(values: &[f64], show: impl Fn(f64) -> String) -> Vec<String> {
    bold(values, values.iter().copied().fold(f64::INFINITY, f64::min), show)
}

/// The cells for `values`, with the greatest in bold.
pub(crate) fn greatest_bold(values: &[f64], show: impl Fn(f64) -> String) -> Vec<String> {
    bold(values, values.iter().copied().fold(0.0, f64::max), show)
}

fn bold(values: &[f64], winner: f64, show: impl Fn(f64) -> String) -> Vec<String> {
    let cell = |&value| if value == winner { format!("**{}**", show(value)) } else { show(value) };
    values.iter().map(cell).collect()
}

/// A whole number with its thousands marked.
pub(crate) fn whole(value: f64) -> String {
    let mut digits = format!("{value:.0}");
    for place in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

/// A time or a speed, with no more digits than are worth reading.
pub(crate) fn rough(value: f64) -> String {
    if value < 9.95 { format!("{value:.1}") } else { whole(value) }
}

pub(crate) fn ratio(value: f64) -> String {
    format!("{value:.2}")
}

/// A ratio as the change that it stands for.
pub(crate) fn change(ratio: f64) -> String {
    format!("{:+.1}%", (ratio - 1.0) * 100.0).replace('-', "−")
}

pub(crate) fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_the_winner_and_keeps_names_as_text() {
        let mut table = Table::new(&["File"], &["A", "B"]);
        table.push("a|<b>\n", least_bold(&[1234.0, 999.0], whole));
        table.push("c", greatest_bold(&[0.25], ratio));
        assert_eq!(
            table.to_string(),
            "| File | A | B |\n| --- | ---: | ---: |\n| a\\|&lt;b>  | 1,234 | **999** |\n| c | **0.25** |  |\n"
        );
    }

    #[test]
    fn shows_figures() {
        assert_eq!([0.0, 100.0, 123_456.0, 1_234_567.0].map(whole), ["0", "100", "123,456", "1,234,567"]);
        assert_eq!([0.44, 9.96, 1500.2].map(rough), ["0.4", "10", "1,500"]);
        assert_eq!([1.042, 0.9].map(change), ["+4.2%", "−10.0%"]);
        assert_eq!(ratio(geometric_mean([0.5, 8.0].into_iter())), "2.00");
    }
}
