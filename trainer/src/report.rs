//! What the dictionaries save on samples that they were not learned from.

use argot_dictionaries::{Coding, EncodeError, Level, Method, download_size};
use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::{Area, Skipped, Suspect};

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
    /// The area's URL pattern.
    pub pattern: String,
    /// How many samples the dictionaries were learned from.
    pub learned_from: usize,
    /// How many samples were held out and measured.
    pub held_out: usize,
    /// The total size of those held out.
    pub held_out_bytes: usize,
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
    /// The size of the coding's dictionary after brotli 11, if it has one.
    pub download: Option<usize>,
    /// After how many responses the saving over gzip has paid for the download, if it ever does.
    pub repaid_after: Option<usize>,
}

impl AreaReport {
    pub(crate) fn measure(
        area: &Area,
        raw_download: usize,
        learned_from: usize,
        held_out: &[&[u8]],
    ) -> Result<Self, EncodeError> {
        let argot_download = download_size(area.argot.bytes())?;
        let methods = [
            (Method::Argot(Some(area.argot.clone())), Some(argot_download)),
            (Method::Dcb(area.raw.clone()), Some(raw_download)),
            (Method::Dcz(area.raw.clone()), Some(raw_download)),
            (Method::Zstd, None),
            (Method::Brotli, None),
            (Method::Gzip, None),
        ];
        let gzip = coded_size(&Method::Gzip, held_out)?;
        let codings = methods.par_iter().map(|&(ref method, download)| {
            let bytes = coded_size(method, held_out)?;
            let saving = gzip.saturating_sub(bytes);
            Ok(CodingReport {
                coding: method.coding(),
                bytes,
                share_of_gzip: bytes as f64 / gzip as f64,
                download,
                repaid_after: download
                    .filter(|_| saving > 0)
                    .map(|cost| (cost * held_out.len()).div_ceil(saving)),
            })
        });
        Ok(Self {
            pattern: area.pattern.clone(),
            learned_from,
            held_out: held_out.len(),
            held_out_bytes: held_out.iter().map(|body| body.len()).sum(),
            codings: codings.collect::<Result<_, EncodeError>>()?,
            suspects: Suspect::find(&area.argot, &area.raw),
        })
    }
}

fn coded_size(method: &Method, bodies: &[&[u8]]) -> Result<usize, EncodeError> {
    bodies.iter().map(|body| Ok(method.encode(Level::Live, body)?.len())).sum()
}

fn token<S: Serializer>(coding: &Coding, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(coding.token())
}
