//! The plot of size against speed, as SVG. It has its own background, so it is legible on any page.

mod labels;

use self::labels::{LETTER, Point, Rectangle};
use crate::{coder::Figures, table::whole};

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 560.0;
const ENCODING: Rectangle = Rectangle { left: 62.0, top: 76.0, width: 470.0, height: 400.0 };
const DECODING: Rectangle = Rectangle { left: 582.0, width: 360.0, ..ENCODING };
/// Room at each end of the axis of speeds, as a share of its length.
const MARGIN: f64 = 0.16;

/// One coding at its levels. Sizes are shares of gzip's.
pub(crate) struct Series {
    pub(crate) legend: &'static str,
    pub(crate) points: Vec<(String, Figures)>,
}

pub(crate) fn draw(subject: &str, series: &[Series]) -> String {
    let mut svg = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" role="img">"#),
        "<title>The size of each coding against its speed</title>".into(),
        format!("<style>\n{}</style>", include_str!("style.css")),
        r#"<rect width="100%" height="100%" rx="8"/>"#.into(),
        text((18.0, 26.0), "heading", "Size against speed: lower and further right is better"),
        text((18.0, 44.0), "", subject),
        format!(
            r#"<text class="middle" transform="translate(20 {}) rotate(-90)">Size, as a share of gzip-5's</text>"#,
            ENCODING.top + ENCODING.height / 2.0
        ),
    ];
    svg.extend(panel(ENCODING, "Encoding", series, |figures| figures.encoding));
    svg.extend(panel(DECODING, "Decoding", series, |figures| figures.decoding));
    let mut left = 24.0;
    for (number, Series { legend, .. }) in series.iter().enumerate() {
        let (at, beside) = ((left, HEIGHT - 22.0), (left + 9.0, HEIGHT - 18.0));
        svg.push(group(number, [dot(at), text(beside, "", legend)]));
        left += legend.len() as f64 * LETTER.0 + 24.0;
    }
    svg.join("\n") + "\n</svg>\n"
}

/// Maps figures to places in a frame. Speeds are on a logarithmic scale, and sizes start at zero.
struct Scale {
    frame: Rectangle,
    /// The logarithms of the speeds at the left and the right.
    speeds: (f64, f64),
    largest: f64,
}

impl Scale {
    fn fit(frame: Rectangle, points: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let speeds = points.clone().map(|(speed, _)| speed.log10());
        let (least, most) = (speeds.clone().fold(f64::MAX, f64::min), speeds.fold(f64::MIN, f64::max));
        let margin = (most - least).max(0.5) * MARGIN;
        let largest = points.map(|(_, size)| size).fold(1.0, f64::max) * 1.05;
        Self { frame, speeds: (least - margin, most + margin), largest }
    }

    fn at(&self, speed: f64, size: f64) -> Point {
        let across = (speed.log10() - self.speeds.0) / (self.speeds.1 - self.speeds.0);
        let Rectangle { left, top, width, height } = self.frame;
        (left + width * across, top + height * (1.0 - size / self.largest))
    }

    fn grid(&self) -> Vec<String> {
        let Rectangle { left, top, width, height } = self.frame;
        let mut grid = Vec::new();
        for size in (0..).map(|step| f64::from(step) * 0.2).take_while(|&size| size <= self.largest) {
            let (_, y) = self.at(1.0, size);
            grid.push(line([(left, y), (left + width, y)]));
            grid.push(text((left - 6.0, y + 4.0), "end", &format!("{:.0}%", size * 100.0)));
        }
        let speeds = (-2..6).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
        for speed in speeds.filter(|speed| (self.speeds.0..=self.speeds.1).contains(&speed.log10())) {
            let (x, bottom) = (self.at(speed, 0.0).0, top + height);
            let label = if speed < 1.0 { format!("{}", speed as f32) } else { whole(speed) };
            grid.extend([line([(x, top), (x, bottom)]), text((x, bottom + 16.0), "middle", &label)]);
        }
        grid
    }
}

fn panel(frame: Rectangle, way: &str, series: &[Series], speed: fn(&Figures) -> f64) -> Vec<String> {
    let points = series.iter().flat_map(|series| &series.points);
    let scale = Scale::fit(frame, points.clone().map(|(_, figures)| (speed(figures), figures.bytes)));
    let at = |(_, figures): &(String, Figures)| scale.at(speed(figures), figures.bytes);
    let lines = |series: &Series| -> Vec<_> {
        series.points.windows(2).map(|pair| [at(&pair[0]), at(&pair[1])]).collect()
    };
    let labels: Vec<_> = points.map(|point| (at(point), point.0.len())).collect();
    let mut places =
        labels::place(&labels, &series.iter().flat_map(lines).collect::<Vec<_>>(), frame).into_iter();

    let mut svg = scale.grid();
    let middle = frame.left + frame.width / 2.0;
    svg.push(text((middle, frame.top - 6.0), "heading middle", way));
    svg.push(text((middle, frame.top + frame.height + 34.0), "middle", "MB/s on one thread, logarithmic"));
    // All lines come first, so that none crosses a label.
    for (number, series) in series.iter().enumerate() {
        svg.push(group(number, lines(series).into_iter().map(line)));
    }
    for (number, series) in series.iter().enumerate() {
        let marks = series.points.iter().zip(&mut places).flat_map(|(point, place)| {
            let baseline = (place.left + place.width / 2.0, place.top + place.height - 2.5);
            [dot(at(point)), text(baseline, "middle", &point.0)]
        });
        svg.push(group(number, marks));
    }
    svg
}

fn group(series: usize, elements: impl IntoIterator<Item = String>) -> String {
    format!(r#"<g class="s{series}">{}</g>"#, String::from_iter(elements))
}

fn line([from, to]: [Point; 2]) -> String {
    format!(r#"<path d="M{:.1} {:.1}L{:.1} {:.1}"/>"#, from.0, from.1, to.0, to.1)
}

fn dot((x, y): Point) -> String {
    format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4"/>"#)
}

fn text((x, y): Point, class: &str, text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" class="{class}">{text}</text>"#)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smaller_is_lower_and_equal_factors_of_speed_are_equal_steps() {
        let scale = Scale::fit(ENCODING, [(1.0, 0.5), (100.0, 1.0)].into_iter());
        let [slow, middling, fast] = [(1.0, 0.0), (10.0, 0.5), (100.0, 1.0)].map(|(x, y)| scale.at(x, y));
        assert!((slow.0 + fast.0 - 2.0 * middling.0).abs() < 1e-6);
        assert!(ENCODING.left < slow.0 && slow.0 < fast.0 && fast.0 < ENCODING.left + ENCODING.width);
        assert!(ENCODING.top < fast.1 && fast.1 < middling.1 && slow.1 == ENCODING.top + ENCODING.height);
    }

    #[test]
    fn labels_a_point_in_both_panels_and_keeps_a_folders_name_as_text() {
        let points = vec![("gzip-5".into(), Figures { bytes: 1.0, encoding: 80.0, decoding: 600.0 })];
        let svg = draw("R&D <site>", &[Series { legend: "gzip", points }]);
        assert_eq!(svg.matches(">gzip-5</text>").count(), 2);
        assert!(svg.contains(">R&amp;D &lt;site></text>") && !svg.contains("NaN"));
    }
}
