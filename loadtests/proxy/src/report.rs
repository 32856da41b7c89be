//! Tables and numbers, as the docs write them.

use std::fmt;

/// A Markdown table with labels in its first column and figures in the others.
pub(crate) struct Table(Vec<Vec<String>>);

impl Table {
    pub(crate) fn new(headings: impl IntoIterator<Item = impl ToString>) -> Self {
        let headings: Vec<_> = headings.into_iter().map(|heading| heading.to_string()).collect();
        let rule =
            (0..headings.len()).map(|column| if column == 0 { "---" } else { "---:" }.into()).collect();
        Self(vec![headings, rule])
    }

    pub(crate) fn row(&mut self, label: impl ToString, figures: impl IntoIterator<Item = String>) {
        self.0.push([label.to_string()].into_iter().chain(figures).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.0.iter().map(|cells| format!("| {} |", cells.join(" | "))).collect();
        f.write_str(&lines.join("\n"))
    }
}

/// Rounded to a whole number, with commas between the thousands.
pub(crate) fn count(value: f64) -> String {
    let mut digits = format!("{value:.0}");
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

pub(crate) fn mebibytes(bytes: u64) -> String {
    format!("{:.0} MiB", bytes as f64 / f64::from(1 << 20))
}

pub(crate) fn milliseconds(seconds: f64) -> String {
    let value = seconds * 1e3;
    format!("{value:.*} ms", if value < 10.0 { 2 } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_markdown() {
        let mut table = Table::new(["Name", "A", "B", "C"]);
        table.row("x", [999.4, 999.5, 1234567.0].map(count));
        let expected = "| Name | A | B | C |\n| --- | ---: | ---: | ---: |\n| x | 999 | 1,000 | 1,234,567 |";
        assert_eq!(table.to_string(), expected);
    }
}
