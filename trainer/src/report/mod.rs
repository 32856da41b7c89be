//! What the dictionaries save on samples that they were not learned from.

mod html;

use argot_dictionaries::{Coding, EncodeError, Method};
use argot_store::Sizes;
use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::{Area, Skipped, Suspect, raw, samples::Sample, sizes::coded_size};

/// What was read, and what the dictionaries save. Sizes are in bytes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The most that each dictionary was allowed to cost.
    pub budget: usize,
    /// How many different samples there were.
    pub samples: usize,
    /// Their total size.
    pub sample_bytes: usize,
    /// What was left out, and why.
    pub skipped: Skipped,
    /// Whether a limit was reached, so that the samples are only a part of the sources.
    pub partial: bool,
    /// One entry for each area, in the order of the outcome's.
    pub areas: Vec<AreaReport>,
}

/// What one area's dictionaries save.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AreaReport {
    /// The area's name. Once published, it is that of the area which it replaces.
    pub name: String,
    /// The area's URL pattern.
    pub pattern: String,
    /// The only hosts on which it is used, unless there are none.
    pub hosts: Vec<String>,
    /// How many samples the dictionaries were learned from.
    pub learned_from: usize,
    /// Whether those were more than the learners need, so that they read an even part of them.
    pub thinned: bool,
    /// How many samples were held out and measured.
    pub held_out: usize,
    /// The total size of those held out.
    pub held_out_bytes: usize,
    /// On how many of them it was compared with what is published.
    pub compared_on: usize,
    /// Their size in each coding at level `live`: those with a dictionary first, gzip last.
    pub codings: Vec<CodingReport>,
    /// Their size in `dcb` when each is coded against another page, which takes no download.
    pub history_bytes: usize,
    /// The sizes of both dictionaries, each from the smallest up.
    pub sizes: Vec<SizeReport>,
    /// What in the dictionaries looks like a key, a token or an e-mail address.
    pub suspects: Vec<Suspect>,
}

/// The held-out samples in one coding.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CodingReport {
    /// The coding. It is serialised as its token.
    #[serde(serialize_with = "token")]
    pub coding: Coding,
    /// The total size of the coded samples.
    pub bytes: usize,
    /// That size as a share of gzip's.
    pub share_of_gzip: f64,
    /// That size as a share of brotli's.
    pub share_of_brotli: f64,
    /// The size of the coding's dictionary after brotli 11, if it has one.
    pub download: Option<usize>,
    /// After how many responses the saving over gzip has paid for the download, if it ever does.
    pub repaid_after: Option<usize>,
    /// The same for the saving over brotli.
    pub repaid_against_brotli: Option<usize>,
    /// By what share the samples are smaller than with the dictionary that was published, if there was one.
    pub gain_over_published: Option<f64>,
    /// What publishing did with the coding's dictionary.
    pub fate: Option<Fate>,
}

/// One size of a dictionary.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SizeReport {
    /// `argot`, or `dcb` for the raw dictionary. It is serialised as its token.
    #[serde(serialize_with = "token")]
    pub coding: Coding,
    /// Its size after brotli 11.
    pub download: usize,
    /// What it costs a client that holds the size before it.
    pub delta: usize,
    /// What it costs a browser that holds a page.
    pub from_page: usize,
    /// The size of the coded samples, as a share of brotli's.
    pub share_of_brotli: f64,
    /// That size as a share of their size against another page.
    pub share_of_history: f64,
    /// After how many responses the saving over brotli has paid for the download, if it ever does.
    pub repaid_against_brotli: Option<usize>,
    /// The same for the saving over history.
    pub repaid_against_history: Option<usize>,
}

/// What publishing did with a new dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fate {
    /// It is current now.
    Published,
    /// It is not clearly better than the published one, which stays.
    NoBetter,
}

impl Report {
    /// A page with charts, which needs no other file.
    pub fn to_html(&self) -> String {
        html::Page(self).to_string()
    }
}

impl AreaReport {
    /// The pattern with its hosts: `/docs/*`, or `/* on example.de, example.at`.
    pub fn urls(&self) -> String {
        if self.hosts.is_empty() {
            self.pattern.clone()
        } else {
            format!("{} on {}", self.pattern, self.hosts.join(", "))
        }
    }

    /// The figures as people read them: the headings, and a row for each coding.
    pub fn table(&self) -> Vec<Vec<String>> {
        table(
            &self.codings,
            &[
                ("coding", |row| Some(row.coding.to_string())),
                ("bytes", |row| Some(count(row.bytes))),
                ("of br", |row| Some(percent(row.share_of_brotli))),
                ("download", |row| row.download.map(count)),
                ("responses to repay it", |row| {
                    row.download.map(|_| count_or_never(row.repaid_against_brotli))
                }),
                ("gain over published", |row| {
                    row.gain_over_published.map(|gain| format!("{:+.1}%", gain * 100.0))
                }),
                ("published", |row| {
                    row.fate.map(|fate| if fate == Fate::Published { "yes" } else { "no" }.into())
                }),
            ],
        )
    }

