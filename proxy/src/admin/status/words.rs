//! Numbers and outside text, as the page shows them.

use std::time::Duration;

/// Text that stays text in an element or a quoted attribute.
pub(super) fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(text.into(), |text, &(character, entity)| text.replace(character, entity))
}

/// To three figures, in decimal units.
pub(super) fn size(bytes: f64) -> String {
    let (mut value, mut unit) = (bytes.abs(), "B");
    for larger in ["kB", "MB", "GB", "TB", "PB"] {
        if value >= 999.5 {
            (value, unit) = (value / 1000.0, larger);
        }
    }
    let decimals = if unit == "B" { 0 } else { usize::from(value < 9.995) + usize::from(value < 99.95) };
    format!("{}{value:.decimals$}\u{a0}{unit}", if bytes < 0.0 { "−" } else { "" })
}

pub(super) fn count(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", count(thousands), number % 1000),
    }
}

/// A dash if there is no whole. It never rounds some to none, or most to all.
pub(super) fn percent(part: u64, whole: u64) -> String {
    match (100.0 * part as f64 / whole as f64).round() {
        _ if whole == 0 => "–".into(),
        0.0 if part > 0 => "&lt;1%".into(),
        100.0 if part < whole => "&gt;99%".into(),
        share => format!("{share}%"),
    }
}

/// In the largest unit of which there are at least two.
pub(super) fn duration(time: Duration) -> String {
    let units = [(86_400, "days"), (3600, "hours"), (60, "min")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| time.as_secs() >= 2 * length).unwrap_or((1, "s"));
    format!("{}\u{a0}{unit}", time.as_secs() / length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_round_without_misleading() {
        let sizes =
            [0.0, 999.0, 9996.0, 999_600.0, -12_345.0].map(|bytes| size(bytes).replace('\u{a0}', " "));
        assert_eq!(sizes, ["0 B", "999 B", "10.0 kB", "1.00 MB", "−12.3 kB"]);
        assert_eq!([0, 1000, 12_003_040].map(count), ["0", "1,000", "12,003,040"]);
        let shares = [(0, 0), (0, 9), (1, 999), (998, 999), (3, 2)].map(|(part, whole)| percent(part, whole));
        assert_eq!(shares, ["–", "0%", "&lt;1%", "&gt;99%", "150%"]);
    }
}
