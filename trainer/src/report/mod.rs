//! What the dictionaries save on samples that they were not learned from.

mod html;

use argot_dictionaries::{Coding, EncodeError, Level, Method, internal::download_size};
use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::{Area, Skipped, Suspect, raw, samples::Sample};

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
    /// By what share the samples are smaller than with the dictionary that was published, if there was one.
    pub gain_over_published: Option<f64>,
    /// What publishing did with the coding's dictionary.
    pub fate: Option<Fate>,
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

    /// The figures as people read them: the headings, and a row for each coding. No column is empty.
    pub fn table(&self) -> Vec<Vec<String>> {
        type Column = (&'static str, fn(&CodingReport) -> Option<String>);
        let columns: [Column; 8] = [
            ("coding", |row| Some(row.coding.to_string())),
            ("bytes", |row| Some(count(row.bytes))),
            ("of gzip", |row| Some(format!("{:.1}%", row.share_of_gzip * 100.0))),
            ("of br", |row| Some(format!("{:.1}%", row.share_of_brotli * 100.0))),
            ("download", |row| row.download.map(count)),
            ("responses to repay it", |row| {
                row.download.map(|_| row.repaid_after.map_or("never".into(), count))
            }),
            ("gain over published", |row| {
                row.gain_over_published.map(|gain| format!("{:+.1}%", gain * 100.0))
            }),
            ("published", |row| {
                row.fate.map(|fate| if fate == Fate::Published { "yes" } else { "no" }.into())
            }),
        ];
        let mut table = vec![Vec::new(); 1 + self.codings.len()];
        for (heading, cell) in columns {
            if self.codings.iter().any(|row| cell(row).is_some()) {
                let cells = self.codings.iter().map(|row| cell(row).unwrap_or_default());
                table
                    .iter_mut()
                    .zip([heading.into()].into_iter().chain(cells))
                    .for_each(|(row, cell)| row.push(cell));
            }
        }
        table
    }

    pub(crate) fn measure(
        area: &Area,
        raw_download: usize,
        studied: &[&Sample],
    ) -> Result<Self, EncodeError> {
        let methods = [
            (Method::Argot(Some(area.argot.clone())), Some(download_size(area.argot.bytes())?)),
            (Method::Dcb(area.raw.clone()), Some(raw_download)),
            (Method::Dcz(area.raw.clone()), Some(raw_download)),
            (Method::Zstd, None),
            (Method::Brotli, None),
            (Method::Gzip, None),
        ];
        let held_out = &area.unseen[..];
        let (gzip, brotli) = (coded_size(&Method::Gzip, held_out)?, coded_size(&Method::Brotli, held_out)?);
        let codings = methods.par_iter().map(|&(ref method, download)| {
            let bytes = coded_size(method, held_out)?;
            let saving = gzip.saturating_sub(bytes);
            Ok(CodingReport {
                coding: method.coding(),
                bytes,
                share_of_gzip: bytes as f64 / gzip as f64,
                share_of_brotli: bytes as f64 / brotli as f64,
                download,
                repaid_after: download
                    .filter(|_| saving > 0)
                    .map(|cost| (cost * held_out.len()).div_ceil(saving)),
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
            held_out_bytes: held_out.iter().map(|sample| sample.body.len()).sum(),
            compared_on: 0,
            codings: codings.collect::<Result<_, EncodeError>>()?,
            suspects: Suspect::find(&area.argot, &area.raw),
        })
    }
}

fn coded_size(method: &Method, samples: &[Sample]) -> Result<usize, EncodeError> {
    samples.iter().map(|sample| Ok(method.encode(Level::Live, &sample.body)?.len())).sum()
}

/// A number with its thousands marked.
fn count(number: usize) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

fn token<S: Serializer>(coding: &Coding, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(coding.token())
}