    /// The same with a row for each size.
    pub fn table_of_sizes(&self) -> Vec<Vec<String>> {
        table(
            &self.sizes,
            &[
                ("size for", |row| Some(row.coding.to_string())),
                ("download", |row| Some(count(row.download))),
                ("as a delta", |row| Some(count(row.delta))),
                ("of br", |row| Some(percent(row.share_of_brotli))),
                ("repaid after", |row| Some(count_or_never(row.repaid_against_brotli))),
                ("of history", |row| Some(percent(row.share_of_history))),
                ("repaid after", |row| Some(count_or_never(row.repaid_against_history))),
            ],
        )
    }

    /// What the figures come to, in sentences.
    pub fn verdicts(&self) -> Vec<String> {
        let brotli =
            self.codings.iter().find(|row| row.coding == Coding::Brotli).map_or(1, |row| row.bytes.max(1));
        let share = percent(self.history_bytes as f64 / brotli as f64);
        let mut verdicts = vec![format!("With history and no download, pages take {share} of br.")];
        for (coding, name) in [(Coding::Argot, "argot"), (Coding::Dcb, "raw")] {
            let sizes = || self.sizes.iter().filter(|size| size.coding == coding);
            let rival = match coding {
                _ if sizes().all(|size| size.repaid_against_brotli.is_none()) => "brotli",
                Coding::Dcb if sizes().all(|size| size.repaid_against_history.is_none()) => "history",
                _ => continue,
            };
            verdicts.push(format!("The {name} dictionary costs more than it saves against {rival}."));
        }
        verdicts
    }

    pub(crate) fn measure(area: &Area, studied: &[&Sample]) -> Result<Self, EncodeError> {
        let (argot, raw) = (&area.argot_ladder.sizes, &area.raw_ladder.sizes);
        let download = |sizes: &Sizes| sizes.list.last().map(|size| size.download as usize);
        let methods = [
            (Method::Argot(Some(area.argot.clone())), download(argot)),
            (Method::Dcb(area.raw.clone()), download(raw)),
            (Method::Dcz(area.raw.clone()), download(raw)),
            (Method::Zstd, None),
            (Method::Brotli, None),
            (Method::Gzip, None),
        ];
        let held_out: Vec<_> = area.unseen.iter().map(|sample| &sample.body[..]).collect();
        let (gzip, brotli) = (coded_size(&Method::Gzip, &held_out)?, argot.brotli);
        let codings = methods.par_iter().map(|&(ref method, download)| {
            let bytes = coded_size(method, &held_out)?;
            let repaid =
                |rival: u64| repaid_after(download? as u64, rival.saturating_sub(bytes), argot.samples);
            Ok(CodingReport {
                coding: method.coding(),
                bytes: bytes as usize,
                share_of_gzip: bytes as f64 / gzip as f64,
                share_of_brotli: bytes as f64 / brotli as f64,
                download,
                repaid_after: repaid(gzip),
                repaid_against_brotli: repaid(brotli),
                gain_over_published: None,
                fate: None,
            })
        });
        Ok(Self {
            name: area.name.clone(),
            pattern: area.pattern.clone(),
            hosts: area.profile.hosts.clone(),
            learned_from: studied.len(),
            thinned: studied.iter().map(|sample| sample.body.len()).sum::<usize>() > raw::MAX_INDEXED_BYTES,
            held_out: held_out.len(),
            held_out_bytes: argot.plain as usize,
            compared_on: 0,
            codings: codings.collect::<Result<_, EncodeError>>()?,
            history_bytes: argot.history as usize,
            sizes: SizeReport::all(Coding::Argot, argot).chain(SizeReport::all(Coding::Dcb, raw)).collect(),
            suspects: Suspect::find(
                area.argot_ladder.files(area.argot.bytes()),
                area.raw_ladder.files(area.raw.bytes()),
            ),
        })
    }
}

impl SizeReport {
    fn all(coding: Coding, sizes: &Sizes) -> impl Iterator<Item = Self> {
        let Sizes { samples, brotli, history, list, .. } = sizes;
        list.iter().map(move |size| Self {
            coding,
            download: size.download as usize,
            delta: size.delta as usize,
            from_page: size.from_page as usize,
            share_of_brotli: size.coded as f64 / *brotli as f64,
            share_of_history: size.coded as f64 / *history as f64,
            repaid_against_brotli: repaid_after(size.download, brotli.saturating_sub(size.coded), *samples),
            repaid_against_history: repaid_after(size.download, history.saturating_sub(size.coded), *samples),
        })
    }
}

/// How many responses pay for `download`, if so many `samples` save `saving` in all.
fn repaid_after(download: u64, saving: u64, samples: u64) -> Option<usize> {
    (saving > 0).then(|| (download * samples).div_ceil(saving) as usize)
}

type Column<Row> = (&'static str, fn(&Row) -> Option<String>);

/// The headings, and then the rows. A column that would be empty is left out.
fn table<Row>(rows: &[Row], columns: &[Column<Row>]) -> Vec<Vec<String>> {
    let filled = || columns.iter().filter(|(_, cell)| rows.iter().any(|row| cell(row).is_some()));
    let cells = rows.iter().map(|row| filled().map(|(_, cell)| cell(row).unwrap_or_default()).collect());
    [filled().map(|&(heading, _)| heading.into()).collect()].into_iter().chain(cells).collect()
}

fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

fn count_or_never(number: Option<usize>) -> String {
    number.map_or("never".into(), count)
}

/// A number with its thousands marked.
fn count(number: usize) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

fn token<S: Serializer>(coding: &Coding, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(coding.token())
}
