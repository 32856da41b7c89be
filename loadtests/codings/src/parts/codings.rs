//! The size and speed of each coding on whole responses.

use std::fs;

use anyhow::Result;
use argot_dictionaries::Level::{Best, Live};

use super::PLOT;
use crate::{
    bench::Bench,
    coder::{Figures, unflushed},
    data::{Corpus, contents},
    lineup::{Entry, Family, Lineup, Trainer},
    plot::{self, Series},
    table::{Table, geometric_mean, greatest_bold, least_bold, ratio, rough, whole},
};

type Row<'a> = (&'a Corpus, Lineup);

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut rows = Vec::new();
    for trained in bench.pages()? {
        let responses = unflushed(&contents(&trained.corpus.test));
        rows.push((&trained.corpus, Lineup::measure(bench, trained, &responses)?));
    }
    let means = means(&rows);
    let subject = match &rows[..] {
        [(corpus, _)] => corpus.title.clone(),
        _ => format!("Geometric means of {} sites and APIs", rows.len()),
    };
    let subject = format!("{subject}, with dictionaries of up to {} KiB", bench.budget >> 10);
    fs::write(bench.results.join(PLOT), plot::draw(&subject, &series(&means)))?;
    Ok(format!(
        "Geometric means over the corpora:\n\n{}\n\
         Mean bytes per response. The last two columns divide `argot`'s size by the smallest size of any other \
         coding:\n\n{}\n\
         Speeds in MB/s of the dictionary codings, at the levels that are used while a client waits:\n\n{}",
        summary(&means),
        sizes(&rows),
        speeds(&rows)
    ))
}

/// The geometric means of all figures, with sizes as shares of gzip's.
fn means(rows: &[Row]) -> Lineup {
    let entries = rows[0].1.0.iter().map(|&Entry { family, level, ref label, .. }| {
        let mean = |figure: fn(Figures, Figures) -> f64| {
            let of = |(_, lineup): &Row| figure(lineup.of(family, level), lineup.of(Family::Gzip, Live));
            geometric_mean(rows.iter().map(of))
        };
        let figures = Figures {
            bytes: mean(|own, gzip| own.bytes / gzip.bytes),
            encoding: mean(|own, _| own.encoding),
            decoding: mean(|own, _| own.decoding),
        };
        Entry { family, level, label: label.clone(), figures }
    });
    Lineup(entries.collect())
}

fn summary(Lineup(means): &Lineup) -> Table {
    let column =
        |figure: fn(&Figures) -> f64| means.iter().map(|entry| figure(&entry.figures)).collect::<Vec<_>>();
    let columns = [
        least_bold(&column(|figures| figures.bytes), |share| format!("{share:.3}")),
        greatest_bold(&column(|figures| figures.encoding), rough),
        greatest_bold(&column(|figures| figures.decoding), rough),
    ];
    let mut table =
        Table::new(&["Coding", "Dictionary"], &["Size ÷ gzip-5", "Encoding, MB/s", "Decoding, MB/s"]);
    for (row, entry) in means.iter().enumerate() {
        let figures = columns.iter().map(|column| column[row].clone());
        table.push(&entry.label, [entry.family.dictionary().to_owned()].into_iter().chain(figures));
    }
    table
}

fn sizes(rows: &[Row]) -> Table {
    let (headings, entrants): (Vec<_>, Vec<_>) = [
        ("gzip-5", (Family::Gzip, Live)),
        ("br-11", (Family::Brotli, Best)),
        ("zstd-19, zstd's format", (Family::TrainedZstd, Best)),
        ("dcb-11, raw by zstd", (Family::Dcb(Trainer::Zstd), Best)),
        ("dcb-11, raw by Argot", (Family::Dcb(Trainer::Argot), Best)),
        ("argot-live", (Family::Argot, Live)),
        ("argot-best", (Family::Argot, Best)),
    ]
    .into_iter()
    .unzip();
    let mut table = Table::new(&["Corpus"], &[&["Uncoded"], &headings[..], &["`live`", "`best`"]].concat());
    let share = |lineup: &Lineup, level| lineup.of(Family::Argot, level).bytes / lineup.smallest_peer();
    for (corpus, lineup) in rows {
        let size = |&(family, level): &_| lineup.of(family, level).bytes / corpus.test.len() as f64;
        let sizes = least_bold(&entrants.iter().map(size).collect::<Vec<_>>(), whole);
        let shares = [Live, Best].map(|level| ratio(share(lineup, level)));
        table.push(&corpus.title, [whole(corpus.mean_size() as f64)].into_iter().chain(sizes).chain(shares));
    }
    let mean = |level| ratio(geometric_mean(rows.iter().map(|(_, lineup)| share(lineup, level))));
    table.push(
        "Geometric mean",
        vec![String::new(); 1 + entrants.len()].into_iter().chain([Live, Best].map(mean)),
    );
    table
}

fn speeds(rows: &[Row]) -> Table {
    let mut table = Table::new(
        &["Corpus"],
        &["Encoding: argot-live", "dcb-5", "dcz-3", "Decoding: argot-live", "dcb-5", "dcz-3"],
    );
    for (corpus, lineup) in rows {
        let families = [Family::Argot, Family::Dcb(Trainer::Argot), Family::Dcz(Trainer::Argot)];
        let figures = families.map(|family| lineup.of(family, Live));
        let ways = [figures.map(|figures| figures.encoding), figures.map(|figures| figures.decoding)];
        table.push(&corpus.title, ways.iter().flat_map(|speeds| greatest_bold(speeds, rough)));
    }
    table
}

/// The raw dictionaries by zstd are left out, as their points would hide those of Argot's.
fn series(Lineup(means): &Lineup) -> Vec<Series> {
    let families = [
        (Family::Argot, "argot"),
        (Family::Dcb(Trainer::Argot), "dcb: brotli with a dictionary"),
        (Family::Dcz(Trainer::Argot), "dcz: zstd with a dictionary"),
        (Family::TrainedZstd, "zstd -D: zstd's own dictionary format"),
        (Family::Brotli, "brotli"),
        (Family::Zstd, "zstd"),
        (Family::Gzip, "gzip"),
    ];
    let series = families.map(|(family, legend)| {
        let suffix = if family == Family::TrainedZstd { " -D" } else { "" };
        let entries = means.iter().filter(|entry| entry.family == family);
        Series {
            legend,
            points: entries.map(|entry| (format!("{}{suffix}", entry.label), entry.figures)).collect(),
        }
    });
    series.into()
}
