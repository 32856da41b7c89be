//! The saving over time. Positions are percentages, so the chart takes any width and its text keeps its size.

use super::{
    saving::Saving,
    timeline::{BARS, Series},
    words::{duration, size},
};

/// The percentage of the width that one bar has, with its gap.
const PITCH: f64 = 100.0 / BARS as f64;

pub(super) fn draw(bars: &Series) -> String {
    let Series { step, savings } = bars;
    let heading = format!("<h2>Bytes every {}</h2>", duration(*step));
    let span = duration(*step * BARS as u32);
    let Some(highest) =
        savings.iter().map(|bar| bar.brotli.max(bar.spent())).max().filter(|&bytes| bytes > 0)
    else {
        return format!(r#"{heading}<p class="empty chart">Nothing was sent in the last {span}.</p>"#);
    };
    let top = round_up(highest as f64);
    let grid = [0.0, 50.0].map(|y| {
        let label = size(top * (1.0 - y / 100.0));
        format!(
            r#"<line x2="100%" y1="{y}%" y2="{y}%"/><text x="-8" y="{y}%" dy="4" class="end">{label}</text>"#
        )
    });
    let first = BARS - savings.len();
    let bars: String =
        savings.iter().enumerate().map(|(index, &saving)| bar(first + index, saving, top)).collect();
    format!(
        r#"{heading}<div class="plot"><svg class="chart" role="img" aria-label="Bytes sent and the estimate for brotli, over the last {span}">
{grid}{bars}<line x2="100%" y1="100%" y2="100%"/><text y="100%" dy="18">{span} ago</text>
<text x="100%" y="100%" dy="18" class="end">now</text></svg></div>"#,
        grid = grid.concat(),
    )
}

/// What brotli would have sent stands behind what was sent, so the part of it that shows is the saving.
fn bar(place: usize, saving: Saving, top: f64) -> String {
    let (x, width) = (PITCH * (place as f64 + 0.12), PITCH * 0.76);
    let layers = [
        ("brotli", 0, saving.brotli),
        ("sent", 0, saving.sent),
        ("downloads", saving.sent, saving.downloads),
    ];
    let layers = layers.map(|(class, base, bytes)| {
        let (y, height) = (100.0 - 100.0 * (base + bytes) as f64 / top, 100.0 * bytes as f64 / top);
        format!(
            r#"<rect class="{class}" x="{x:.2}%" y="{y:.2}%" width="{width:.2}%" height="{height:.2}%"/>"#
        )
    });
    // Where more was sent, a line shows where the hidden bar ends.
    let (y, end) = (100.0 - 100.0 * saving.brotli as f64 / top, x + width);
    let mark = (saving.net() < 0.0)
        .then(|| format!(r#"<line class="mark" x1="{x:.2}%" x2="{end:.2}%" y1="{y:.2}%" y2="{y:.2}%"/>"#));
    format!(
        "<g><title>Saved {} of {}</title>{}{}</g>\n",
        size(saving.net()),
        size(saving.brotli as f64),
        layers.concat(),
        mark.unwrap_or_default()
    )
}

/// The next number whose half is round too.
fn round_up(value: f64) -> f64 {
    let power = 10_f64.powf(value.log10().floor());
    [1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&top| top >= value)
        .unwrap_or(10.0 * power)
}
