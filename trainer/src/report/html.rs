//! The report as one page, with no script and nothing to fetch.

use std::fmt::{self, Display, Formatter};

use argot_dictionaries::Coding;
use html_escape::encode_text;

use super::{AreaReport, CodingReport, Report};

/// The plot of the second chart, in the units of its view box.
const PLOT: Plot = Plot { left: 62.0, top: 28.0, width: 386.0, height: 154.0 };

pub(super) struct Page<'a>(pub(super) &'a Report);

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Report { budget, samples, sample_bytes, skipped, partial, areas } = self.0;
        write!(
            f,
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>Argot training report</title>\n<style>\n{}</style>\n<h1>Argot training report</h1>\n\
             <p>{samples} samples of {}; skipped {}. The budget is {} for each dictionary.</p>\n",
            include_str!("style.css"),
            size(*sample_bytes as f64),
            encode_text(&skipped.to_string()),
            size(*budget as f64),
        )?;
        if *partial {
            writeln!(f, "<p>A limit was reached, so the samples are only a part of the sources.</p>")?;
        }
        areas.iter().try_for_each(|area| section(f, area))
    }
}

fn section(f: &mut Formatter<'_>, area: &AreaReport) -> fmt::Result {
    writeln!(
        f,
        "<section>\n<h2>Area {}</h2>\n\
         <p>Matches <code>{}</code>. Learned from {}{} samples, measured on {} others of {}.</p>",
        encode_text(&area.name),
        encode_text(&area.urls()),
        if area.thinned { "an even part of " } else { "" },
        area.learned_from,
        area.held_out,
        size(area.held_out_bytes as f64),
    )?;
    if !area.suspects.is_empty() {
        writeln!(f, "<aside><strong>Anyone can read a dictionary. Check these:</strong><ul>")?;
        area.suspects
            .iter()
            .try_for_each(|suspect| writeln!(f, "<li>{}</li>", encode_text(&suspect.to_string())))?;
        writeln!(f, "</ul></aside>")?;
    }
    writeln!(f, "<div class=\"charts\">")?;
    sizes(f, area)?;
    repayment(f, area)?;
    writeln!(f, "</div>")?;
    table(f, area.table())?;
    table(f, area.table_of_sizes())?;
    writeln!(f, "<p>{}</p>", area.verdicts().join(" "))?;
    writeln!(f, "</section>")
}

/// A bar for each coding.
fn sizes(f: &mut Formatter<'_>, area: &AreaReport) -> fmt::Result {
    open_chart(f, "A held-out response, on average")?;
    let largest = area.codings.iter().map(|row| row.bytes).max().unwrap_or(0).max(1);
    for (index, row) in area.codings.iter().enumerate() {
        let (top, width) = (10 + 34 * index, 330.0 * row.bytes as f64 / largest as f64);
        writeln!(
            f,
            "<text x=\"44\" y=\"{middle}\" class=\"end\">{coding}</text>\
             <rect x=\"52\" y=\"{top}\" width=\"{width:.1}\" height=\"22\" class=\"{coding}\"/>\
             <text x=\"{:.1}\" y=\"{middle}\">{}</text>",
            width + 58.0,
            size(row.bytes as f64 / area.held_out as f64),
            middle = top + 16,
            coding = row.coding,
        )?;
    }
    writeln!(f, "</svg></figure>")
}

/// A line for each dictionary coding, which crosses brotli's where the download is repaid.
fn repayment(f: &mut Formatter<'_>, area: &AreaReport) -> fmt::Result {
    open_chart(f, "Sent to one client, largest dictionary included")?;
    let latest = area.codings.iter().filter_map(|row| row.repaid_against_brotli).fold(10, usize::max);
    let horizon = 4 * round_up(latest as f64 / 2.0) as usize;
    let sent = |row: &CodingReport, responses: usize| {
        row.download.unwrap_or(0) as f64 + responses as f64 * row.bytes as f64 / area.held_out as f64
    };
    let brotli = area.codings.iter().find(|row| row.coding == Coding::Brotli);
    let rows: Vec<_> = area.codings.iter().filter(|row| row.download.is_some()).chain(brotli).collect();
    let step = round_up(rows.iter().map(|row| sent(row, horizon)).fold(4.0, f64::max) / 4.0);
    let point =
        |responses: usize, bytes: f64| PLOT.point(responses as f64 / horizon as f64, bytes / (4.0 * step));

    for tick in 0..=4 {
        let (responses, bytes) = (horizon * tick / 4, step * tick as f64);
        let (x, y) = point(responses, bytes);
        writeln!(
            f,
            "<path d=\"M{} {y:.1}h{}\" class=\"grid\"/><text x=\"{}\" y=\"{:.1}\" class=\"end\">{}</text>\
             <text x=\"{x:.1}\" y=\"{}\" class=\"middle\">{responses}</text>",
            PLOT.left,
            PLOT.width,
            PLOT.left - 6.0,
            y + 4.0,
            size(bytes),
            PLOT.top + PLOT.height + 16.0,
        )?;
    }
    let (centre, bottom) = PLOT.point(0.5, 0.0);
    writeln!(f, "<text x=\"{centre}\" y=\"{}\" class=\"middle\">responses</text>", bottom + 32.0)?;
    for (index, row) in rows.into_iter().enumerate() {
        let ((x1, y1), (x2, y2)) = (point(0, sent(row, 0)), point(horizon, sent(row, horizon)));
        let (key, coding) = (PLOT.left + 66.0 * index as f64, row.coding);
        writeln!(
            f,
            "<path d=\"M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}M{key} 12h14\" class=\"{coding}\"/>\
             <text x=\"{}\" y=\"16\">{coding}</text>",
            key + 18.0,
        )?;
        if let Some(responses) = row.repaid_against_brotli {
            let (x, y) = point(responses, sent(row, responses));
            writeln!(f, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"4\" class=\"{coding}\"/>")?;
        }
    }
    writeln!(f, "</svg></figure>")
}

fn open_chart(f: &mut Formatter<'_>, title: &str) -> fmt::Result {
    writeln!(f, "<figure><figcaption>{title}</figcaption>")?;
    writeln!(f, "<svg viewBox=\"0 0 470 220\" role=\"img\" aria-label=\"{title}\">")
}

fn table(f: &mut Formatter<'_>, rows: Vec<Vec<String>>) -> fmt::Result {
    writeln!(f, "<div class=\"table\"><table>")?;
    for (index, row) in rows.into_iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        write!(f, "<tr>")?;
        row.iter().try_for_each(|cell| write!(f, "<{tag}>{cell}</{tag}>"))?;
        writeln!(f, "</tr>")?;
    }
    writeln!(f, "</table></div>")
}

struct Plot {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

impl Plot {
    /// Takes shares of its width and height.
    fn point(&self, across: f64, up: f64) -> (f64, f64) {
        (self.left + across * self.width, self.top + (1.0 - up) * self.height)
    }
}

/// The next number that reads well on an axis.
fn round_up(number: f64) -> f64 {
    let unit = 10_f64.powf(number.log10().floor());
    [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 8.0].into_iter().find(|times| times * unit >= number).unwrap_or(10.0)
        * unit
}

fn size(bytes: f64) -> String {
    let (unit, name) =
        [(1e6, "MB"), (1e3, "kB")].into_iter().find(|&(unit, _)| bytes >= unit).unwrap_or((1.0, "B"));
    let precision = if unit == 1.0 || bytes >= 100.0 * unit { 1.0 } else { 10.0 };
    format!("{} {name}", (bytes / unit * precision).round() / precision)
}
