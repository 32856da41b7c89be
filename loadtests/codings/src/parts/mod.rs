//! The parts of a run. Each gives its tables in Markdown, and `docs/benchmarks.md` has its method.

mod ablation;
mod calls;
mod codings;
mod drift;
mod footprint;
mod javascript;
mod records;
mod sets;
mod streams;
mod training;
mod versions;

use anyhow::Result;

use crate::bench::Bench;

/// The file that the part `codings` draws.
pub(crate) const PLOT: &str = "codings.svg";

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Part {
    Data,
    Codings,
    Streams,
    Messages,
    Drift,
    Ablation,
    Records,
    Versions,
    Training,
    Footprint,
    Javascript,
    Sets,
    Calls,
}

impl Part {
    pub(crate) fn measure(self, bench: &Bench) -> Result<String> {
        match self {
            Self::Data => Ok(bench.data.credits()?.to_string()),
            Self::Codings => codings::measure(bench),
            Self::Streams => streams::measure(bench),
            Self::Messages => ablation::measure_formats(bench),
            Self::Drift => drift::measure(bench),
            Self::Ablation => ablation::measure_phrases(bench),
            Self::Records => records::measure(bench),
            Self::Versions => versions::measure(bench),
            Self::Training => training::measure(bench),
            Self::Footprint => footprint::measure(bench),
            Self::Javascript => javascript::measure(bench),
            Self::Sets => sets::measure(bench),
            Self::Calls => calls::measure(bench),
        }
    }
}
