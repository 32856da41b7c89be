//! The plot of bytes so far against pages read, as SVG. It has its own background, so it is legible on any page.

use super::Costs;

/// Each site has a panel of this width, in which the frame has this place and size.
const PANEL: f64 = 240.0;
const LEFT: f64 = 56.0;
const TOP: f64 = 84.0;
const WIDTH: f64 = 170.0;
const HEIGHT: f64 = 200.0;

const STYLE: &str = "text { font: 12px system-ui, sans-serif; fill: #4a5261 } .heading { font-weight: 600; fill: #161b24 } \
                     .end { text-anchor: end } .middle { text-anchor: middle } path { fill: none; stroke: #e1e5ec } \
                     .brotli { stroke: #8b94a5; stroke-width: 2 } .argot { stroke: #2a63d4; stroke-width: 2.5 }";

pub(super) fn draw(all: &[Costs]) -> String {
    let (width, height) = (PANEL * all.len().max(3) as f64, TOP + HEIGHT + 50.0);
    let panels: String =
        all.iter().enumerate().map(|(index, costs)| panel(PANEL * index as f64 + LEFT, costs)).collect();
    let key = width - 190.0;
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img">
<title>Bytes so far against pages read, with Argot and with brotli</title>
<style>{STYLE}</style>
<rect width="100%" height="100%" rx="8" fill="#fff"/>
<text x="18" y="26" class="heading">What a new visitor has paid so far: lower is better</text>
<text x="18" y="44">Chromium, every byte in both directions, downloads included</text>
<path d="M{key} 22h18" class="brotli"/><text x="{}" y="26">brotli 5</text>
<path d="M{} 22h18" class="argot"/><text x="{}" y="26">Argot</text>
{panels}</svg>
"##,
        key + 24.0,
        key + 96.0,
        key + 120.0,
    )
}

fn panel(left: f64, costs: &Costs) -> String {
    let (pages, most) =
        (costs.brotli.len(), costs.brotli.iter().chain(&costs.argot).copied().fold(1.0, f64::max));
    let power = 10_f64.powf((most / 5.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| 5.0 * step >= most)
        .unwrap_or(10.0 * power);
    let steps = (most / step).ceil();
    let x = |read: usize| left + WIDTH * read as f64 / pages as f64;
    let y = |bytes: f64| TOP + HEIGHT * (1.0 - bytes / (steps * step));

    let title = costs.title.replace('&', "&amp;").replace('<', "&lt;");
    let mut svg = vec![format!(r#"<text x="{left}" y="{}" class="heading">{title}</text>"#, TOP - 12.0)];
    for bytes in (0..=steps as u32).map(|count| f64::from(count) * step) {
        let (y, label) = (y(bytes), bytes / 1000.0);
        svg.push(format!(
            r#"<path d="M{left} {y:.1}h{WIDTH}"/><text x="{}" y="{:.1}" class="end">{label} kB</text>"#,
            left - 6.0,
            y + 4.0
        ));
    }
    for read in [0, pages / 2, pages] {
        svg.push(format!(
            r#"<text x="{:.1}" y="{}" class="middle">{read}</text>"#,
            x(read),
            TOP + HEIGHT + 16.0
        ));
    }
    svg.push(format!(
        r#"<text x="{}" y="{}" class="middle">pages read</text>"#,
        left + WIDTH / 2.0,
        TOP + HEIGHT + 34.0
    ));
    for (class, totals) in [("brotli", &costs.brotli), ("argot", &costs.argot)] {
        let points: String =
            (1..).zip(totals).map(|(read, &bytes)| format!("L{:.1} {:.1}", x(read), y(bytes))).collect();
        svg.push(format!(r#"<path d="M{left} {:.1}{points}" class="{class}"/>"#, y(0.0)));
    }
    svg.join("\n") + "\n"
}
