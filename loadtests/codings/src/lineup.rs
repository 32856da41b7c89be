//! Compares every coding and dictionary on one corpus.

use anyhow::Result;
use argot_dictionaries::{Level, Method};

use crate::{
    bench::{Bench, Trained},
    coder::{Coder, Figures, Response, compare},
    peer::ZstdDictionary,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Family {
    Argot,
    Dcb(Trainer),
    Dcz(Trainer),
    /// zstd with a dictionary in its own format.
    TrainedZstd,
    Brotli,
    Zstd,
    Gzip,
}

/// Whose trainer made a raw dictionary.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trainer {
    Argot,
    Zstd,
}

impl Family {
    pub(crate) fn dictionary(self) -> &'static str {
        match self {
            Self::Argot => "argot",
            Self::Dcb(Trainer::Argot) | Self::Dcz(Trainer::Argot) => "raw, by Argot",
            Self::Dcb(Trainer::Zstd) | Self::Dcz(Trainer::Zstd) => "raw, by zstd",
            Self::TrainedZstd => "zstd's format",
            Self::Brotli | Self::Zstd | Self::Gzip => "none",
        }
    }
}

pub(crate) struct Entry {
    pub(crate) family: Family,
    pub(crate) level: Level,
    pub(crate) label: String,
    pub(crate) figures: Figures,
}

/// The entries are in the same order for every corpus.
pub(crate) struct Lineup(pub(crate) Vec<Entry>);

impl Lineup {
    pub(crate) fn measure(bench: &Bench, trained: &Trained, responses: &[Response]) -> Result<Self> {
        eprintln!("measuring {}", trained.corpus.title);
        let peer = ZstdDictionary::train(&trained.corpus, bench.budget)?;
        let raw = |trainer| if trainer == Trainer::Argot { trained.raw.clone() } else { peer.raw() };
        let coder = |family, level| {
            let method = match family {
                Family::Argot => trained.argot(),
                Family::Dcb(trainer) => Method::Dcb(raw(trainer)),
                Family::Dcz(trainer) => Method::Dcz(raw(trainer)),
                Family::TrainedZstd => {
                    return Coder::zstd(&peer.file, if level == Level::Live { 3 } else { 19 });
                }
                Family::Brotli => Method::Brotli,
                Family::Zstd => Method::Zstd,
                Family::Gzip => Method::Gzip,
            };
            Ok(Coder::new(&method, level))
        };
        let entrants = FAMILIES.iter().flat_map(|&family| [(family, Level::Live), (family, Level::Best)]);
        let coders =
            entrants.clone().map(|(family, level)| coder(family, level)).collect::<Result<Vec<_>>>()?;
        let labels: Vec<_> = coders.iter().map(Coder::label).collect();
        let measured = labels.into_iter().zip(compare(coders, responses, bench.time_budget)?);
        let entry = |((family, level), (label, figures))| Entry { family, level, label, figures };
        Ok(Self(entrants.zip(measured).map(entry).collect()))
    }

    pub(crate) fn of(&self, family: Family, level: Level) -> Figures {
        let entry = self.0.iter().find(|entry| (entry.family, entry.level) == (family, level));
        entry.expect("every family is measured at both levels").figures
    }

    /// The fewest bytes of any coding but `argot`, at any level.
    pub(crate) fn smallest_peer(&self) -> f64 {
        let peers = self.0.iter().filter(|entry| entry.family != Family::Argot);
        peers.map(|entry| entry.figures.bytes).fold(f64::INFINITY, f64::min)
    }
}

const FAMILIES: [Family; 9] = [
    Family::Argot,
    Family::Dcb(Trainer::Argot),
    Family::Dcb(Trainer::Zstd),
    Family::Dcz(Trainer::Argot),
    Family::Dcz(Trainer::Zstd),
    Family::TrainedZstd,
    Family::Brotli,
    Family::Zstd,
    Family::Gzip,
];
